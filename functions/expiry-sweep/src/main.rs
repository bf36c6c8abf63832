use std::process::ExitCode;

fn main() -> ExitCode {
    approvals::logging::run_function(Box::pin(async {
        let backend = approvals::Backend::from_env()?;
        let keys = approvals::audit_key::KeySource::from_env()?;
        backend.warm_up().await;
        expiry_sweep::serve(backend, keys).await
    }))
}
