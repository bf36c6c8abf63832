//! Finding requests: the queue, the history and search.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use uuid::Uuid;

use crate::{AiLenser, Id, Time, approval::RunStatus, named_enum, token::AgentToken, workflow::Workflow};

named_enum! {
    /// An `approval_status`, or all of them.
    StatusFilter {
        Pending = "pending", Approved = "approved", NotRequired = "not_required",
        Rejected = "rejected", TimedOut = "timed_out", Withdrawn = "withdrawn", All = "all",
    }
}

named_enum! {
    Order { Newest = "newest", Deadline = "deadline" }
}

#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ApprovalQuery {
    /// `pending` by default, or `all` when `run_status`, `session` or `by` is given.
    pub status: Option<StatusFilter>,
    /// `running` finds the claims that never finished.
    pub run_status: Option<RunStatus>,
    pub ai_lenser_id: Option<Id<AiLenser>>,
    pub gate_kind: Option<String>,
    pub team_id: Option<Uuid>,
    pub workflow_id: Option<Id<Workflow>>,
    /// Two tokens may use the same name for their sessions, so add `agent_token_id` to get exactly one.
    pub session: Option<String>,
    pub agent_token_id: Option<Id<AgentToken>>,
    /// With true, leaves out the requests that needed no approval. With false, lists only those.
    pub gated: Option<bool>,
    #[serde(default, deserialize_with = "crate::time::optional")]
    pub since: Option<Time>,
    /// Only the requests that were made before this time.
    #[serde(default, deserialize_with = "crate::time::optional")]
    pub until: Option<Time>,
    /// Only the requests that the person with this handle decided, voted on, or approved ahead.
    pub by: Option<String>,
    /// Only the requests of the agent whose token has this name, or that calls itself so.
    pub agent: Option<String>,
    /// Text to find in the action, kind, target or requester.
    pub q: Option<String>,
    /// Only what still waits for the caller's own vote.
    pub awaiting_me: Option<bool>,
    /// `newest` first by default. `deadline` puts the nearest first, and is only for pending requests.
    pub order: Option<Order>,
    /// Adds `inputs_preview` to each item. Without it, a list holds nothing of the inputs.
    pub preview: Option<bool>,
    #[schemars(range(min = 1, max = 200))]
    pub limit: Option<i32>,
    pub cursor: Option<String>,
}
