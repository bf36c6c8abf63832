//! Timing out the requests that nobody decided.

use serde::Deserialize;

use crate::{
    Id, Result,
    approval::Approval,
    db::{Call, Database},
};

#[derive(Deserialize)]
pub struct Batch {
    pub expired: u32,
    /// Requests that could not be expired. The database has logged why.
    pub failed: Vec<Id<Approval>>,
    pub more: bool,
}

impl Database {
    pub async fn expire_batch(&self, limit: u32, skip: Vec<Id<Approval>>) -> Result<Batch> {
        self.run(Call::once("agents_worker.expire_batch", &[&limit, &skip])).await
    }
}
