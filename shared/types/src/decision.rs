//! A person's answer.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::{
    Id,
    approval::{Approval, ApprovalStatus},
    json::Json,
    named_enum,
};

named_enum! {
    #[schemars(rename = "Verdict")]
    DecisionKind { Approved = "approved", Rejected = "rejected", Modified = "modified" }
}

#[skip_serializing_none]
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"decision": "modified", "modifications": {"inputs": {"topic": "recap"}}}))]
pub struct Decision {
    pub decision: DecisionKind,
    #[schemars(length(max = 4000))]
    pub reason: Option<String>,
    /// `{"inputs": {...}}`, applied to the inputs as an RFC 7396 merge patch.
    pub modifications: Option<Json>,
}

/// A yes to a request as it was asked, which also stands for the same call later in its session.
#[skip_serializing_none]
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"hours": 2}))]
pub struct SessionApproval {
    #[schemars(length(max = 4000))]
    pub reason: Option<String>,
    /// 12 by default, which is also the most.
    pub hours: Option<f64>,
}

named_enum! {
    /// What an approval for the session covers: the request's steps in any line, or only the very same inputs.
    SessionCover { Steps = "steps", Inputs = "inputs" }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"context": {"paths": ["/srv/app/notes.md"]}}))]
pub struct EditCheck {
    /// The context that the agent would have stated for the edited inputs.
    pub context: Json,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"ids": ["5b0c6f0e-8f5d-4d0b-9c55-0d6f6f1f3a10"], "decision": "rejected"}))]
pub struct BulkDecision {
    #[schemars(length(min = 1, max = 100))]
    pub ids: Vec<Id<Approval>>,
    /// `approved` or `rejected`.
    pub decision: DecisionKind,
    pub reason: Option<String>,
}

/// What a bulk decision did to one id.
#[skip_serializing_none]
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Outcome {
    pub id: Id<Approval>,
    pub ok: bool,
    /// The HTTP status that deciding this id alone would have had.
    pub status: u16,
    pub approval_status: Option<ApprovalStatus>,
    pub votes_needed: Option<u32>,
    pub code: Option<String>,
    pub detail: Option<String>,
}
