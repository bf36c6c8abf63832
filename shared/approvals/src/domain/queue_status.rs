//! The status of a workspace's queue, which an open inbox polls every few seconds.
//!
//! Its SQL function `get_pulse` and its route `/pulse/{id}` keep the names under which they were released.

use serde::Deserialize;

use crate::{Result, Workspace, brake::Pause, db::Call};

/// Counting stops here.
const MOST_COUNTED: u32 = 1000;

#[derive(Deserialize)]
pub struct QueueStatus {
    pub pending: u32,
    /// It changes when a request comes or goes, when someone votes, when an agent starts or stops waiting, and with
    /// the pause.
    pub digest: String,
    pub pause: Pause,
}

impl QueueStatus {
    /// How many wait, for people.
    pub fn count(&self) -> String {
        if self.pending < MOST_COUNTED { self.pending.to_string() } else { format!("{}+", MOST_COUNTED - 1) }
    }
}

impl Workspace {
    pub async fn queue_status(&self) -> Result<QueueStatus> {
        self.run(Call::repeatable("agents_api.get_pulse", &[])).await
    }
}
