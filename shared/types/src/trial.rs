//! Trying an ask, or a draft of a policy, without a trace.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::{
    Id, Refusal, Time,
    approval::{Approval, ApprovalStatus},
    ask::Ask,
    json::Json,
    policy::{ApprovalPolicy, GateReason, Layer},
    rule::{Finding, Ruling, Warning},
    standing::StandingApproval,
    step::Step,
    vote::Awaited,
    workflow::{Assignment, Schedule},
};

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Asker {
    /// The name of the agent token that would ask.
    pub agent: Option<String>,
}

/// What asking would do now.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Explanation {
    pub gated: bool,
    pub outcome: Option<Ruling>,
    pub approval_status: ApprovalStatus,
    pub gate_kind: Option<String>,
    pub gate_reason: GateReason,
    pub gate_layer: Layer,
    pub gate_explanation: String,
    #[serde(default)]
    pub rules: Vec<Finding>,
    #[serde(default)]
    pub observed_rules: Vec<Finding>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<Step>,
    pub quorum: u32,
    #[serde(default)]
    pub awaited: Vec<Awaited>,
    pub standing_approval_id: Option<Id<StandingApproval>>,
    pub expires_at: Option<Time>,
}

/// A policy that stands in for one layer's. It is the workspace's, unless an assignment or a schedule is named.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Draft {
    #[schemars(with = "ApprovalPolicy")]
    pub approval_policy: Json,
    /// For the workspace's layer. Left out, there is no limit.
    #[schemars(with = "Option<f64>")]
    pub spending_limit_credits: Option<Json>,
    pub workflow_assignment_id: Option<Id<Assignment>>,
    pub schedule_id: Option<Id<Schedule>>,
    /// For a draft from a settings file: the names of its groups. Its rules may then name one that does not exist yet,
    /// and ask for more people than have joined.
    #[schemars(length(max = 200))]
    pub new_groups: Option<Vec<String>>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "draft": {"approval_policy": {"requiresApproval": false}}, "cases": [{"ask": {"requested_action": "Read the log"}}]
}))]
pub struct PolicyTest {
    pub draft: Draft,
    #[schemars(length(max = 100))]
    pub cases: Vec<Case>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Case {
    /// The name of the agent token that would ask.
    pub agent: Option<String>,
    pub ask: Ask,
}

impl Case {
    /// A past request, asked again with these inputs.
    pub fn like(approval: &Approval, inputs: Option<Json>) -> Self {
        let ask = Ask {
            requested_action: approval.requested_action.clone(),
            gate_kind: approval.gate_kind.clone(),
            inputs,
            context: approval.context.clone(),
            requested_permission: approval.requested_permission.clone(),
            action_target: approval.action_target.clone(),
            workflow_id: approval.workflow_id,
            workflow_assignment_id: approval.workflow_assignment_id,
            schedule_id: approval.schedule_id,
            ..Ask::default()
        };
        Self { agent: Some(approval.requester()), ask }
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct CaseResultPage {
    /// One for each case, in their order.
    pub items: Vec<CaseResult>,
    /// Always null.
    pub next_cursor: Option<String>,
    #[serde(default)]
    pub warnings: Vec<Warning>,
}

/// It has one of the two.
#[skip_serializing_none]
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct CaseResult {
    pub explanation: Option<Explanation>,
    pub refusal: Option<Refusal>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"draft": {"approval_policy": {"requiresApproval": false}}}))]
pub struct PolicyReplay {
    pub draft: Draft,
    /// Compare with what this makes of each request, and not with what was made of it when it was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline: Option<Draft>,
    /// 30 days ago by default.
    #[serde(default, deserialize_with = "crate::time::optional")]
    pub since: Option<Time>,
    pub cursor: Option<String>,
}

/// What a draft makes of past requests, beside what was made of them when they were asked.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Replayed {
    pub counts: Vec<Shift>,
    /// The yeses that the requests took, or would have taken had they been approved.
    pub clicks_before: u64,
    pub clicks_after: u64,
    /// How many would pass that a person rejected or edited.
    pub overruled: u64,
    /// How many would have another outcome, or other approvers.
    pub changed: u64,
    /// The first 200 that would change, oldest first. A settings token gets none.
    pub changes: Vec<Change>,
    /// About the draft, and about each of its fields that none of these requests had.
    #[serde(default)]
    pub warnings: Vec<Warning>,
    /// Set when there was no time for all of them. Pass it as `cursor`. Budgets start afresh with each call.
    pub next_cursor: Option<String>,
}

impl Replayed {
    pub fn total(&self) -> u64 {
        self.counts.iter().map(|shift| shift.requests).sum()
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Shift {
    pub before: Ruling,
    pub after: Ruling,
    pub requests: u64,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Change {
    pub id: Id<Approval>,
    pub created_at: Time,
    pub gate_kind: Option<String>,
    /// Its first 200 characters.
    pub requested_action: String,
    /// What really became of it.
    pub approval_status: ApprovalStatus,
    pub was_edited: bool,
    pub before: Ruling,
    pub after: Ruling,
    pub clicks_before: u32,
    pub clicks_after: u32,
    /// Under the draft.
    pub gate_explanation: String,
}
