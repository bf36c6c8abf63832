//! An agent takes an approved run, once, and reports how it ended.

use std::time::{Duration, Instant};

pub use approval_types::claim::*;
use serde::Deserialize;
use uuid::Uuid;

use super::finding::{Judgments, Step};
use crate::{
    Caller, Id, Refusal, Result,
    approval::{Approval, logged},
    db::{Call, arguments_as_displayed},
    json::Json,
};

const LONGEST_POLL: Duration = Duration::from_secs(2);

/// What `agents_api.try_claim` answers. When the policy now forbids the run, the claim withdraws the request and is
/// refused. An exception would roll that withdrawal back, so this refusal comes as a value.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Claimed {
    Approval(Box<Approval>),
    Refusal(Refusal),
}

arguments_as_displayed!(FinishStatus);

impl Caller {
    pub async fn claim(&self, id: Id<Approval>, key: Option<String>) -> Result<Approval> {
        let key = claim_key(key);
        match self.run_judged(|judgments| Call::repeatable("agents_api.try_claim", &[&id, &key, judgments])).await? {
            Claimed::Approval(approval) => Ok(logged(*approval, "claimed")),
            Claimed::Refusal(refusal) => Err(refusal.into()),
        }
    }

    /// After a change of policy, each queued run must be judged, and many in a row may be withdrawn. A poll gives up on
    /// such a backlog after a while, and the next one goes on from there.
    pub async fn claim_next(&self, key: Option<String>) -> Result<Option<Approval>> {
        let (key, started, mut judgments) = (claim_key(key), Instant::now(), Judgments::new());
        loop {
            let call = Call::repeatable("agents_api.claim_next", &[&key, &Json::of(&judgments)]);
            match self.run::<Step<Option<Approval>>>(call).await? {
                Step::Done(next) => return Ok(next.map(|approval| logged(approval, "claimed"))),
                Step::Unjudged(_) if !judgments.is_empty() && started.elapsed() > LONGEST_POLL => return Ok(None),
                Step::Unjudged(unjudged) => judgments = self.judge(unjudged).await?,
            }
        }
    }

    pub async fn finish(&self, id: Id<Approval>, finish: &Finish) -> Result<Approval> {
        Ok(logged(self.run(finish_call(id, finish, false)).await?, "finished"))
    }

    /// Finishes without returning the request, which takes a tenth of the call to build.
    pub async fn finish_quietly(&self, id: Id<Approval>, finish: &Finish) -> Result<()> {
        self.run::<()>(finish_call(id, finish, true)).await?;
        tracing::info!(approval_id = %id, status = %finish.status, "finished");
        Ok(())
    }

    /// An owner ends a run whose agent will never report.
    pub async fn mark_failed(&self, id: Id<Approval>, failure: &Failure) -> Result<Approval> {
        let call = Call::repeatable("agents_api.mark_failed", &[&id, &failure.reason]);
        Ok(logged(self.run(call).await?, "marked as failed"))
    }
}

fn finish_call(id: Id<Approval>, finish: &Finish, is_quiet: bool) -> Call {
    let Finish { status, error, outcome_unknown, result, result_is_cut } = finish;
    Call::repeatable("agents_api.finish", &[&id, status, error, outcome_unknown, result, result_is_cut, &is_quiet])
}

/// A claim is sent again if its connection fails, and the first try may have committed. Without a key, the second try
/// would be refused as another claimer's, and nobody would get the run. So a claim that has no key gets a random one.
/// Guarded by `test_a_broken_connection_costs_one_reconnect_and_doubles_no_write`.
fn claim_key(given: Option<String>) -> String {
    given.unwrap_or_else(|| Uuid::new_v4().to_string())
}
