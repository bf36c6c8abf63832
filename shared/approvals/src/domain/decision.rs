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

    pub async fn approve_for_session(&self, id: Id<Approval>, yes: &SessionApproval) -> Result<Approval> {
        let call = Call::repeatable("agents_api.approve_for_session", &[&id, &yes.reason, &yes.hours]);
        Ok(logged(self.run(call).await?, "approved for its session"))
    }

    /// What [`Self::approve_for_session`] would cover. None if this person cannot give it for this request.
    pub async fn session_offer(&self, id: Id<Approval>) -> Result<Option<SessionCover>> {
        self.run(Call::repeatable("agents_api.session_offer", &[&id])).await
    }

    /// Fails unless the rules also let the approved edit pass under this context.
    pub async fn check_edit(&self, id: Id<Approval>, check: &EditCheck) -> Result<()> {
        self.run_judged(|judgments| Call::repeatable("agents_api.check_edit", &[&id, &check.context, judgments])).await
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
