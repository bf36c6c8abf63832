//! An agent takes an approved run, once, and reports how it ended.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{json::Json, named_enum};

named_enum! {
    FinishStatus { Completed = "completed", Failed = "failed" }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"status": "completed"}))]
pub struct Finish {
    pub status: FinishStatus,
    pub error: Option<String>,
    /// With true, the agent does not know whether the action succeeded. `status` is then `completed` if the action is
    /// known to have ended, and otherwise `failed`. `error` says why.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub outcome_unknown: bool,
    /// What the action returned: any JSON of up to 16 KiB. It is shown with the request, and erased with its inputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "crate::json::any")]
    pub result: Option<Json>,
    /// With true, `result` is only the start of what the action returned.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub result_is_cut: bool,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"reason": "Its agent crashed, and the payment never arrived"}))]
pub struct Failure {
    /// It is kept as the run's `error`.
    #[schemars(length(min = 1, max = 4000))]
    pub reason: String,
}
