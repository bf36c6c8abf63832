//! The operator's calls. All but `health` need the database's owner.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Error, Id, Result, SCHEMA_VERSION, Secret, Workspace,
    db::{Call, Database},
    member::Member,
    named_enum,
};

named_enum! {
    DatabaseRole { Api = "api", Worker = "worker", Reader = "reader" }
}

named_enum! {
    SettingSource { Guc = "guc", Table = "table", Default = "default" }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Health {
    pub schema_version: i32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NewWorkspace {
    pub ai_lenser_id: Id<Workspace>,
    pub handle: String,
    pub owner_id: Id<Member>,
    pub owner_token: Secret,
    pub agent_token: Secret,
}

#[derive(Serialize, Deserialize)]
pub struct Setting {
    pub value: Option<String>,
    pub source: SettingSource,
}

#[derive(Deserialize)]
pub struct Diagnosis {
    pub users: Vec<DatabaseUser>,
    pub open_functions: u32,
    pub timeout_hours: Setting,
    pub webhook_url: Setting,
    pub unreadable_settings: Vec<String>,
    pub webhook_disabled: Option<String>,
    pub seconds_since_sweep: Option<f64>,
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

    pub async fn create_workspace(&self, handle: &str, owner: &str) -> Result<NewWorkspace> {
        self.run(Call::once("agents_admin.create_workspace", &[&handle, &owner])).await
    }

    pub async fn create_personal_token(&self, handle: &str, revoke_others: bool) -> Result<Secret> {
        self.run(Call::once("agents_admin.create_token", &[&handle, &revoke_others])).await
    }

    /// With a SCRAM verifier, this creates the user or changes its password.
    pub async fn add_database_user(&self, name: &str, role: DatabaseRole, verifier: Option<String>) -> Result<()> {
        self.run(Call::once("agents_admin.add_database_user", &[&name, &role, &verifier])).await
    }

    pub async fn set_setting(&self, name: &str, value: Option<&str>) -> Result<Setting> {
        self.run(Call::once("agents_admin.set_setting", &[&name, &value])).await
    }

    /// The secret that signs what is sent to the operator's URL.
    pub async fn signing_secret(&self, rotate: bool) -> Result<Secret> {
        self.run(Call::once("agents_admin.signing_secret", &[&rotate])).await
    }

    pub async fn diagnose(&self) -> Result<Diagnosis> {
        self.run(Call::once("agents_admin.diagnose", &[])).await
    }
}
