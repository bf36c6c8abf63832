//! The people of a workspace, and how they join.

pub use approval_types::member::*;

use crate::{
    Backend, Id, Result, Workspace,
    db::{Call, arguments_as_displayed},
};

arguments_as_displayed!(Role);

impl Backend {
    pub async fn accept_invitation(&self, acceptance: &Acceptance) -> Result<Joined> {
        let Acceptance { code, handle, token } = acceptance;
        self.for_bearer(token.as_ref()).run(Call::once("agents_api.accept_invitation", &[token, code, handle])).await
    }
}

impl Workspace {
    pub async fn invite(&self, new: &NewRole) -> Result<Invitation> {
        self.run(Call::once("agents_api.create_invitation", &[&new.role, &new.handle])).await
    }

    pub async fn revoke_invitation(&self, id: Id<Invitation>) -> Result<Invitation> {
        self.run(Call::once("agents_api.revoke_invitation", &[&id])).await
    }

    pub async fn update_member(&self, id: Id<Member>, role: Role) -> Result<Member> {
        self.run(Call::once("agents_api.update_member", &[&id, &role])).await
    }

    pub async fn remove_member(&self, id: Id<Member>) -> Result<Member> {
        self.run(Call::once("agents_api.remove_member", &[&id])).await
    }
}
