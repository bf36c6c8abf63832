//! Who is gated.

pub use approval_types::policy::*;

use crate::{Result, Workspace, db::Call, json::Json};

impl Workspace {
    pub async fn policy(&self) -> Result<Policy> {
        self.run(Call::repeatable("agents_api.get_policy", &[])).await
    }

    pub async fn set_policy(&self, new: &NewPolicy) -> Result<Policy> {
        self.run(Call::once("agents_api.set_policy", &[&new.approval_policy, &new.spending_limit_credits])).await
    }

    /// Refuses if the policy is no longer the one from which the new one was made.
    pub async fn replace_policy(&self, old: &Policy, new: &NewPolicy) -> Result<Policy> {
        let NewPolicy { approval_policy, spending_limit_credits } = new;
        self.run(Call::once("agents_api.replace_policy", &[&Json::of(old), approval_policy, spending_limit_credits]))
            .await
    }
}
