//! The sweep's side of delivery: relaying what is due, and pruning what is old.

use crate::{
    Id, Result,
    db::{Call, Database},
    delivery::Delivery,
};

impl Database {
    pub async fn take_due_deliveries(&self, limit: u32) -> Result<Vec<Id<Delivery>>> {
        self.run(Call::repeatable("agents_worker.take_due_deliveries", &[&limit])).await
    }

    pub async fn forget_wakeups(&self, ids: Vec<Id<Delivery>>) -> Result<()> {
        self.run(Call::repeatable("agents_worker.forget_wakeups", &[&ids])).await
    }

    pub async fn prune(&self, limit: u32) -> Result<u32> {
        self.run(Call::repeatable("agents_worker.prune", &[&limit])).await
    }

    /// Notes that a sweep ran, and returns how many seconds the oldest due delivery has waited.
    pub async fn finish_sweep(&self) -> Result<f64> {
        self.run(Call::repeatable("agents_worker.finish_sweep", &[])).await
    }
}
