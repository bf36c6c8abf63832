//! An owner's yes, given ahead.

pub use approval_types::standing::*;

use crate::{Id, Result, Workspace, db::Call};

impl Workspace {
    pub async fn grant_standing(&self, new: &NewStandingApproval) -> Result<StandingApproval> {
        let NewStandingApproval { workflow_id, gate_kind, schedule_id, hours, max_uses } = new;
        self.run(Call::once(
            "agents_api.grant_standing_approval",
            &[workflow_id, gate_kind, schedule_id, hours, max_uses],
        ))
        .await
    }

    pub async fn revoke_standing(&self, id: Id<StandingApproval>) -> Result<StandingApproval> {
        self.run(Call::once("agents_api.revoke_standing_approval", &[&id])).await
    }
}
