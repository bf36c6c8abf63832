use std::process::ExitCode;

fn main() -> ExitCode {
    approvals::logging::run_function(Box::pin(async {
        let backend = approvals::Backend::from_env()?;
        backend.warm_up().await;
        expiry_sweep::serve(backend).await
    }))
}
