use std::process::ExitCode;

use futures_util::future::LocalBoxFuture;
use tracing::Level;
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

/// Libraries are held to warnings, and no setting lifts that: at lower levels they log whole requests.
fn filter(own_level: Level) -> Targets {
    // The Lambda runtime's span carries the request id.
    let ours = ["api", "approvals", "expiry_sweep", "webhook_delivery", "lambda_runtime"];
    Targets::new().with_default(Level::WARN).with_targets(ours.map(|target| (target, own_level)))
}

/// The log of `lf dev`.
pub fn warn_on_standard_error() {
    let plain = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
    tracing_subscriber::registry().with(plain).with(filter(Level::WARN)).init();
}

/// The `main` of a Lambda function: one thread, JSON logs, and a failure to start logged with its cause.
pub fn run_function(function: LocalBoxFuture<Result<(), Box<dyn std::error::Error + Send + Sync>>>) -> ExitCode {
    let json = tracing_subscriber::fmt::layer().json().flatten_event(true).with_span_list(false);
    tracing_subscriber::registry().with(json).with(filter(Level::INFO)).init();

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    match runtime.map_err(Into::into).and_then(|runtime| runtime.block_on(function)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!(error = crate::causes(&*error), "the function cannot run");
            ExitCode::FAILURE
        }
    }
}
