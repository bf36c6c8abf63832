//! The members whom a rule can name as its approvers.

pub use approval_types::group::*;

use crate::{Id, Result, Workspace, db::Call};

impl Workspace {
    pub async fn create_group(&self, new: &NewGroup) -> Result<Group> {
        self.run(Call::once("agents_api.create_group", &[&new.name, &new.members])).await
    }

    pub async fn update_group(&self, id: Id<Group>, change: &GroupChange) -> Result<Group> {
        let GroupChange { name, members, add_members, remove_members } = change;
        self.run(Call::once("agents_api.update_group", &[&id, name, members, add_members, remove_members])).await
    }

    pub async fn delete_group(&self, id: Id<Group>) -> Result<Group> {
        self.run(Call::once("agents_api.delete_group", &[&id])).await
    }
}
