use std::process::ExitCode;

fn main() -> ExitCode {
    approvals::logging::run_function(async { api::gateway::serve(api::App::from_env()?.router()).await })
}
