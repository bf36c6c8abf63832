//! Who votes in the place of a member who is away.

pub use approval_types::deputy::*;

use crate::{Id, Result, Workspace, db::Call};

impl Workspace {
    pub async fn name_deputy(&self, new: &NewDeputy) -> Result<Deputy> {
        self.run(Call::once("agents_api.name_deputy", &[&new.lenser_id, &new.deputy_id, &new.until])).await
    }

    pub async fn end_deputy(&self, id: Id<Deputy>) -> Result<Deputy> {
        self.run(Call::once("agents_api.end_deputy", &[&id])).await
    }
}
