//! What would follow if people left the workspace or a group, or got another role.

pub use approval_types::departure::*;

use crate::{Result, Workspace, db::Call};

impl Workspace {
    pub async fn explain_departure(&self, departure: &Departure) -> Result<Consequences> {
        let Departure { members, group_id, role } = departure;
        self.run(Call::once("agents_api.explain_departure", &[members, group_id, role])).await
    }
}
