//! An agent's steps as `lf` takes them. It waits out rate limits and pauses, tells the user what it waits for, and
//! abandons the invocation at a signal or a failure.

use std::time::Duration;

use anyhow::{Error, Result};
use approval_types::{
    approval::{Approval, ApprovalStatus},
    ask::{AbandonOutcome, Abandoned, Ask},
    claim::Finish,
    text,
};
use indicatif::ProgressBar;
use lf_client::{Client, Invocation, Patience, Unreachable, backoff, describe, has_code};
use nix::sys::signal::Signal;

use super::stop::Stop;
use crate::{
    client,
    output::note,
    signals::{Signalled, Signals},
};

// Cleaning up must not keep a terminal or a supervisor waiting for long.
const CLEANUP_PATIENCE: Patience = Patience::once_found(Duration::from_secs(5));
const CLEANUP_DEADLINE: Duration = Duration::from_secs(10);
const DEFAULT_PATIENCE_SECONDS: u32 = 60;

#[derive(clap::Args)]
pub struct Waiting {
    /// Asking again with the same key resumes the same request
    #[arg(long)]
    key: Option<String>,
    /// How long the server may be away or busy, once it has been found
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_PATIENCE_SECONDS)]
    patience: u32,
}

pub struct Agent {
    client: Client,
    pub invocation: Invocation,
    ownership: Ownership,
    patience: Duration,
    pub signals: Signals,
}

/// Whose the request is, which decides whether giving up withdraws it.
#[derive(Clone, Copy, PartialEq)]
enum Ownership {
    /// This process asked, and nothing else can find the request.
    Own,
    /// This process asked with `--key`, so a restart can resume the request.
    Keyed,
    /// Another process asked.
    Foreign,
}

impl Agent {
    pub fn asking(Waiting { key, patience }: Waiting) -> Result<Self> {
        let ownership = if key.is_some() { Ownership::Keyed } else { Ownership::Own };
        Self::new(|client| Invocation::new(client, key), ownership, patience)
    }

    /// For a request that another process has made.
    pub fn taking_over(invocation: impl FnOnce(&Client) -> Invocation) -> Result<Self> {
        Self::new(invocation, Ownership::Foreign, DEFAULT_PATIENCE_SECONDS)
    }

    fn new(invocation: impl FnOnce(&Client) -> Invocation, ownership: Ownership, patience: u32) -> Result<Self> {
        let (client, patience) = (client::agent()?, Duration::from_secs(patience.into()));
        Ok(Self { invocation: invocation(&client), client, ownership, patience, signals: Signals::listen()? })
    }

    /// With `may_claim`, a run that needs nobody may come back claimed.
    pub async fn ask(&mut self, ask: &Ask, may_claim: bool) -> Result<Approval> {
        let asking = outlast(
            async || self.invocation.ask(ask, may_claim, Patience::once_found(self.patience)).await,
            |error| error.downcast_ref::<Unreachable>()?.rate_limit(),
            "This token has reached its policy's maxPerMinute. Waiting until it may ask again.",
        );
        let asked = self.signals.unless(asking).await;
        let request = self.or_give_up(asked).await?;
        if request.is_pending() {
            note(format_args!("Decide at {}", self.client.page_of(&request)));
        }
        Ok(request)
    }

    /// Returns the request once it is settled.
    pub async fn wait(&mut self, request: Approval) -> Result<Approval> {
        let waiting = until_settled(&mut self.invocation, request, Patience::always(self.patience));
        let settled = self.signals.unless(waiting).await;
        self.or_give_up(settled).await
    }

    /// Gives `None` if it was to take the oldest detached run, and there is none.
    pub async fn claim(&mut self) -> Result<Option<Approval>> {
        let claiming = outlast(
            async || self.invocation.claim(Patience::always(self.patience)).await,
            |error| has_code(error, "paused").then_some(Duration::ZERO),
            "The workspace is paused. Waiting until an owner resumes it.",
        );
        let claimed = self.signals.unless(claiming).await;
        let run = self.or_give_up(claimed).await?;
        // A try that got no answer may still arrive, and would then take a run for nobody.
        if run.is_none() && self.invocation.may_be_open() {
            self.abandon("the agent had stopped looking for a run", None).await;
        }
        Ok(run)
    }

    /// The action has run, so a signal does not stop the report. It only shortens the time that the report may take.
    pub async fn finish(&mut self, outcome: &Finish) -> Result<Approval> {
        // A signal may come with the answer, and the state has then moved on. So the answer is kept apart.
        let mut finished = None;
        let finishing = async {
            finished = Some(self.invocation.finish(outcome, Patience::always(self.patience)).await?);
            Ok(())
        };
        let ended = self.signals.unless(finishing).await;
        let finished = match (finished, ended) {
            (Some(run), _) => Ok(run),
            (None, Err(cause)) if !cause.is::<Signalled>() => Err(cause),
            (None, _) => within_deadline(self.invocation.finish(outcome, CLEANUP_PATIENCE)).await,
        };
        finished.map_err(Stop::unless_refused)
    }

    /// After a step has failed, this withdraws the request unless another process has a use for it. Ctrl-C withdraws
    /// one with a key too, since a person has then said that it is not wanted.
    async fn or_give_up<T>(&mut self, step: Result<T>) -> Result<T> {
        let cause = match step {
            Err(cause) if self.invocation.may_be_open() => cause,
            step => return step.map_err(Stop::unless_refused),
        };
        let withdraws = match self.ownership {
            Ownership::Own => true,
            Ownership::Keyed => matches!(cause.downcast_ref(), Some(Signalled(Signal::SIGINT))),
            Ownership::Foreign => false,
        };
        let reason = if cause.is::<Signalled>() { "the agent was interrupted" } else { "the agent lost touch" };
        let fate = self.abandon(&describe(&cause), withdraws.then_some(reason)).await;
        Err(Stop::after(cause, &fate))
    }

    /// Gives up an action that has not started, and returns what to tell the user about its request.
    pub async fn abandon(&mut self, cause: &str, withdrawal_reason: Option<&str>) -> String {
        let failure = match withdrawal_reason {
            _ if self.invocation.is_claimed() => "nothing ran, but that was not recorded",
            Some(_) => "the request could not be withdrawn",
            None => "the claim could not be checked",
        };
        let is_kept = self.ownership == Ownership::Keyed && withdrawal_reason.is_none();
        let abandoning = self.invocation.abandon(cause, withdrawal_reason, CLEANUP_PATIENCE);
        let Abandoned { outcome, approval } = match within_deadline(abandoning).await {
            Ok(abandoned) => abandoned,
            Err(error) => return format!("{failure}: {}", describe(&error)),
        };
        let fate = match outcome {
            AbandonOutcome::Failed => "nothing ran, and the run is recorded as failed",
            AbandonOutcome::Withdrawn => "the request is withdrawn",
            _ if approval.is_some_and(|run| run.started_at.is_some()) => "another process has claimed the run",
            _ if is_kept => "the same --key resumes the request",
            AbandonOutcome::Unchanged => "nothing was claimed",
        };
        fate.to_owned()
    }
}

/// Repeats `step` for as long as `least_wait` finds in its error an obstacle that will pass, and tells the user once.
async fn outlast<T>(
    mut step: impl AsyncFnMut() -> Result<T>,
    least_wait: impl Fn(&Error) -> Option<Duration>,
    notice: &str,
) -> Result<T> {
    let (mut next_pause, mut notice) = (backoff(), Some(notice));
    loop {
        let outcome = step().await;
        let Some(wait) = outcome.as_ref().err().and_then(&least_wait) else { return outcome };
        notice.take().into_iter().for_each(note);
        tokio::time::sleep(wait + next_pause()).await;
    }
}

/// Bounds a call that cleans up. No signal cuts it short, since a closing terminal sends more than one.
/// Guarded by `test_closing_the_terminal_withdraws_the_request`.
async fn within_deadline<T>(call: impl Future<Output = Result<T>>) -> Result<T> {
    let late = |_| Err(Stop::Unreachable.because(format!("no answer within {CLEANUP_DEADLINE:?}")));
    tokio::time::timeout(CLEANUP_DEADLINE, call).await.unwrap_or_else(late)
}

pub async fn until_settled(invocation: &mut Invocation, mut request: Approval, patience: Patience) -> Result<Approval> {
    if !request.is_pending() {
        return Ok(request);
    }
    let spinner = ProgressBar::new_spinner().with_finish(indicatif::ProgressFinish::AndClear);
    spinner.enable_steady_tick(Duration::from_millis(120));
    while request.is_pending() {
        spinner.set_message(format!("Waiting for a decision, {} left", text::until(request.expires_at)));
        request = invocation.wait(None, patience).await?;
    }
    Ok(request)
}

pub fn require_yes(approval: &Approval) -> Result<()> {
    let stop = match approval.approval_status {
        ApprovalStatus::Approved | ApprovalStatus::NotRequired => return Ok(()),
        ApprovalStatus::Rejected => Stop::Rejected,
        ApprovalStatus::Withdrawn => Stop::Withdrawn,
        ApprovalStatus::TimedOut | ApprovalStatus::Pending => Stop::TimedOut,
    };
    Err(stop.because(approval.outcome()))
}
