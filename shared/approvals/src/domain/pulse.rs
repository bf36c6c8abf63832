//! What an open inbox asks every few seconds.

use serde::Deserialize;

use crate::{Result, Workspace, brake::Pause, db::Call};

/// Counting stops here.
const MOST_COUNTED: u32 = 1000;

#[derive(Deserialize)]
pub struct Pulse {
    pub pending: u32,
    /// It changes when a request comes or goes, when someone votes, when an agent starts or stops waiting, and with
    /// the pause.
    pub digest: String,
    pub pause: Pause,
}

impl Pulse {
    /// How many wait, for people.
    pub fn count(&self) -> String {
        if self.pending < MOST_COUNTED { self.pending.to_string() } else { format!("{}+", MOST_COUNTED - 1) }
    }
}

impl Workspace {
    pub async fn pulse(&self) -> Result<Pulse> {
        self.run(Call::repeatable("agents_api.get_pulse", &[])).await
    }
}
