use std::process::ExitCode;

fn main() -> ExitCode {
    approvals::logging::run_function(Box::pin(async {
        let app = api::App::from_env()?;
        app.backend.warm_up().await;
        api::gateway::serve(app.router()).await
    }))
}
