//! An owner's yes, given ahead.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    AiLenser, Id, Time,
    approval::Approval,
    member::Member,
    named_enum,
    resource::resource,
    text,
    token::AgentToken,
    workflow::{Schedule, Workflow},
};

named_enum! {
    StandingStatus { Active = "active", UsedUp = "used_up", Expired = "expired", Revoked = "revoked" }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct StandingApproval {
    pub id: Id<StandingApproval>,
    pub ai_lenser_id: Id<AiLenser>,
    pub status: StandingStatus,
    pub workflow_id: Option<Id<Workflow>>,
    /// For a session's, which has no workflow, it names the agent.
    pub workflow_title: String,
    pub gate_kind: Option<String>,
    pub schedule_id: Option<Id<Schedule>>,
    /// For a session's: its token, the request on which it was given, and that request's session and action.
    pub agent_token_id: Option<Id<AgentToken>>,
    pub team_run_id: Option<Id<Approval>>,
    pub session: Option<String>,
    pub requested_action: Option<String>,
    pub granted_by: Id<Member>,
    pub granted_by_handle: String,
    pub uses: u32,
    pub max_uses: Option<u32>,
    /// Null when there is no limit.
    pub uses_left: Option<u32>,
    pub created_at: Time,
    pub expires_at: Time,
    pub revoked_at: Option<Time>,
}
resource!(StandingApproval, "standing approval", "standing-approvals");

impl StandingApproval {
    /// What it covers within its workflow or its session.
    pub fn scope(&self) -> String {
        let schedule = self.schedule_id.map(|id| format!("schedule {}", id.short()));
        let action = self.requested_action.as_deref().map(|action| text::shorten(action, 80));
        action.or(self.gate_kind.clone()).or(schedule).unwrap_or_default()
    }
}

/// Either `workflow_id` with `gate_kind`, or `schedule_id`.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "workflow_id": "5b0c6f0e-8f5d-4d0b-9c55-0d6f6f1f3a10", "gate_kind": "external_message", "hours": 8, "max_uses": 20
}))]
pub struct NewStandingApproval {
    pub workflow_id: Option<Id<Workflow>>,
    pub gate_kind: Option<String>,
    pub schedule_id: Option<Id<Schedule>>,
    /// 24 by default, 720 at most.
    pub hours: Option<f64>,
    pub max_uses: Option<i32>,
}
