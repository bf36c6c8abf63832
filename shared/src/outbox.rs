//! The workers' side of delivery: lease, record, relay, prune.

use serde::{Deserialize, Serialize};

use crate::{
    Id, Result, Secret,
    approval::Approval,
    db::{Call, Database},
    delivery::{AttemptOutcome, Channel, Delivery},
    json::Json,
};

/// One worker's hold on some deliveries.
pub struct Lease;

/// All that it takes to send one delivery.
#[derive(Deserialize)]
pub struct Leased {
    pub id: Id<Delivery>,
    pub team_run_id: Option<Id<Approval>>,
    pub event: String,
    pub body: String,
    pub kind: Channel,
    /// A URL or an address. None when the operator's URL has been unset since.
    pub target: Option<Secret>,
    /// A webhook's signing secrets, newest first; or the code that confirms an email address.
    pub secrets: Vec<Secret>,
}

/// What came of one attempt.
#[derive(Debug, Serialize)]
pub struct Report {
    pub outcome: AttemptOutcome,
    pub status_code: Option<u16>,
    pub detail: Option<String>,
    pub retry_after: Option<i32>,
    pub duration_ms: u32,
}

impl Report {
    pub fn new(outcome: AttemptOutcome, detail: Option<String>) -> Self {
        Self { outcome, status_code: None, detail, retry_after: None, duration_ms: 0 }
    }
}

impl Database {
    /// Leases those of these deliveries that are due and free.
    pub async fn lease(&self, ids: Vec<Id<Delivery>>, lease: Id<Lease>) -> Result<Vec<Leased>> {
        self.run(Call::repeatable("agents_worker.lease_deliveries", &[&ids, &lease])).await
    }

    /// Returns the seconds after which the worker should wake itself for a retry, if it should.
    pub async fn record_attempt(
        &self,
        id: Id<Delivery>,
        lease: Id<Lease>,
        report: &Report,
        retry_seconds: &Option<Vec<u32>>,
        may_requeue: bool,
    ) -> Result<Option<u16>> {
        let report = Json::of(report);
        self.run(Call::repeatable("agents_worker.record_attempt", &[&id, &lease, &report, retry_seconds, &may_requeue]))
            .await
    }

    pub async fn take_due_deliveries(&self, limit: u32) -> Result<Vec<Id<Delivery>>> {
        self.run(Call::repeatable("agents_worker.take_due_deliveries", &[&limit])).await
    }

    pub async fn forget_wakeups(&self, ids: Vec<Id<Delivery>>) -> Result<()> {
        self.run(Call::repeatable("agents_worker.forget_wakeups", &[&ids])).await
    }

    pub async fn prune(&self, limit: u32) -> Result<u32> {
        self.run(Call::repeatable("agents_worker.prune", &[&limit])).await
    }
}
