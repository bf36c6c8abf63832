//! Waiting until a request is settled.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Refusal, limits::LONGEST_WAIT};

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Wait {
    /// How long to wait at most; 25 by default.
    #[schemars(range(min = 0, max = 25))]
    pub seconds: Option<f64>,
}

impl Wait {
    pub fn span(&self) -> Result<Duration, Refusal> {
        let span = self.seconds.map_or(Some(LONGEST_WAIT), |seconds| Duration::try_from_secs_f64(seconds).ok());
        span.filter(|span| *span <= LONGEST_WAIT).ok_or_else(|| Refusal::invalid("seconds must be from 0 to 25"))
    }
}
