//! Announcing again the requests that still wait.

use crate::{
    Result,
    db::{Call, Database},
};

impl Database {
    /// Returns how many reminders were written. More may be due unless that is none.
    pub async fn remind_batch(&self, limit: u32) -> Result<u32> {
        self.run(Call::repeatable("agents_worker.remind_batch", &[&limit])).await
    }
}
