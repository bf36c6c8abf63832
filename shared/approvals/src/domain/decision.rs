//! A person's answer.

pub use approval_types::decision::*;

use crate::{
    Caller, Id, Result,
    approval::{Approval, logged},
    db::{Call, arguments_as_displayed},
    json::Json,
    page::Page,
};

arguments_as_displayed!(DecisionKind);

impl Caller {
    pub async fn decide(&self, id: Id<Approval>, decision: &Decision) -> Result<Approval> {
        let Decision { decision, reason, modifications } = decision;
        let call = |judgments: &Json| {
            Call::repeatable("agents_api.decide_approval", &[&id, decision, reason, modifications, judgments])
        };
        Ok(logged(self.run_judged(call).await?, "decided"))
    }

    pub async fn decide_all(&self, bulk: &BulkDecision) -> Result<Page<Outcome>> {
        let call = Call::once("agents_api.decide_approvals", &[&bulk.ids, &bulk.decision, &bulk.reason]);
        let outcomes: Page<Outcome> = self.run(call).await?;
        for outcome in &outcomes.items {
            tracing::info!(approval_id = %outcome.id, code = outcome.code, "decided in bulk");
        }
        Ok(outcomes)
    }
}
