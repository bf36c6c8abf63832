//! One try at sending a delivery, as the delivery log shows it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Time, named_enum};

named_enum! {
    AttemptOutcome {
        Delivered = "delivered", Refused = "refused", Gone = "gone",
        TimedOut = "timed_out", Unreachable = "unreachable", Blocked = "blocked",
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Attempt {
    pub attempted_at: Time,
    pub outcome: AttemptOutcome,
    pub status_code: Option<u16>,
    /// The cause, or the start of the receiver's reply.
    pub detail: Option<String>,
    pub duration_ms: u32,
}
