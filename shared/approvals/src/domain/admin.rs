//! The operator's calls, which need the database's owner.

use serde::{Deserialize, Serialize};

use crate::{
    AiLenser, Id, Result, Secret,
    db::{Call, Database},
    member::Member,
    named_enum,
    sso::{Identity, Sso},
};

named_enum! {
    SettingSource { Guc = "guc", Table = "table", Default = "default" }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NewWorkspace {
    pub ai_lenser_id: Id<AiLenser>,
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

impl Database {
    pub async fn create_workspace(&self, handle: &str, owner: &str) -> Result<NewWorkspace> {
        self.run(Call::once("agents_admin.create_workspace", &[&handle, &owner])).await
    }

    pub async fn create_personal_token(&self, handle: &str, revoke_others: bool) -> Result<Secret> {
        self.run(Call::once("agents_admin.create_token", &[&handle, &revoke_others])).await
    }

    pub async fn lift_sso(&self, workspace: &str) -> Result<Sso> {
        self.run(Call::once("agents_admin.lift_sso", &[&workspace])).await
    }

    pub async fn unlink_identity(&self, handle: &str) -> Result<Identity> {
        self.run(Call::once("agents_admin.unlink_identity", &[&handle])).await
    }

    pub async fn set_setting(&self, name: &str, value: Option<&str>) -> Result<Setting> {
        self.run(Call::once("agents_admin.set_setting", &[&name, &value])).await
    }

    /// The secret that signs what is sent to the operator's URL.
    pub async fn signing_secret(&self, rotate: bool) -> Result<Secret> {
        self.run(Call::once("agents_admin.signing_secret", &[&rotate])).await
    }
}
