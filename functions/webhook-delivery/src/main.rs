use std::process::ExitCode;

fn main() -> ExitCode {
    approvals::logging::run_function(Box::pin(async {
        webhook_delivery::serve(webhook_delivery::Worker::from_env()?).await
    }))
}
