//! The two append-only records: what happened to each request, and what owners changed.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    AiLenser, Id, Time,
    approval::{Approval, Facts},
    json::Json,
    member::Member,
    resource::resource,
};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Event {
    pub team_run_id: Id<Approval>,
    pub event_type: String,
    pub payload: Json,
    pub occurred_at: Time,
}

impl Event {
    /// Who did it and what they said, as far as the event tells.
    pub fn actor_and_remark(&self) -> (Option<String>, Option<String>) {
        let facts = Facts::of(&self.payload);
        let ahead = facts.standing_approval_id.map(|id| format!("given ahead, by standing approval {}", id.short()));
        let awaited = facts.awaited.filter(|all| !all.is_empty()).map(|all| format!("waits for {}", all.join(", ")));
        let aged = facts.keep_inputs_days.map(|days| format!("the policy's keepInputsDays was {days}"));
        let place = if facts.decision_via.as_deref() == Some("slack") { " (in Slack)" } else { "" };
        let decider = facts.decision_by_handle.map(|handle| handle + place);
        (
            decider
                .or(facts.withdrawn_by_handle)
                .or(facts.agent_token_name)
                .or(facts.handle)
                .or(facts.failed_by_handle)
                .or(facts.erased_by_handle),
            facts.decision_reason.or(facts.withdrawal_reason).or(facts.error).or(ahead).or(awaited).or(aged),
        )
    }
}

/// An event, with what its request was about.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct WorkspaceEvent {
    pub occurred_at: Time,
    pub team_run_id: Id<Approval>,
    pub event_type: String,
    pub gate_kind: Option<String>,
    pub requested_action: String,
    pub payload: Json,
}

/// Part of a workspace's audit trail.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct WorkspaceEventPage {
    pub items: Vec<WorkspaceEvent>,
    /// Pass it as `cursor` for the next page. Null on the last one.
    pub next_cursor: Option<String>,
    /// Pass it as `cursor` at any later time for what follows this page, also after the last one.
    pub resume_cursor: Option<String>,
}

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EventQuery {
    #[serde(default, deserialize_with = "crate::time::optional")]
    pub since: Option<Time>,
    #[schemars(range(min = 1, max = 200))]
    pub limit: Option<i32>,
    pub cursor: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct ActionLog {
    pub id: Id<ActionLog>,
    pub ai_lenser_id: Id<AiLenser>,
    pub action_type: String,
    /// Null for the operator and for the system.
    pub actor_lenser_id: Option<Id<Member>>,
    pub metadata: Json,
    pub created_at: Time,
}
resource!(ActionLog, "action log", "action-logs");
