//! Trying an ask, or a draft of a policy, without a trace.

pub use approval_types::trial::*;

use approval_policy::Request;

use super::finding::{facts_of, off_the_runtime};
use crate::{
    Result, Workspace,
    approval::Approval,
    ask::Ask,
    db::Call,
    json::{Json, Node},
};

/// The field and the tests of an `allow` for just those steps of a request that no rule allowed, if there can be one.
pub async fn tests_for_steps(approval: &Approval) -> Result<Option<(String, Node)>> {
    let facts = facts_of(&Case::like(approval, approval.latest_inputs().cloned()).ask);
    let (steps, at) = (approval.steps.clone(), approval.created_at);
    let draft = move || approval_policy::draft(&Request::new(facts, None, None, at).ok()?, &steps);
    off_the_runtime(move || Ok(draft())).await
}

impl Workspace {
    pub async fn explain(&self, ask: &Ask, asker: &Asker) -> Result<Explanation> {
        let body = Json::of(ask);
        self.run_judged(|judgments| Call::repeatable("agents_api.explain_policy", &[&body, &asker.agent, judgments]))
            .await
    }

    pub async fn test_policy(&self, test: &PolicyTest) -> Result<CaseResultPage> {
        let (_, warnings) = self.check_rules(&test.draft.approval_policy).await?;
        let (draft, cases) = (Json::of(&test.draft), Json::of(&test.cases));
        let call = |judgments: &Json| Call::once("agents_api.test_policy", &[&draft, &cases, judgments]);
        Ok(CaseResultPage { warnings, ..self.run_judged(call).await? })
    }
}
