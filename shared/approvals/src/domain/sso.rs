//! Single sign-on: who a person is to the provider, and the workspaces that take no other way in.

pub use approval_types::sso::*;
use serde::Deserialize;

use crate::{Backend, Caller, Result, Secret, Workspace, db::Call, json::Json};

#[derive(Deserialize)]
pub struct Arrival {
    pub session: Secret,
    pub ai_lenser_handle: String,
}

// The database takes the API's word for an identity, so pass only one that the provider has just vouched for.
impl Backend {
    /// A session, unless nobody has linked this identity.
    pub async fn sign_in_by_provider(&self, identity: &Identity, device: &str) -> Result<Option<Secret>> {
        self.run(Call::once("agents_api.sign_in_by_provider", &[&Json::of(identity), &device])).await
    }

    pub async fn join_by_provider(
        &self,
        code: &Secret,
        handle: &str,
        identity: &Identity,
        device: &str,
    ) -> Result<Arrival> {
        self.run(Call::once("agents_api.join_by_provider", &[code, &handle, &Json::of(identity), &device])).await
    }

    pub async fn redeem_sign_in_code(&self, Redemption { code, name }: &Redemption) -> Result<SsoToken> {
        self.run(Call::once("agents_api.redeem_sign_in_code", &[code, name])).await
    }
}

impl Caller {
    /// Returns a session from that single sign-on.
    pub async fn link_identity(&self, identity: &Identity, device: &str) -> Result<Secret> {
        self.run(Call::once("agents_api.link_identity", &[&Json::of(identity), &device])).await
    }

    pub async fn unlink_identity(&self) -> Result<Identity> {
        self.run(Call::once("agents_api.unlink_identity", &[])).await
    }
}

impl Workspace {
    pub async fn sso(&self) -> Result<Sso> {
        self.run(Call::repeatable("agents_api.get_sso", &[])).await
    }

    pub async fn set_sso(&self, new: &NewSso) -> Result<Sso> {
        self.run(Call::once("agents_api.set_sso", &[&new.required, &new.session_hours])).await
    }
}
