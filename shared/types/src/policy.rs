//! Who is gated.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AiLenser, Id, json::Json, named_enum, rule::Warning, rule_schema::Rule};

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
    /// Whether a request waits for a person when no rule allows it. The default is `true`. With `false`, a request
    /// still waits if a gate, a rule, a budget or the spending limit holds it back. The most specific layer that sets
    /// it wins.
    pub requires_approval: Option<bool>,
    /// Kinds of request that must always wait for a person, in addition to the mandatory gates. A `*` is a wildcard, as
    /// in `delete_*`. The lists of all layers apply.
    #[schemars(length(max = 100), inner(length(max = 200)))]
    pub gates: Option<Vec<String>>,
    /// How long people have to decide before a request times out. The default is the operator's global timeout. The
    /// most specific layer that sets it wins.
    #[schemars(range(min = 1, max = 525_600))]
    pub timeout_minutes: Option<u32>,
    /// When to send reminders of a request that still waits, as increasing minutes since it was made. By default there
    /// are none. The most specific layer that sets it wins, so `[]` turns off a wider layer's reminders.
    #[schemars(length(max = 10), inner(range(min = 1, max = 525_600)))]
    pub remind_minutes: Option<Vec<u32>>,
    /// How many different people must approve the same inputs. The default is 1, and it cannot exceed the number of
    /// owners and co-owners. The largest value in any layer applies.
    #[schemars(range(min = 1))]
    pub quorum: Option<u32>,
    /// Rules that allow, ask about or deny a request according to what it contains. The rules of all layers apply, and
    /// their order does not matter.
    #[schemars(length(max = 200))]
    pub rules: Option<Vec<Rule>>,
    /// With `true`, the approval of a person on whose behalf the agent acts never counts. The default is `false`. It
    /// applies if any layer sets it to `true`.
    pub prevent_self_approval: Option<bool>,
    /// With `true`, a member with the role `approver` may decide the requests of their own agents, unless a rule names
    /// a group or `preventSelfApproval` holds. The default is `false`. It applies if a layer sets it to `true`, and
    /// none to `false`.
    pub approve_own: Option<bool>,
    /// How long an approval stays valid. An approved request that is not claimed in this time is withdrawn. By default
    /// an approval does not expire. The smallest value in any layer applies.
    #[schemars(range(min = 1, max = 525_600))]
    pub valid_minutes: Option<u32>,
    /// How many requests of one agent token may be waiting for a person at once. By default there is no limit. The
    /// smallest value in any layer applies.
    #[schemars(range(min = 1, max = 100_000))]
    pub max_pending: Option<u32>,
    /// How many requests one agent token may make in any 60 seconds, whether they are allowed, held or denied. By
    /// default there is no limit. The smallest value in any layer applies.
    #[schemars(range(min = 1, max = 100_000))]
    pub max_per_minute: Option<u32>,
    /// The age, counted from the ask, at which the text of a request that has ended is erased. By default it is kept
    /// for good. Only the workspace's own policy can set this.
    #[schemars(range(min = 1, max = 36_500))]
    pub keep_inputs_days: Option<u32>,
    /// How many days after its end a request that no person saw is deleted: one that was allowed, denied by a rule, or
    /// covered by a standing approval. By default it is kept for good. Only the workspace's own policy can set this.
    #[schemars(range(min = 1, max = 36_500))]
    pub keep_allowed_days: Option<u32>,
    /// How many days after its end any request is deleted. By default it is kept for good. Only the workspace's own
    /// policy can set this.
    #[schemars(range(min = 1, max = 36_500))]
    pub keep_requests_days: Option<u32>,
    /// The URL or path at which an editor finds the JSON Schema of a policy. The server ignores it.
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
    pub policy_version: Option<Id<PolicyVersion>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
}

/// One state of one layer. A layer gets a new id whenever its policy or its spending limit changes. The ids are random,
/// so that a database which was restored from a backup never gives an old id to another policy.
pub enum PolicyVersion {}

/// The versions under which a request was judged.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct PolicyVersions {
    pub workspace: Id<PolicyVersion>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assignment: Option<Id<PolicyVersion>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schedule: Option<Id<PolicyVersion>>,
}
