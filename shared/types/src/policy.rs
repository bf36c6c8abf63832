//! Who is gated.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AiLenser, Id, json::Json, named_enum, rule::Rule};

named_enum! {
    GateReason {
        SpendingLimit = "spending_limit", MandatoryGate = "mandatory_gate", PolicyGate = "policy_gate",
        RequiresApproval = "requires_approval", SimilarToGate = "similar_to_gate", NotGated = "not_gated",
    }
}

named_enum! {
    /// The layer of policy that settled whether a request is gated.
    Layer { Default = "default", Workspace = "workspace", Assignment = "assignment", Schedule = "schedule" }
}

/// One layer of policy.
// This type only describes a policy, for editors and the OpenAPI document. `agents.check_policy` checks one.
#[derive(JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ApprovalPolicy {
    /// True by default. When false, only the gates hold a request back.
    pub requires_approval: Option<bool>,
    /// Kinds to gate beside the mandatory ones.
    pub gates: Option<Vec<String>>,
    /// How long people have to decide.
    #[schemars(range(min = 1, max = 525_600))]
    pub timeout_minutes: Option<u32>,
    /// When to announce again a request that still waits, in rising minutes since it was made.
    #[schemars(length(max = 10), inner(range(min = 1, max = 525_600)))]
    pub remind_minutes: Option<Vec<u32>>,
    /// How many people must approve the same inputs.
    #[schemars(range(min = 1))]
    pub quorum: Option<u32>,
    /// What to allow, ask about or deny, by what a request holds. Their order does not matter.
    #[schemars(length(max = 200))]
    pub rules: Option<Vec<Rule>>,
    /// When true, the yes of a person on whose behalf an agent asks never counts.
    pub prevent_self_approval: Option<bool>,
    /// A yes that is not claimed within this time is withdrawn.
    #[schemars(range(min = 1, max = 525_600))]
    pub valid_minutes: Option<u32>,
    /// How many requests of one agent token may wait for a person.
    #[schemars(range(min = 1, max = 100_000))]
    pub max_pending: Option<u32>,
    /// How many requests one agent token may make in any minute, whatever becomes of them.
    #[schemars(range(min = 1, max = 100_000))]
    pub max_per_minute: Option<u32>,
    /// Ended requests are erased this long after they were made. Only the workspace's own policy can say it.
    #[schemars(range(min = 1, max = 36_500))]
    pub keep_inputs_days: Option<u32>,
    /// Where an editor finds this schema. The server ignores it.
    #[serde(rename = "$schema")]
    pub schema: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"approval_policy": {"requiresApproval": false}, "spending_limit_credits": 100}))]
pub struct NewPolicy {
    #[schemars(with = "ApprovalPolicy")]
    pub approval_policy: Json,
    /// Left out, there is no limit.
    #[schemars(with = "Option<f64>")]
    pub spending_limit_credits: Option<Json>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Policy {
    pub ai_lenser_id: Id<AiLenser>,
    #[schemars(with = "ApprovalPolicy")]
    pub approval_policy: Json,
    #[schemars(with = "Option<f64>")]
    pub spending_limit_credits: Option<Json>,
}
