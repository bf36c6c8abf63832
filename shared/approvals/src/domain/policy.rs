//! Who is gated.

use approval_policy::Rules;
pub use approval_types::policy::*;

use super::finding::off_the_runtime;
use crate::{
    Error, Refusal, Result, Workspace,
    db::Call,
    json::{Json, Node},
    rule::Warning,
};

/// The last argument of a call that sets a policy. It tells SQL that [`Workspace::check_rules`] has passed it.
pub(super) const RULES_ARE_CHECKED: bool = true;

impl Workspace {
    pub async fn policy(&self) -> Result<Policy> {
        self.run(Call::repeatable("agents_api.get_policy", &[])).await
    }

    /// The policy with its warnings, which take a while to find.
    pub async fn policy_with_warnings(&self) -> Result<Policy> {
        let policy = self.policy().await?;
        let tree = tree_of(&policy.approval_policy)?;
        let warnings = off_the_runtime(move || Ok(Rules::stored(&tree).warnings(&tree))).await?;
        Ok(Policy { warnings, ..policy })
    }

    pub async fn set_policy(&self, new: &NewPolicy) -> Result<Policy> {
        let NewPolicy { approval_policy: policy, spending_limit_credits: limit } = new;
        let (_, warnings) = self.check_rules(policy).await?;
        let call = Call::once("agents_api.set_policy", &[policy, limit, &RULES_ARE_CHECKED]);
        Ok(Policy { warnings, ..self.run(call).await? })
    }

    /// Refuses if the policy is no longer the one from which the new one was made.
    pub async fn replace_policy(&self, old: &Policy, new: &NewPolicy) -> Result<Policy> {
        let NewPolicy { approval_policy: policy, spending_limit_credits: limit } = new;
        let (_, warnings) = self.check_rules(policy).await?;
        let call = Call::once("agents_api.replace_policy", &[&Json::of(old), policy, limit, &RULES_ARE_CHECKED]);
        Ok(Policy { warnings, ..self.run(call).await? })
    }

    /// Refuses a layer's policy if one of its rules is wrong. SQL checks its other keys.
    pub(super) async fn check_rules(&self, policy: &Json) -> Result<(Rules, Vec<Warning>)> {
        let tree = tree_of(policy)?;
        if tree.get("rules").is_none() {
            return Ok(Default::default());
        }
        // Checking can take a while, so a stranger is turned away first.
        self.pause_state().await?;
        let check = move || Rules::check(&tree).map(|rules| (rules.warnings(&tree), rules));
        off_the_runtime(move || check().map(|(warnings, rules)| (rules, warnings)).map_err(Error::from)).await
    }

    /// The warnings of a policy that a call may leave out.
    pub(super) async fn check_optional_rules(&self, policy: Option<&Json>) -> Result<Vec<Warning>> {
        match policy {
            Some(policy) => Ok(self.check_rules(policy).await?.1),
            None => Ok(Vec::new()),
        }
    }
}

fn tree_of(policy: &Json) -> Result<Node> {
    Ok(policy.tree().map_err(|error| Refusal::invalid(format!("approval_policy {error}")))?)
}
