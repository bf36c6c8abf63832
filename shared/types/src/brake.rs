//! Stopping a whole workspace, or one agent.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AiLenser, Id, Time, member::Member};

/// While a workspace is paused, nothing can be claimed. Asking and deciding go on.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Pause {
    pub ai_lenser_id: Id<AiLenser>,
    pub paused: bool,
    pub paused_at: Option<Time>,
    pub paused_by: Option<Id<Member>>,
    pub paused_by_handle: Option<String>,
    pub reason: Option<String>,
    /// Only in the answer that ends a pause: how many runs were ready, and can be claimed from now on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub released_runs: Option<u64>,
}

impl Pause {
    /// What the end of the pause lets go, in sentences. It is empty in any other answer.
    pub fn release(&self) -> String {
        let caveat = "What no person saw must still pass today's policy.";
        match self.released_runs {
            None => String::new(),
            Some(0) => "No run was waiting.".to_owned(),
            Some(1) => format!("That lets 1 waiting run go. {caveat}"),
            Some(runs) => format!("That lets {runs} waiting runs go. {caveat}"),
        }
    }
}

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"reason": "The mailer is looping"}))]
pub struct NewPause {
    /// For the other members. Agents do not see it.
    #[schemars(length(max = 1000))]
    pub reason: Option<String>,
}

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Revocation {
    /// Also withdraw all that the token asked for and nobody has claimed.
    pub withdraw: Option<bool>,
}
