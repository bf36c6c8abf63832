//! Getting one tool call authorised within its hold, and closing its request if the call does not run.
//!
//! [`Invocation`] knows what may stand on the server. This adds what only the proxy has: a deadline, after which the
//! model is told to call again, and identical calls that compete for the same request.

use std::{rc::Rc, time::Duration};

use anyhow::{Context, Error, Result};
use approval_types::{
    Id,
    approval::{Approval, ApprovalStatus, RunStatus, WithdrawalCause},
    ask::Ask,
    claim::Finish,
    text,
};
use lf_client::{Invocation, Patience, Unreachable, backoff, describe, has_code};
use tokio::{
    sync::OwnedMutexGuard,
    time::{Instant, sleep, sleep_until, timeout_at},
};

use super::{
    CallKey, OpenCall,
    gate_client::{GateClient, IdenticalCalls},
    not_run::{CANCELLED, NO_ANSWER, NotRun},
};
use crate::server::{Failure, Nameless, Retry, Server};

/// The extra time for a step that is under way when the hold ends. The gate may be starting cold, and a claim that is
/// cut off after it has arrived uses up its yes. Guarded by `test_a_claim_that_outlasts_the_hold_still_runs`.
const LAST_STEP: Duration = Duration::from_secs(4);
const ASK_PATIENCE: Duration = Duration::from_secs(5);
const LEAST_RATE_LIMIT_WAIT: Duration = Duration::from_secs(1);
/// For what is reported after the client has its answer.
const REPORT_PATIENCE: Patience = Patience::always(Duration::from_secs(60));

pub struct Authorization<'a> {
    gate: &'a GateClient,
    invocation: Invocation,
    identical: Rc<IdenticalCalls>,
    /// The request that identical calls must pass over, since this call waits for it.
    reserved: Option<Id<Approval>>,
    /// Held from the ask until its request is reserved, so that no identical call resumes that request in between.
    ask_lock: Option<OwnedMutexGuard<()>>,
    /// Whether the ask said that only a person may let the call pass.
    needs_person: bool,
}

impl<'a> Authorization<'a> {
    pub fn new(gate: &'a GateClient, key: &Rc<CallKey>) -> Self {
        let (invocation, identical) = (Invocation::new(&gate.client, None), gate.identical_to(key));
        Self { gate, invocation, identical, reserved: None, ask_lock: None, needs_person: false }
    }

    /// Gives the run once it is this call's alone.
    pub async fn obtain(&mut self, open: &OpenCall, server: &Server) -> Result<Approval, NotRun> {
        let hold_ends = self.gate.hold_end(open);
        let cut_off = hold_ends + LAST_STEP;
        let work = async {
            let target = timeout_at(cut_off, server.name(open.call.meta.as_deref())).await;
            let target = target.map_err(|_| {
                NotRun::ServerAway(Failure::not_run("the server has not yet said its name", Retry::Later))
            })?;
            let target = target.map_err(|nameless| match nameless {
                Nameless::Because(why) => NotRun::ServerAway(why),
                Nameless::Error(error) => {
                    log::info!(
                        "lf: the server would not say its name, so a call did not run. If it never does, set --name."
                    );
                    NotRun::ServerRefuses(error)
                }
            })?;
            let run = timeout_at(cut_off, self.ask_wait_and_claim(open, server, target, hold_ends)).await;
            run.unwrap_or_else(|_| Err(NotRun::GateAway(NO_ANSWER.to_owned())))
        };
        let run = tokio::select! {
            biased;
            why = open.unwanted() => Err(why),
            run = work => run,
        }?;
        // During an upgrade, an API that knows `needs_person` may stand on a schema that ignores it. A rule could then
        // have let the call pass, so the answer is checked here.
        if self.needs_person && (run.approval_status != ApprovalStatus::Approved || run.standing_approval_id.is_some())
        {
            return Err(NotRun::GateTooOld);
        }
        Ok(run)
    }

    async fn ask_wait_and_claim(
        &mut self,
        open: &OpenCall,
        server: &Server,
        target: &str,
        hold_ends: Instant,
    ) -> Result<Approval, NotRun> {
        let (mut next_pause, mut spent) = (backoff(), None);
        loop {
            let mut request = match self.ask(open, server, target).await {
                Ok(request) => request,
                Err(error) => return Err(self.gate.why_not_asked(&error).await),
            };
            if self.invocation.is_claimed() {
                return Ok(request);
            }
            let link = self.gate.client.page_of(&request);
            if request.is_pending() {
                log::info!("lf: decide at {link}");
            }
            // A request that was spent elsewhere is replaced by a new ask. If that finds the same one, it is final.
            while spent == Some(request.id) || !is_spent_elsewhere(&request) {
                let mut least_pause = Duration::ZERO;
                let obstacle = match request.status {
                    RunStatus::Blocked => NotRun::Waiting { link: link.clone() },
                    RunStatus::Queued => match self.claim().await {
                        // The claim clears the time at which the yes lapses, which still bounds a retry.
                        Ok(run) => return Ok(Approval { claim_by: request.claim_by, ..run }),
                        Err(error) if has_code(&error, "already_claimed") => break,
                        Err(error) if has_code(&error, "withdrawn") => {
                            request = self.gate.client.approval(request.id).await.map_err(|_| NotRun::of(&error))?;
                            continue;
                        }
                        Err(error) if has_code(&error, "paused") => NotRun::Paused { link: link.clone() },
                        Err(error) => {
                            least_pause = pause_after(&error).ok_or_else(|| NotRun::of(&error))?;
                            NotRun::of(&error)
                        }
                    },
                    _ => return Err(NotRun::Settled(request.into())),
                };
                if Instant::now() >= hold_ends {
                    return Err(obstacle);
                }
                if !request.is_pending() {
                    open.tell_progress(&obstacle.progress_message());
                    sleep_until(hold_ends.min(Instant::now() + least_pause + next_pause())).await;
                    continue;
                }
                let look = self.invocation.wait(Some(hold_ends), Patience::NONE);
                match open.telling_progress(&obstacle.progress_message(), look).await {
                    Ok(fresh) => request = fresh,
                    Err(error) => match pause_after(&error).filter(|_| Instant::now() < hold_ends) {
                        Some(pause) => sleep_until(hold_ends.min(Instant::now() + pause)).await,
                        None => return Err(NotRun::of(&error)),
                    },
                }
            }
            spent = Some(request.id);
            self.release();
        }
    }

    /// The server is asked for its tools only when that is needed and the client has not: for the description that a
    /// person will read, or for the arguments that go into headers.
    async fn ask(&mut self, open: &OpenCall, server: &Server, target: &str) -> Result<Approval> {
        let call = &open.call;
        self.invocation = Invocation::new(&self.gate.client, None);
        self.ask_lock = Some(self.identical.ask_lock.clone().lock_owned().await);
        let is_unlisted = server.catalog.tool(&call.key.tool).is_none();
        let mut must_list = is_unlisted && server.is_remote && call.meta.is_some();
        loop {
            if must_list {
                server.list_tools_briefly(call.meta.as_deref()).await;
            }
            let mut ask = self.gate.ask_for(call, target, &server.catalog, &self.identical);
            // A refusal to wait tells that a person will read this, in time to fetch the description.
            ask.may_wait = (is_unlisted && !must_list).then_some(false);
            self.needs_person = ask.needs_person.is_some();
            match self.send_ask(&ask, open).await {
                Err(error) if has_code(&error, "would_wait") && !must_list => must_list = true,
                // The first answer was lost, and since then the same call in another proxy has taken the run.
                Err(error) if has_code(&error, "already_claimed") => {}
                Err(error) => return Err(error),
                Ok(request) => {
                    self.identical.reserved.borrow_mut().push(request.id);
                    (self.reserved, self.ask_lock) = (Some(request.id), None);
                    return Ok(request);
                }
            }
            // Either refusal proves that this ask holds nothing. The next has another body or is for another request,
            // so it needs a new key.
            self.invocation = Invocation::new(&self.gate.client, None);
        }
    }

    /// Waits out a rate limit that ends within the hold.
    async fn send_ask(&mut self, ask: &Ask, open: &OpenCall) -> Result<Approval> {
        let hold_ends = self.gate.hold_end(open);
        loop {
            let patience = ASK_PATIENCE.min(hold_ends.saturating_duration_since(Instant::now()));
            let asked = self.invocation.ask(ask, true, Patience::always(patience)).await;
            let Err(limit @ NotRun::RateLimited { wait, .. }) = asked.as_ref().map_err(NotRun::of) else {
                return asked;
            };
            let wait = wait.max(LEAST_RATE_LIMIT_WAIT);
            if Instant::now() + wait >= hold_ends {
                return asked;
            }
            open.telling_progress(&limit.progress_message(), sleep(wait)).await;
        }
    }

    async fn claim(&mut self) -> Result<Approval> {
        self.invocation.claim(Patience::NONE).await?.context("the claim gave no run")
    }

    pub async fn finish(mut self, id: Id<Approval>, outcome: &Finish) {
        if let Err(error) = self.invocation.finish(outcome, REPORT_PATIENCE).await {
            log::info!("lf: the outcome of {id} was not recorded: {}", text::visible(&describe(&error)));
        }
    }

    /// A client that is told to call again may do so at once, and its new call must be able to resume the request. So
    /// this lets go of the request before the client is told. A request that [`Self::close`] is about to withdraw or
    /// acknowledge stays reserved, so that no identical call takes it over.
    /// Guarded by `test_the_same_call_resumes_its_request_also_after_a_restart`.
    pub fn release_unless_final(&mut self, why: &NotRun) {
        if !matches!(why, NotRun::Cancelled) {
            self.ask_lock = None;
        }
        if !matches!(why, NotRun::Cancelled | NotRun::Settled(_)) {
            self.release();
        }
    }

    fn release(&mut self) {
        if let Some(request) = self.reserved.take() {
            self.identical.reserved.borrow_mut().retain(|id| *id != request);
        }
    }

    /// Tells the gate what became of a call that did not run. Only a cancellation withdraws the request. After any
    /// other cause it stays, for the same call to resume.
    /// Guarded by `test_a_call_that_is_cancelled_in_mid_step_never_runs`.
    pub async fn close(mut self, why: &NotRun) {
        let closed = match why {
            // The server never offers a denial for resuming, so it need not hear that this one has arrived.
            NotRun::Settled(request) if request.is_denied() => Ok(()),
            NotRun::Settled(request) => {
                self.gate.client.with_patience(REPORT_PATIENCE).acknowledge(request.id).await.map(drop)
            }
            _ => {
                let withdrawal_reason = matches!(why, NotRun::Cancelled).then_some(CANCELLED);
                self.invocation.abandon(&why.cause(), withdrawal_reason, REPORT_PATIENCE).await.map(drop)
            }
        };
        if let Err(error) = closed {
            log::info!("lf: a call that did not run could not be closed: {}", text::visible(&describe(&error)));
        }
    }
}

impl Drop for Authorization<'_> {
    fn drop(&mut self) {
        self.release();
    }
}

/// Whether the same call in another proxy has claimed the request, or was cancelled and withdrew it. A run that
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
