//! An agent's calls. Each is safe to repeat.

use anyhow::{Error, Result};
use approval_types::{
    Id, Refusal,
    approval::{Approval, inbox_path},
    ask::{Ask, Asked, Withdrawal},
    claim::Finish,
    text,
};
use reqwest::{Method, StatusCode};

use super::Client;

impl Client {
    pub async fn ask(&self, ask: &Ask, key: &str, claim_key: Option<&str>) -> Result<Asked> {
        let request = self.with_body(Method::POST, "/v1/approvals", ask).header("idempotency-key", key);
        let request = claim_key.into_iter().fold(request, |request, key| request.header("claim-key", key));
        let (status, approval) = self.call_for_status(request, true).await?;
        Ok(Asked { created: status == StatusCode::CREATED, approval })
    }

    pub async fn approval(&self, id: Id<Approval>) -> Result<Approval> {
        self.get(&format!("/v1/approvals/{id}"), &()).await
    }

    pub async fn claim(&self, id: Id<Approval>, key: &str) -> Result<Approval> {
        self.send(self.request(Method::POST, &format!("/v1/approvals/{id}/claim")).header("idempotency-key", key)).await
    }

    pub async fn claim_next(&self, key: &str) -> Result<Option<Approval>> {
        self.send(self.request(Method::POST, "/v1/claims").header("idempotency-key", key)).await
    }

    pub async fn finish(&self, id: Id<Approval>, outcome: &Finish) -> Result<Approval> {
        self.post_repeatable(&format!("/v1/approvals/{id}/finish"), outcome).await
    }

    pub async fn withdraw(&self, id: Id<Approval>, reason: &str) -> Result<Approval> {
        let withdrawal = Withdrawal { reason: Some(reason.to_owned()) };
        self.post_repeatable(&format!("/v1/approvals/{id}/withdraw"), &withdrawal).await
    }

    pub async fn acknowledge(&self, id: Id<Approval>) -> Result<Approval> {
        self.call(self.request(Method::POST, &format!("/v1/approvals/{id}/acknowledge")), true).await
    }

    /// Where a person decides it.
    pub fn page_of(&self, request: &Approval) -> String {
        format!("{}{}/{}", self.url, text::visible(&inbox_path(&request.ai_lenser_handle)), request.id)
    }
}

pub fn has_code(error: &Error, code: &str) -> bool {
    error.downcast_ref::<Refusal>().is_some_and(|refusal| refusal.code == code)
}
