//! Removing what an agent or a person wrote from a request that has ended.

pub use approval_types::erasure::*;

use crate::{
    Caller, Id, Result, Workspace,
    approval::{Approval, logged},
    db::Call,
};

impl Caller {
    pub async fn erase(&self, id: Id<Approval>) -> Result<Approval> {
        Ok(logged(self.run(Call::once("agents_api.erase_approval", &[&id])).await?, "erased"))
    }
}

impl Workspace {
    pub async fn erasable(&self, age: &Age) -> Result<Erasable> {
        self.run(Call::once("agents_api.count_erasable", &[&age.days])).await
    }
}
