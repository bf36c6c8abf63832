use std::process::ExitCode;

fn main() -> ExitCode {
    approvals::logging::run_function(Box::pin(async { api::gateway::serve(api::App::from_env()?.router()).await }))
}
