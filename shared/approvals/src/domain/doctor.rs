//! The facts behind `/healthz` and `lf doctor`.

pub use approval_types::doctor::*;
use serde::Deserialize;

use crate::{
    Error, Result, SCHEMA_VERSION,
    admin::Setting,
    db::{Call, Database},
    role::DatabaseRole,
};

#[derive(Deserialize)]
pub struct Diagnosis {
    pub users: Vec<DatabaseUser>,
    pub open_functions: u32,
    pub timeout_hours: Setting,
    pub webhook_url: Setting,
    pub unreadable_settings: Vec<String>,
    pub webhook_disabled: Option<String>,
    pub seconds_since_sweep: Option<f64>,
    /// Since a sweep last had a key.
    pub seconds_since_seal: Option<f64>,
    /// The workspaces with an event that has been unsealed for five minutes.
    pub late_logs: u64,
    pub overdue_requests: u64,
    pub pending_deliveries: u64,
    pub oldest_due_seconds: f64,
}

#[derive(Deserialize)]
pub struct DatabaseUser {
    pub name: String,
    pub role: DatabaseRole,
    pub has_access: bool,
    pub has_too_much: bool,
}

impl Database {
    /// A newer schema is healthy: an upgrade migrates first, and keeps every released function working.
    pub async fn health(&self) -> Result<Health> {
        let health: Health = self.run(Call::repeatable("agents_api.health", &[])).await?;
        if health.schema_version < SCHEMA_VERSION {
            return Err(Error::Unavailable(format!(
                "its schema is older than version {SCHEMA_VERSION}: run `lf migrate`"
            )));
        }
        Ok(health)
    }

    pub async fn diagnose(&self) -> Result<Diagnosis> {
        self.run(Call::once("agents_admin.diagnose", &[])).await
    }
}
