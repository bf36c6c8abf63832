//! An agent asks, or takes its request back.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use uuid::Uuid;

use crate::{
    Id,
    approval::Approval,
    json::Json,
    member::Member,
    named_enum,
    workflow::{Assignment, Schedule, Workflow},
};

#[skip_serializing_none]
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "requested_action": "Publish the weekly post", "gate_kind": "publish_output",
    "inputs": {"topic": "launch"}, "context": {"visibility": "public"}
}))]
pub struct Ask {
    /// What the agent wants to do, in words for the person who decides.
    #[schemars(length(min = 1, max = 4000))]
    pub requested_action: String,
    pub gate_kind: Option<String>,
    /// The arguments of the action. A person may edit them.
    pub inputs: Option<Json>,
    /// Facts for the gates: `visibility`, `projected_cost_credits`, `has_provider_key`, `support_level`.
    pub context: Option<Json>,
    pub requester_agent_id: Option<String>,
    pub requested_permission: Option<String>,
    pub action_target: Option<String>,
    /// What the tool's own server says that it does. It is shown as the server's words, and no rule reads it.
    pub tool_description: Option<String>,
    /// With true, `inputs.description` is the model's own account of the call, and changes nothing about what runs. It
    /// is shown as the model's words, and `resume` and an approval for the session do not compare it.
    pub self_described: Option<bool>,
    /// The agent's name for the conversation or job that this ask belongs to. It counts together with the token.
    #[schemars(length(min = 1, max = 200))]
    pub session: Option<String>,
    /// A run that is not finished this long after its claim ends as failed, with `outcome_unknown`. By default it stays
    /// running.
    #[schemars(range(min = 1, max = 43200))]
    pub report_minutes: Option<i32>,
    /// A member for whom the agent acts, beside the one that its token names. See `preventSelfApproval`.
    pub on_behalf_of: Option<Id<Member>>,
    pub team_id: Option<Uuid>,
    pub workflow_id: Option<Id<Workflow>>,
    /// Chosen by the engine. A no to one request of a workflow run ends the others.
    pub workflow_run_id: Option<Uuid>,
    pub workflow_assignment_id: Option<Id<Assignment>>,
    pub schedule_id: Option<Id<Schedule>>,
    /// Whether any engine may take the run from `/v1/claims`. By default only scheduled runs are.
    pub detached: Option<bool>,
    /// With false, an ask that needs a person is refused, and nothing is stored.
    pub may_wait: Option<bool>,
    /// With true, only a person's yes to this request lets it pass: no rule or standing approval does. A `deny` holds.
    pub needs_person: Option<bool>,
    pub resume: Option<Resume>,
}

/// Finds the request that the same ask by the same token made before, until that is claimed or acknowledged. A yes to
/// such a request lapses after an hour.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Resume {
    /// Only asks with the same key find each other's requests.
    #[schemars(length(min = 1, max = 255))]
    pub key: String,
    /// Requests to pass over, since other calls are waiting for them.
    #[serde(default)]
    #[schemars(length(max = 1000))]
    pub except: Vec<Id<Approval>>,
}

#[derive(Deserialize)]
pub struct Asked {
    /// False when the idempotency key or `resume` found an earlier request.
    pub created: bool,
    pub approval: Approval,
}

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"reason": "No longer needed"}))]
pub struct Withdrawal {
    pub reason: Option<String>,
}

/// Gives up on an ask or a claim whose action has not started, whether or not that call has arrived. At least one of
/// `id`, `idempotency_key` and `claim_key` is needed.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "idempotency_key": "weekly-post-42", "claim_key": "5f0c6f0e", "withdraw": true,
    "reason": "the agent was interrupted", "error": "it never started: SIGINT"
}))]
pub struct Abandonment {
    /// The request, if the agent knows it.
    pub id: Option<Id<Approval>>,
    /// The ask's `Idempotency-Key`, if the agent does not know the request.
    #[schemars(length(min = 1, max = 255))]
    pub idempotency_key: Option<String>,
    /// The ask's `Claim-Key`, or the claim's `Idempotency-Key`. A run that is running under it ends as failed, and for
    /// a day this token's asks and claims with it are refused as `abandoned`.
    #[schemars(length(min = 1, max = 255))]
    pub claim_key: Option<String>,
    /// With true, an unclaimed request is withdrawn, and an ask with `idempotency_key` that has not arrived yet is
    /// refused as `abandoned`. With false, the request is kept for a later start of the agent.
    #[serde(default)]
    pub withdraw: bool,
    /// The reason of the withdrawal, if there is one.
    #[schemars(length(max = 4000))]
    pub reason: Option<String>,
    /// The `error` of the run, if there is one to end.
    #[schemars(length(max = 4000))]
    pub error: Option<String>,
}

named_enum! {
    /// Whether the abandonment ended a run as failed, withdrew a request, or found neither to do.
    AbandonOutcome { Failed = "failed", Withdrawn = "withdrawn", Unchanged = "unchanged" }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Abandoned {
    /// Repeating the call gives the same outcome.
    pub outcome: AbandonOutcome,
    /// The request as it now stands. Null if the keys led to none.
    pub approval: Option<Approval>,
}
