//! A model's tool call, which is held while a person decides.
//!
//! [`Invocation`] knows what may stand on the server. This adds what the MCP proxy and the hook have in common: a
//! deadline, after which the model is told to call again, and identical calls that compete for the same request.

use std::{pin::pin, time::Duration};

use anyhow::{Context, Error, Result};
use approval_types::{
    Id,
    approval::{Approval, ApprovalStatus, RunStatus, WithdrawalCause},
    ask::Ask,
    claim::Finish,
};
use tokio::time::{Instant, sleep, sleep_until, timeout, timeout_at};

use crate::{
    Client, Invocation, Patience, Unreachable, backoff, has_code,
    not_authorized::{NO_ANSWER, NotAuthorized},
};

/// The extra time for a step that is under way when the hold ends. The gate may be starting cold, and a claim that is
/// cut off after it has arrived uses up its yes. Guarded by `test_a_claim_that_outlasts_the_hold_still_runs`.
const LAST_STEP: Duration = Duration::from_secs(4);
const ASK_PATIENCE: Duration = Duration::from_secs(5);
const LEAST_RATE_LIMIT_WAIT: Duration = Duration::from_secs(1);
const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

/// Tells whoever is waiting for a call what it is waiting for.
pub type Progress<'a> = &'a dyn Fn(&str);

/// How long a call may be held.
#[derive(Clone, Copy)]
pub struct Hold(pub Instant);

impl Hold {
    /// When even a step that is under way is given up.
    pub fn cut_off(self) -> Instant {
        self.0 + LAST_STEP
    }

    /// Gives up on `work` at the cut-off.
    pub async fn within<T, E: From<NotAuthorized>>(self, work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
        let outcome = timeout_at(self.cut_off(), work).await;
        outcome.unwrap_or_else(|_| Err(NotAuthorized::GateAway(NO_ANSWER.to_owned()).into()))
    }
}

pub struct HeldCall {
    client: Client,
    invocation: Invocation,
    ends: Instant,
    /// The last request that an identical call elsewhere has used up.
    spent: Option<Id<Approval>>,
    /// Whether the ask said that only a person may let the call pass.
    needs_person: bool,
}

impl HeldCall {
    pub fn new(client: &Client, Hold(ends): Hold) -> Self {
        let client = client.with_patience(Patience::NONE);
        Self { invocation: Invocation::new(&client, None), client, ends, spent: None, needs_person: false }
    }

    /// Asks under a new key, and waits out a rate limit that ends within the hold. Call it again only after a refusal,
    /// or after [`Self::wait_and_claim`] has given no run: both prove that the last ask holds nothing.
    pub async fn ask(&mut self, ask: &Ask, progress: Progress<'_>) -> Result<Approval> {
        self.invocation = Invocation::new(&self.client, None);
        self.needs_person = ask.needs_person == Some(true);
        loop {
            let patience = ASK_PATIENCE.min(self.ends.saturating_duration_since(Instant::now()));
            let asked = self.invocation.ask(ask, true, Patience::always(patience)).await;
            // The first answer was lost, and since then the same call in another process has taken the run.
            if asked.as_ref().is_err_and(|error| has_code(error, "already_claimed")) {
                self.invocation = Invocation::new(&self.client, None);
                continue;
            }
            let Err(limit @ NotAuthorized::RateLimited { wait, .. }) = asked.as_ref().map_err(NotAuthorized::of) else {
                return asked;
            };
            let wait = wait.max(LEAST_RATE_LIMIT_WAIT);
            if Instant::now() + wait >= self.ends {
                return asked;
            }
            telling_progress(progress, &limit.progress_message(), sleep(wait)).await;
        }
    }

    /// Gives the run of what [`Self::ask`] answered, once it is this call's alone. None if the same call elsewhere has
    /// used the request up, so that this one must ask anew.
    pub async fn wait_and_claim(
        &mut self,
        request: Approval,
        progress: Progress<'_>,
    ) -> Result<Option<Approval>, NotAuthorized> {
        let run = match self.invocation.is_claimed() {
            true => Some(request),
            false => self.wait_for_a_run(request, progress).await?,
        };
        // During an upgrade, an API that knows `needs_person` may stand on a schema that ignores it. A rule could then
        // have let the call pass, so the answer is checked here.
        let had_no_person =
            |run: &Approval| run.approval_status != ApprovalStatus::Approved || run.standing_approval_id.is_some();
        if self.needs_person && run.as_ref().is_some_and(had_no_person) {
            Err(NotAuthorized::GateTooOld)
        } else {
            Ok(run)
        }
    }

    async fn wait_for_a_run(
        &mut self,
        mut request: Approval,
        progress: Progress<'_>,
    ) -> Result<Option<Approval>, NotAuthorized> {
        let (link, mut next_pause) = (self.client.page_of(&request), backoff());
        // A request that was spent elsewhere is replaced by a new ask. If that finds the same one, it is final.
        while self.spent == Some(request.id) || !is_spent_elsewhere(&request) {
            let mut least_pause = Duration::ZERO;
            let obstacle = match request.status {
                RunStatus::Blocked => NotAuthorized::Waiting { link: link.clone() },
                RunStatus::Queued => match self.claim().await {
                    // The claim clears the time at which the yes lapses, which still bounds a retry.
                    Ok(run) => return Ok(Some(Approval { claim_by: request.claim_by, ..run })),
                    Err(error) if has_code(&error, "already_claimed") => break,
                    Err(error) if has_code(&error, "withdrawn") => {
                        request = self.client.approval(request.id).await.map_err(|_| NotAuthorized::of(&error))?;
                        continue;
                    }
                    Err(error) if has_code(&error, "paused") => NotAuthorized::Paused { link: link.clone() },
                    Err(error) => {
                        least_pause = pause_after(&error).ok_or_else(|| NotAuthorized::of(&error))?;
                        NotAuthorized::of(&error)
                    }
                },
                _ => return Err(NotAuthorized::Settled(request.into())),
            };
            if Instant::now() >= self.ends {
                return Err(obstacle);
            }
            if !request.is_pending() {
                progress(&obstacle.progress_message());
                sleep_until(self.ends.min(Instant::now() + least_pause + next_pause())).await;
                continue;
            }
            let look = self.invocation.wait(Some(self.ends), Patience::NONE);
            match telling_progress(progress, &obstacle.progress_message(), look).await {
                Ok(fresh) => request = fresh,
                Err(error) => match pause_after(&error).filter(|_| Instant::now() < self.ends) {
                    Some(pause) => sleep_until(self.ends.min(Instant::now() + pause)).await,
                    None => return Err(NotAuthorized::of(&error)),
                },
            }
        }
        self.spent = Some(request.id);
        Ok(None)
    }

    async fn claim(&mut self) -> Result<Approval> {
        self.invocation.claim(Patience::NONE).await?.context("the claim gave no run")
    }

    pub async fn finish(&mut self, outcome: &Finish, patience: Patience) -> Result<()> {
        self.invocation.finish(outcome, patience).await.map(drop)
    }

    /// Tells the gate what became of a call that did not run. Only a cancellation withdraws the request. After any
    /// other cause it stays, for the same call to resume.
    /// Guarded by `test_a_call_that_is_cancelled_in_mid_step_never_runs`.
    pub async fn close(&mut self, why: &NotAuthorized, patience: Patience) -> Result<()> {
        match why {
            // The server never offers a denial for resuming, so it need not hear that this one has arrived.
            NotAuthorized::Settled(request) if request.is_denied() => Ok(()),
            NotAuthorized::Settled(request) => {
                self.client.with_patience(patience).acknowledge(request.id).await.map(drop)
            }
            NotAuthorized::Cancelled => {
                self.invocation.abandon(&why.cause(), Some(&why.cause()), patience).await.map(drop)
            }
            _ => self.give_up(&why.cause(), patience).await,
        }
    }

    /// Ends a run that was claimed as one that never started, and leaves a request that was not.
    pub async fn give_up(&mut self, cause: &str, patience: Patience) -> Result<()> {
        self.invocation.abandon(cause, None, patience).await.map(drop)
    }
}

/// Some clients wait for only as long as they hear of progress.
pub async fn telling_progress<T>(progress: Progress<'_>, words: &str, work: impl Future<Output = T>) -> T {
    let mut work = pin!(work);
    loop {
        progress(words);
        if let Ok(outcome) = timeout(PROGRESS_INTERVAL, &mut work).await {
            return outcome;
        }
    }
}

/// Whether the same call in another process has claimed the request, or was cancelled and withdrew it. A run that
/// would now need a person counts too, since only a new ask can reach that person.
/// Guarded by `test_a_cancellation_in_one_proxy_leaves_the_same_call_in_another_waiting`.
fn is_spent_elsewhere(request: &Approval) -> bool {
    request.started_at.is_some()
        || matches!(request.facts().withdrawal_cause, Some(WithdrawalCause::Abandoned | WithdrawalCause::NowGated))
}

/// How long the gate asks to be left alone, if trying again can help.
fn pause_after(error: &Error) -> Option<Duration> {
    let failure = error.downcast_ref::<Unreachable>().filter(|failure| failure.may_pass())?;
    Some(failure.retry_after.unwrap_or_default())
}
