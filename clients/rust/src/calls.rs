//! The calls on one request that are safe to repeat, and that leave nothing in doubt when they fail. An ask and a claim
//! can, so only an [`Invocation`](crate::Invocation) makes those.

use anyhow::Result;
use approval_types::{
    Id,
    approval::{Approval, inbox_path},
    ask::Withdrawal,
    text,
};
use reqwest::Method;

use crate::Client;

impl Client {
    pub async fn approval(&self, id: Id<Approval>) -> Result<Approval> {
        self.get(&format!("/v1/approvals/{id}"), &()).await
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
