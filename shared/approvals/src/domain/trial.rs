//! Trying an ask, or a draft of a policy, without a trace.

pub use approval_types::trial::*;

use crate::{Result, Workspace, ask::Ask, db::Call, json::Json, page::Page};

impl Workspace {
    pub async fn explain(&self, ask: &Ask, asker: &Asker) -> Result<Explanation> {
        self.run(Call::repeatable("agents_api.explain_policy", &[&Json::of(ask), &asker.agent])).await
    }

    pub async fn test_policy(&self, test: &PolicyTest) -> Result<Page<CaseResult>> {
        self.run(Call::once("agents_api.test_policy", &[&Json::of(&test.draft), &Json::of(&test.cases)])).await
    }

    pub async fn replay_policy(&self, replay: &PolicyReplay) -> Result<Replayed> {
        let PolicyReplay { draft, baseline, since, cursor } = replay;
        let baseline = baseline.as_ref().map(Json::of);
        self.run(Call::once("agents_api.replay_policy", &[&Json::of(draft), &baseline, since, cursor])).await
    }
}
