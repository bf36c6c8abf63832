use std::process::ExitCode;

use webhook_delivery::{Settings, Worker};

fn main() -> ExitCode {
    approvals::logging::run_function(Box::pin(async {
        let (backend, settings) = (approvals::Backend::from_env()?, Settings::from_env()?);
        backend.warm_up().await;
        webhook_delivery::serve(Worker::new(backend, settings)).await
    }))
}
