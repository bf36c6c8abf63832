//! How a workspace's queue is doing.

pub use approval_types::stats::*;

use crate::{Result, Workspace, db::Call};

impl Workspace {
    pub async fn stats(&self, window: &Window) -> Result<Stats> {
        self.run(Call::once("agents_api.get_stats", &[&window.since, &window.until])).await
    }
}
