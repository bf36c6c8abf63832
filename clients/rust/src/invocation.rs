//! One action of an agent, from its ask to its finish.
//!
//! ```text
//! Asking ──ask──▶ Unclaimed ──claim──▶ Claimed ──finish──▶ Ended
//!    │             ▲     │                ▲
//!    │             └wait─┘                │
//!    └────────ask that needs nobody───────┘        `abandon` leads from any state to Ended.
//! ```
//!
//! The caller may drop any step, or give up after it fails. An ask or a claim may then have arrived without its answer,
//! or may still be on its way. That would leave a request that waits for a person, or a run that is marked as running,
//! with no agent behind it. So the state always says what may stand on the server, and [`Invocation::abandon`] ends it.
//! Guarded by `test_a_stop_at_any_point_leaves_nothing_open`.

use std::cell::Cell;

use anyhow::{Context, Result, bail};
use approval_types::{
    Id, Refusal,
    approval::{Approval, RunStatus},
    ask::{AbandonOutcome, Abandoned, Abandonment, Ask},
    claim::Finish,
};
use reqwest::{Method, StatusCode};
use tokio::time::Instant;
use uuid::Uuid;

use crate::{Client, Patience, Unreachable, has_code, outcome::never_started, watch::Watch};

pub struct Invocation {
    client: Client,
    state: State,
    /// Whether an ask or a claim may have taken effect without our knowing, or may do so yet. An answer to a retry does
    /// not settle that, since the earlier try may still be on its way. Guarded by
    /// `test_a_try_that_a_retry_overtook_claims_nothing_after_a_stop`.
    is_in_doubt: Cell<bool>,
    /// Random, and never the caller's key for the ask: the server hands a run out again to the same claim key, and a
    /// restarted job must not get it a second time.
    claim_key: String,
    watch: Watch,
}

enum State {
    /// No answer has named the request yet. With `claims`, the ask also claims a run that needs no person.
    Asking {
        key: String,
        claims: bool,
    },
    /// Without an id, the claim takes the oldest detached run.
    Unclaimed(Option<Id<Approval>>),
    Claimed(Id<Approval>),
    Ended,
}

impl Invocation {
    /// One that starts with an ask. With a `key`, it finds the request that an earlier ask with that key has made.
    pub fn new(client: &Client, key: Option<String>) -> Self {
        Self::start(client, State::Asking { key: key.unwrap_or_else(single_use_key), claims: false })
    }

    /// One for a request that exists already, or without an id for the oldest detached run.
    pub fn unclaimed(client: &Client, id: Option<Id<Approval>>) -> Self {
        Self::start(client, State::Unclaimed(id))
    }

    /// One that only reports on a run which another process has claimed.
    pub fn claimed(client: &Client, id: Id<Approval>) -> Self {
        Self::start(client, State::Claimed(id))
    }

    fn start(client: &Client, state: State) -> Self {
        let (client, is_in_doubt) = (client.clone(), Cell::new(false));
        Self { client, state, is_in_doubt, claim_key: random_key(), watch: Watch::new() }
    }

    /// Whether the action may start.
    pub fn is_claimed(&self) -> bool {
        matches!(self.state, State::Claimed(_))
    }

    /// Whether the server may hold a request or a run for this invocation.
    pub fn may_be_open(&self) -> bool {
        match self.state {
            State::Asking { .. } | State::Unclaimed(None) => self.is_in_doubt.get(),
            State::Unclaimed(Some(_)) | State::Claimed(_) => true,
            State::Ended => false,
        }
    }

    /// Asks. With `may_claim`, a run that needs no person comes back claimed. After a failure, the same ask may be
    /// made again: every try bears the same key, so they make one request between them.
    pub async fn ask(&mut self, ask: &Ask, may_claim: bool, patience: Patience) -> Result<Approval> {
        let State::Asking { key, claims } = &mut self.state else { bail!("this invocation has asked already") };
        *claims |= may_claim;
        self.client.patience = patience;
        let request = self.client.with_body(Method::POST, "/v1/approvals", ask).header("idempotency-key", &*key);
        let request = if may_claim { request.header("claim-key", &self.claim_key) } else { request };
        let (status, approval): (_, Approval) = self.client.call_tracked(request, true, &self.is_in_doubt).await?;

        // Release 0.1.0 ignores Claim-Key, and shows an earlier request as running whoever claimed it. So a run that
        // this ask did not create counts as ours only after a claim has confirmed it. That release refuses `resume`,
        // so an ask with `resume` needs no such check.
        let may_be_ours = may_claim && approval.status == RunStatus::Running;
        if may_be_ours && (status == StatusCode::CREATED || ask.resume.is_some()) {
            self.state = State::Claimed(approval.id);
        } else {
            // The request is known now, so only a claim can still be in doubt.
            self.is_in_doubt.set(may_be_ours || (*claims && self.is_in_doubt.get()));
            self.state = State::Unclaimed(Some(approval.id));
        }
        Ok(approval)
    }

    /// The request as it next stands, by `deadline` if the server is quick to answer. It may still be pending.
    pub async fn wait(&mut self, deadline: Option<Instant>, patience: Patience) -> Result<Approval> {
        let State::Unclaimed(Some(id)) = self.state else { bail!("this invocation has no request to wait for") };
        self.client.patience = patience;
        self.watch.look(&self.client, id, deadline).await
    }

    /// Takes the run. It gives `None` only when there is no id, and no detached run is waiting.
    pub async fn claim(&mut self, patience: Patience) -> Result<Option<Approval>> {
        let State::Unclaimed(id) = self.state else { bail!("this invocation has no run to claim") };
        self.client.patience = patience;
        let path = id.map_or("/v1/claims".to_owned(), |id| format!("/v1/approvals/{id}/claim"));
        let request = self.client.request(Method::POST, &path).header("idempotency-key", &self.claim_key);
        // Only the claim without an id may answer with no run. For the other, that is a gateway's answer, and is
        // retried.
        let answer: Result<(_, Option<Approval>)> = match id {
            Some(_) => {
                let answer = self.client.call_tracked(request, true, &self.is_in_doubt).await;
                answer.map(|(status, run)| (status, Some(run)))
            }
            None => self.client.call_tracked(request, true, &self.is_in_doubt).await,
        };
        match answer {
            Ok((_, Some(run))) if run.status == RunStatus::Running && id.is_none_or(|id| id == run.id) => {
                self.state = State::Claimed(run.id);
                Ok(Some(run))
            }
            Ok((_, None)) => Ok(None),
            Ok((status, _)) => {
                self.is_in_doubt.set(true);
                Err(Unreachable::not_understood(&self.client.url, status).into())
            }
            Err(error) => {
                // A conflict other than a pause means that there is no run to claim, and so nothing to abandon.
                let is_conflict =
                    error.downcast_ref().is_some_and(|it: &Refusal| it.status == 409 && it.code != "paused");
                if is_conflict && !self.is_in_doubt.get() {
                    self.state = State::Ended;
                }
                Err(error)
            }
        }
    }

    /// Reports how the action ended. After a failure, it may be called again. A result that the gate refuses is left
    /// out.
    pub async fn finish(&mut self, outcome: &Finish, patience: Patience) -> Result<Approval> {
        let State::Claimed(id) = self.state else { bail!("this invocation has no run to finish") };
        self.client.patience = patience;
        let path = format!("/v1/approvals/{id}/finish");
        let mut outcome = outcome.clone();
        let run = loop {
            let error = match self.client.post_repeatable(&path, &outcome).await {
                Err(error) if has_code(&error, "invalid_value") || has_code(&error, "too_large") => error,
                run => break run?,
            };
            // Releases before 0.3.0 refuse both fields, and the run must be ended all the same. The error's text says
            // what `outcome_unknown` does.
            if outcome.result.take().is_some() {
                outcome.result_is_cut = false;
            } else if !std::mem::take(&mut outcome.outcome_unknown) {
                return Err(error);
            }
        };
        self.state = State::Ended;
        Ok(run)
    }

    /// Gives up an action that has not started. A run that was claimed ends as failed, with `cause`. A request that
    /// was not is withdrawn if there is a `withdrawal_reason`, and otherwise stays for a later invocation.
    pub async fn abandon(
        &mut self,
        cause: &str,
        withdrawal_reason: Option<&str>,
        patience: Patience,
    ) -> Result<Abandoned> {
        let (id, idempotency_key, may_have_claimed) = match &self.state {
            State::Claimed(_) => {
                let run = self.finish(&never_started(cause), patience).await?;
                return Ok(Abandoned { outcome: AbandonOutcome::Failed, approval: Some(run) });
            }
            State::Asking { key, claims } => (None, Some(key.clone()), *claims && self.is_in_doubt.get()),
            State::Unclaimed(id) => (*id, None, self.is_in_doubt.get()),
            State::Ended => (None, None, false),
        };
        let withdrawal_reason = withdrawal_reason.filter(|_| self.may_be_open());
        if withdrawal_reason.is_none() && !may_have_claimed {
            return Ok(Abandoned { outcome: AbandonOutcome::Unchanged, approval: None });
        }
        let abandonment = Abandonment {
            id,
            idempotency_key,
            claim_key: may_have_claimed.then(|| self.claim_key.clone()),
            withdraw: withdrawal_reason.is_some(),
            reason: withdrawal_reason.map(str::to_owned),
            error: never_started(cause).error.filter(|_| may_have_claimed),
        };
        self.client.patience = patience;
        let abandoned = match self.client.post_repeatable("/v1/approvals/abandon", &abandonment).await {
            // Releases before 0.3.0 can only withdraw a request by its id. Anything else stays open there, which is
            // safe: a request times out, and a claimed run is never handed out again.
            Err(error) if lacks_the_route(&error) => {
                let too_old = "the server is older than this client, and cannot abandon an ask or a claim";
                let (id, reason) = id.zip(withdrawal_reason).context(too_old)?;
                Abandoned {
                    outcome: AbandonOutcome::Withdrawn,
                    approval: Some(self.client.withdraw(id, reason).await?),
                }
            }
            abandoned => abandoned?,
        };
        self.state = State::Ended;
        Ok(abandoned)
    }
}

fn lacks_the_route(error: &anyhow::Error) -> bool {
    error.downcast_ref().is_some_and(|refusal: &Refusal| matches!(refusal.status, 404 | 405))
}

fn random_key() -> String {
    Uuid::new_v4().simple().to_string()
}

/// By this form the gate knows that nobody will ask with the key again, and does not keep it past its request.
fn single_use_key() -> String {
    format!("once-{}", random_key())
}
