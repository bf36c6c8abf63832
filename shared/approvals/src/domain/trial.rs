//! Trying an ask, or a draft of a policy, without a trace.

pub use approval_types::trial::*;

use crate::{Result, Workspace, ask::Ask, db::Call, json::Json};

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
