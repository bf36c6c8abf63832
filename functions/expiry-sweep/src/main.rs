use std::process::ExitCode;

fn main() -> ExitCode {
    approvals::logging::run_function(Box::pin(async { expiry_sweep::serve(approvals::Gate::from_env()?).await }))
}
