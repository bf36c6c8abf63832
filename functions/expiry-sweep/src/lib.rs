//! What runs each minute: expire overdue requests, write bulk withdrawals, remind of what waits, relay due deliveries,
//! prune old ones, end unreported runs, erase and delete old requests, sum up history, seal the record, and report
//! the metrics.

mod jobs;
mod sealing;

use std::time::{Duration, Instant, SystemTime};

use approvals::{
    Backend, Id, Result,
    audit_key::KeySource,
    sweep::{Job, Metrics, Row},
};
use jobs::State;
use lambda_runtime::{LambdaEvent, service_fn};
use serde::{Serialize, de::IgnoredAny};
use serde_json::json;

/// How long after its deadline a sweep may still begin to measure. Any later, a call that hangs could use up the
/// function's time before the heartbeat is logged.
const LATEST_METRICS: Duration = Duration::from_secs(5);
/// What the log and the function's error call the measuring, as if it were a job.
const METRICS_JOB: &str = "metrics";

#[derive(Debug, Serialize)]
pub struct Summary {
    pub expired: u32,
    pub withdrawn: u32,
    pub reminded: u32,
    pub relayed: u32,
    pub unreported: u32,
    pub pruned: u32,
    pub erased: u32,
    pub deleted: u32,
    pub sealed: u32,
    /// The rows that a job passed over. A request among them reads as timed out or withdrawn all the same.
    pub failed: Vec<Id<Row>>,
    pub failed_jobs: Vec<Job>,
    /// Whether work is left for the next sweep.
    pub more: bool,
    pub oldest_due_seconds: f64,
    /// None if they could not be measured.
    pub metrics: Option<Metrics>,
}

/// Serves EventBridge's schedule. The event is not read: it can be any JSON, and a sweep needs nothing from it. An
/// event that comes twice does no harm, since two sweeps skip each other's locked rows. Guarded by
/// `two_sweeps_time_out_each_request_once`.
pub async fn serve(backend: Backend, keys: Option<KeySource>) -> Result<(), lambda_runtime::Error> {
    lambda_runtime::run(service_fn(async |event: LambdaEvent<IgnoredAny>| {
        let time_left = event.context.deadline().duration_since(SystemTime::now()).unwrap_or_default();
        // No batch starts in the last third of the function's time, so that the one under way can end before Lambda
        // stops the function.
        let summary = sweep(&backend, keys.as_ref(), Instant::now() + time_left * 2 / 3).await?;
        println!("{}", metric_line(&summary, &event.context.env_config.function_name));
        // The other jobs have run by now. Failing the invocation is what raises the stack's alarm.
        let failed_jobs = summary.failed_jobs.iter().map(|job| job.as_str());
        match &Vec::from_iter(failed_jobs.chain(summary.metrics.is_none().then_some(METRICS_JOB)))[..] {
            [] => Ok::<_, lambda_runtime::Error>(summary),
            names => Err(format!("these jobs failed, and the log says why: {}", names.join(", ")).into()),
        }
    }))
    .await
}

/// Runs every job, and starts no further batch after `deadline`. It fails only if the sweep cannot be noted as done.
/// Without `keys`, nothing is sealed.
pub async fn sweep(backend: &Backend, keys: Option<&KeySource>, deadline: Instant) -> Result<Summary> {
    let jobs = jobs::run_all(backend, keys, deadline).await;
    let done = |job| jobs.iter().filter(|progress| progress.job == job).map(|progress| progress.done).sum();
    let summary = Summary {
        expired: done(Job::Expire),
        withdrawn: done(Job::Withdraw),
        reminded: done(Job::Remind),
        relayed: done(Job::Relay),
        unreported: done(Job::EndUnreported),
        pruned: done(Job::Prune),
        erased: done(Job::Erase),
        deleted: done(Job::Delete),
        sealed: done(Job::Seal),
        failed: jobs.iter().flat_map(|progress| &progress.passed_over).copied().collect(),
        failed_jobs: jobs.iter().filter(|progress| progress.state == State::Failed).map(|failed| failed.job).collect(),
        more: jobs.iter().any(|progress| progress.state == State::HasWork),
        oldest_due_seconds: backend.database.finish_sweep().await?,
        // Measuring deletes the denials that it counts. It comes last, because an error after it would return before
        // they were logged, and they would be lost.
        metrics: take_metrics(backend, deadline).await,
    };
    tracing::info!(
        summary.expired,
        summary.withdrawn,
        summary.reminded,
        summary.relayed,
        summary.unreported,
        summary.pruned,
        summary.erased,
        summary.deleted,
        summary.sealed,
        summary.more,
        "swept"
    );
    Ok(summary)
}

async fn take_metrics(backend: &Backend, deadline: Instant) -> Option<Metrics> {
    if Instant::now() > deadline + LATEST_METRICS {
        tracing::error!(job = METRICS_JOB, "the other jobs left no time to measure the work");
        return None;
    }
    let metrics = backend.database.take_metrics().await;
    metrics.inspect_err(|error| tracing::error!(job = METRICS_JOB, %error, "the work could not be measured")).ok()
}

/// A log line in CloudWatch's embedded metric format. The stack's alarms read these metrics. One that could not be
/// measured is left out, since a zero would say that all is well.
fn metric_line(summary: &Summary, function_name: &str) -> serde_json::Value {
    let mut values = vec![("OldestDueDeliverySeconds", "Seconds", json!(summary.oldest_due_seconds))];
    if let Some(metrics) = &summary.metrics {
        values.extend([
            ("PendingRequests", "Count", json!(metrics.pending_requests)),
            ("OldestPendingSeconds", "Seconds", json!(metrics.oldest_pending_seconds)),
            ("DeniedRequests", "Count", json!(metrics.denied_requests)),
            ("LongRunningRuns", "Count", json!(metrics.long_running_runs)),
        ]);
    }
    let mut line = json!({
        "_aws": {
            "Timestamp": SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64,
            "CloudWatchMetrics": [{
                "Namespace": "ApprovalGate",
                "Dimensions": [["FunctionName"]],
                "Metrics": Vec::from_iter(values.iter().map(|(name, unit, _)| json!({"Name": name, "Unit": unit}))),
            }],
        },
        "FunctionName": function_name,
    });
    for (name, _, value) in values {
        line[name] = value;
    }
    line
}
