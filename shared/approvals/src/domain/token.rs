//! Tokens, and who stands behind them.

pub use approval_types::token::*;

use crate::{
    Caller, Id, Result, Secret, Workspace,
    db::Call,
    page::{Page, Paging},
};

impl Caller {
    pub async fn me(&self) -> Result<Me> {
        self.run(Call::repeatable("agents_api.whoami", &[])).await
    }

    pub async fn own_tokens(&self, paging: &Paging) -> Result<Page<PersonalToken>> {
        self.run(Call::repeatable("agents_api.list_own_tokens", &[&paging.limit, &paging.cursor])).await
    }

    pub async fn revoke_own_token(&self, id: Id<PersonalToken>) -> Result<PersonalToken> {
        self.run(Call::once("agents_api.revoke_own_token", &[&id])).await
    }

    pub async fn create_sign_in_code(&self) -> Result<SignInCode> {
        Ok(SignInCode { code: self.run(Call::once("agents_api.create_sign_in_code", &[])).await? })
    }

    /// Trades a personal token or a sign-in code for a browser session, which is listed under the name `device`.
    pub async fn sign_in(&self, device: &str) -> Result<Secret> {
        self.run(Call::once("agents_api.sign_in", &[&device])).await
    }
}

impl Workspace {
    pub async fn create_agent_token(&self, new: &NewAgentToken) -> Result<AgentToken> {
        let NewAgentToken { name, workflow_assignment_id, on_behalf_of } = new;
        self.run(Call::once("agents_api.create_agent_token", &[name, workflow_assignment_id, on_behalf_of])).await
    }

    pub async fn revoke_agent_token(&self, id: Id<AgentToken>) -> Result<AgentToken> {
        self.run(Call::once("agents_api.revoke_agent_token", &[&id])).await
    }

    pub async fn create_settings_token(&self, new: &NewSettingsToken) -> Result<SettingsToken> {
        self.run(Call::once("agents_api.create_settings_token", &[&new.name])).await
    }

    pub async fn revoke_settings_token(&self, id: Id<SettingsToken>) -> Result<SettingsToken> {
        self.run(Call::once("agents_api.revoke_settings_token", &[&id])).await
    }
}
