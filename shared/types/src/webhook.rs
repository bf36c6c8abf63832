//! The bodies that a webhook receives. `agents.webhook_body`, `agents.webhook_test_body` and
//! `agents.announce_checkpoint` write them, and these types describe them for the OpenAPI document.

use schemars::JsonSchema;
use uuid::Uuid;

use crate::{
    AiLenser, Id, Time,
    approval::{Approval, ApprovalStatus},
    endpoint::{Endpoint, Topic},
    member::Member,
    standing::StandingApproval,
    workflow::{Assignment, Workflow},
};

/// What every event of a request holds. No event holds the request's `inputs`.
#[derive(JsonSchema)]
pub struct RequestEvent {
    #[schemars(extend("const" = 1))]
    pub webhook_version: u8,
    pub event: Topic,
    /// The request's id.
    pub team_run_id: Id<Approval>,
    /// The workspace's id.
    pub ai_lenser_id: Id<AiLenser>,
    pub team_id: Option<Uuid>,
    pub workflow_id: Option<Id<Workflow>>,
    pub workflow_run_id: Option<Uuid>,
    pub workflow_assignment_id: Option<Id<Assignment>>,
    pub gate_kind: Option<String>,
    /// The action as the agent worded it, or `(erased)` once the request has been erased.
    pub requested_action: String,
    /// When the agent asked, in whole seconds.
    pub pending_since: Time,
}

/// A request is settled.
#[derive(JsonSchema)]
pub struct OutcomeEvent {
    #[serde(flatten)]
    pub request: RequestEvent,
    pub occurred_at: Time,
    pub approval_status: ApprovalStatus,
    /// Who rejected, or who gave the last vote or the standing approval. It is null if no person has decided.
    pub decision_by_lenser_id: Option<Id<Member>>,
    /// The standing approval that approved the request, if one did.
    pub standing_approval_id: Option<Id<StandingApproval>>,
    /// The reason for the decision or the withdrawal, if one was given.
    pub reason: Option<String>,
}

/// A request is still waiting.
#[derive(JsonSchema)]
pub struct ReminderEvent {
    #[serde(flatten)]
    pub request: RequestEvent,
    pub occurred_at: Time,
    /// Which of the request's reminders this is, from 1.
    #[schemars(range(min = 1, max = 10))]
    pub reminder: u8,
}

/// An owner has asked for a test of the endpoint.
#[derive(JsonSchema)]
pub struct TestEvent {
    #[schemars(extend("const" = 1))]
    pub webhook_version: u8,
    pub event: String,
    pub endpoint_id: Id<Endpoint>,
    /// The workspace's id.
    pub ai_lenser_id: Id<AiLenser>,
    pub occurred_at: Time,
}

/// The sweep has sealed more of the workspace's record.
#[derive(JsonSchema)]
pub struct CheckpointEvent {
    #[schemars(extend("const" = 1))]
    pub webhook_version: u8,
    pub event: Topic,
    /// The workspace's id.
    pub ai_lenser_id: Id<AiLenser>,
    pub occurred_at: Time,
    /// How many entries the checkpoint covers.
    pub size: u64,
    /// A signed note in the format of c2sp.org/tlog-checkpoint.
    pub checkpoint: String,
}
