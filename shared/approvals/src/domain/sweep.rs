//! The sweep's calls. Each job works in short batches, and passes over the rows that it cannot handle.

use serde::{Deserialize, Serialize};

use crate::{
    Error, Id, Result,
    db::{Call, Database},
    delivery::Delivery,
    named_enum,
};

named_enum! {
    /// The jobs, in the order in which a sweep starts them. Each text is the name that the logs have for the job, so
    /// the one that builds rollups keeps its released name.
    Job {
        Expire = "expire", Withdraw = "withdraw", Remind = "remind", Relay = "relay",
        EndUnreported = "end_unreported", Prune = "prune", Erase = "erase", Delete = "delete",
        BuildRollups = "build_blocks", Seal = "seal",
    }
}

/// What a job works on: a request, a delivery, a token, a budget, or for rollups and sealing a workspace.
pub enum Row {}

#[derive(Debug, Default, Deserialize)]
pub struct Batch {
    pub done: u32,
    /// The rows that were passed over. The database has logged why.
    pub failed: Vec<Id<Row>>,
    /// Whether another batch may find work.
    pub more: bool,
    /// The deliveries for which the relay must now send a wake-up.
    #[serde(default)]
    pub taken: Vec<Id<Delivery>>,
}

/// The work in all workspaces together.
#[derive(Debug, Serialize, Deserialize)]
pub struct Metrics {
    pub pending_requests: u64,
    /// Zero when none is pending.
    pub oldest_pending_seconds: f64,
    /// The denials by rules that no earlier sweep has reported.
    pub denied_requests: u64,
    /// The runs that have been running for over an hour.
    pub long_running_runs: u64,
}

impl Database {
    /// Does one batch of a job, without the rows in `skip`.
    pub async fn run_batch(&self, job: Job, skip: &[Id<Row>]) -> Result<Batch> {
        let skip = skip.to_vec();
        // A batch keeps its rows locked until it commits, and a decision may need one of them. These limits keep that
        // wait short.
        let limited = |function, limit: u32| Call::batch(function, &[&limit, &skip]);
        self.run(match job {
            Job::Expire => limited("agents_worker.expire_batch", 1000),
            Job::Withdraw => limited("agents_worker.withdraw_batch", 1000),
            Job::Remind => limited("agents_worker.remind_batch", 200),
            Job::Relay => limited("agents_worker.take_due_deliveries", 200),
            Job::EndUnreported => limited("agents_worker.end_unreported_batch", 1000),
            Job::Prune => limited("agents_worker.prune", 1000),
            Job::Erase => limited("agents_worker.erase_batch", 200),
            Job::Delete => limited("agents_worker.delete_batch", 1000),
            Job::BuildRollups => Call::batch("agents_worker.build_blocks", &[&skip]),
            Job::Seal => return Err(Error::Internal("the database cannot seal, since it has no key".to_owned())),
        })
        .await
    }

    /// Makes deliveries due for a wake-up again, because SQS did not take theirs. The relay has already noted those as
    /// sent, so the next sweep would otherwise pass over them.
    pub async fn forget_wakeups(&self, ids: Vec<Id<Delivery>>) -> Result<()> {
        self.run(Call::repeatable("agents_worker.forget_wakeups", &[&ids])).await
    }

    /// Notes that a sweep ran, and returns how many seconds the oldest due delivery has waited.
    pub async fn finish_sweep(&self) -> Result<f64> {
        self.run(Call::repeatable("agents_worker.finish_sweep", &[])).await
    }

    /// Measures the work. The call deletes the denials that it counts, so it is never retried, and no later answer
    /// includes them.
    pub async fn take_metrics(&self) -> Result<Metrics> {
        self.run(Call::batch("agents_worker.take_metrics", &[])).await
    }
}
