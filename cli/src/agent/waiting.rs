//! An agent's calls, and the wait for a person. Wherever a signal or a failure ends them, they leave no request
//! waiting and no run running with nobody behind it.

use std::time::Duration;

use anyhow::{Error, Result};
use approval_types::{
    Id, Refusal,
    approval::{Approval, ApprovalStatus, RunStatus},
    ask::{Ask, Asked},
    claim::Finish,
    text,
};
use indicatif::ProgressBar;
use nix::sys::signal::Signal;
use uuid::Uuid;

use super::{
    outcome::never_started,
    signals::{Signalled, Signals},
    stop::Stop,
};
use crate::{
    client::{Client, Patience, Unreachable, Watch, has_code, pauses},
    exit::describe,
    output::note,
};

// What is done on the way out must not keep a terminal or a supervisor waiting for long.
const PARTING_PATIENCE: Patience = Patience::once_found(Duration::from_secs(5));
const PARTING_DEADLINE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Waiting {
    /// Asking again with the same key resumes the same request
    #[arg(long)]
    key: Option<String>,
    /// How long the server may be away or busy, once it has been found
    #[arg(long, value_name = "SECONDS", default_value_t = Waiting::default().patience)]
    patience: u32,
}

impl Default for Waiting {
    fn default() -> Self {
        Self { key: None, patience: 60 }
    }
}

pub struct Agent {
    client: Client,
    /// For the calls on the way out.
    parting: Client,
    key: Option<String>,
    /// This process's own and never `--key`: a restarted job must not be handed the run a second time.
    claim_key: String,
    patience: Duration,
    pub signals: Signals,
}

impl Agent {
    pub fn new(waiting: Waiting) -> Result<Self> {
        let patience = Duration::from_secs(waiting.patience.into());
        let client = Client::agent()?.with_patience(Patience::always(patience));
        let parting = client.with_patience(PARTING_PATIENCE);
        let claim_key = Uuid::new_v4().to_string();
        Ok(Self { client, parting, key: waiting.key, claim_key, patience, signals: Signals::listen()? })
    }

    /// With `claims`, a run that needs nobody may come back claimed.
    pub async fn ask(&self, ask: &Ask, claims: bool) -> Result<Asked> {
        let key = self.key.clone().unwrap_or_else(|| Uuid::new_v4().to_string());
        let claim_key = claims.then_some(self.claim_key.as_str());
        let client = self.client.with_patience(Patience::once_found(self.patience));
        let mut was_in_doubt = false;
        let outlasting_a_rate_limit = async {
            let (mut next_pause, mut has_told) = (pauses(), false);
            loop {
                let asked = client.ask(ask, &key, claim_key).await;
                let wait = asked.as_ref().err().and_then(|error| error.downcast_ref::<Unreachable>()?.rate_limit());
                let Some(wait) = wait else { return asked };
                was_in_doubt |= client.may_have_acted();
                if !std::mem::replace(&mut has_told, true) {
                    note("This token has reached its policy's maxPerMinute. Waiting until it may ask again.");
                }
                tokio::time::sleep(wait + next_pause()).await;
            }
        };
        let cause = match self.signals.unless(outlasting_a_rate_limit).await {
            Ok(asked) => {
                if asked.approval.is_pending() {
                    note(format_args!("Decide at {}", self.client.page_of(&asked.approval)));
                }
                return Ok(asked);
            }
            Err(cause) if was_in_doubt || client.may_have_acted() => cause,
            Err(cause) => return Err(Stop::unless_refused(cause)),
        };
        // Only asking again, under the same key, tells which request it made. That claims too only if a signal cut the
        // first ask short, which may then be on its way still.
        let claim_key = claim_key.filter(|_| cause.is::<Signalled>());
        let again = async { Ok(self.parting.ask(ask, &key, claim_key).await?.approval) };
        if !claims {
            return Err(self.give_up(cause, async { Ok(again.await?.id) }).await);
        }
        match self.on_the_way_out(again).await {
            Ok(run) if run.status == RunStatus::Running => {
                let fate = self.disown(Some(run.id), &cause).await;
                Err(explain((cause, fate)))
            }
            request => Err(self.give_up(cause, async { Ok(request?.id) }).await),
        }
    }

    /// Returns a request of this agent's own once it is settled.
    pub async fn wait_own(&self, approval: Approval) -> Result<Approval> {
        let id = approval.id;
        match self.signals.unless(until_settled(&self.client, approval)).await {
            Err(cause) => Err(self.give_up(cause, async { Ok(id) }).await),
            settled => settled,
        }
    }

    /// Withdraws the request, unless a restart could resume it by its key. Ctrl-C withdraws that too.
    async fn give_up(&self, cause: Error, id: impl Future<Output = Result<Id<Approval>>>) -> Error {
        let is_ctrl_c = matches!(cause.downcast_ref(), Some(Signalled(Signal::SIGINT)));
        let fate = if self.key.is_some() && !is_ctrl_c {
            "the same --key resumes the request".to_owned()
        } else {
            let reason = if cause.is::<Signalled>() { "the agent was interrupted" } else { "the agent lost touch" };
            self.withdraw(id, reason).await
        };
        Stop::after(cause, &fate)
    }

    /// Returns what to tell the user.
    pub async fn withdraw(&self, id: impl Future<Output = Result<Id<Approval>>>, reason: &str) -> String {
        match self.on_the_way_out(async { self.parting.withdraw(id.await?, reason).await }).await {
            Ok(_) => "the request is withdrawn".to_owned(),
            Err(error) => format!("the request could not be withdrawn: {}", describe(&error)),
        }
    }

    /// Claims a request of this agent's own. One that is running may have been claimed by its ask.
    pub async fn claim_own(&self, request: &Approval) -> Result<Option<Approval>> {
        let id = request.id;
        match self.try_claim(Some(id), request.status == RunStatus::Running).await {
            Err((cause, None)) if !cause.is::<Refusal>() => Err(self.give_up(cause, async { Ok(id) }).await),
            outcome => outcome.map_err(explain),
        }
    }

    /// Claims this run, or else the oldest detached one.
    pub async fn claim(&self, id: Option<Id<Approval>>) -> Result<Option<Approval>> {
        self.try_claim(id, false).await.map_err(explain)
    }

    /// A failure comes with what became of the run, if the claim may have been made.
    async fn try_claim(
        &self,
        id: Option<Id<Approval>>,
        may_be_ours: bool,
    ) -> Result<Option<Approval>, (Error, Option<String>)> {
        let client = self.client.with_patience(Patience::always(self.patience));
        let outlasting_a_pause = async {
            let (mut next_pause, mut has_told) = (pauses(), false);
            loop {
                match self.send_claim(&client, id).await {
                    Err(error) if has_code(&error, "paused") => {
                        if !std::mem::replace(&mut has_told, true) {
                            note("The workspace is paused. Waiting until an owner resumes it.");
                        }
                        tokio::time::sleep(next_pause()).await;
                    }
                    outcome => return outcome,
                }
            }
        };
        let cause = match self.signals.unless(outlasting_a_pause).await {
            Ok(run) => return Ok(run),
            Err(cause) if client.may_have_acted() || (may_be_ours && !cause.is::<Refusal>()) => cause,
            Err(cause) => return Err((cause, None)),
        };
        // Unless a signal cut it short, no claim is still on its way, so a run that is not running can stay as it is.
        if let Some(id) = id.filter(|_| !cause.is::<Signalled>()) {
            let run = self.on_the_way_out(self.parting.approval(id)).await;
            if !run.is_ok_and(|run| run.status == RunStatus::Running) {
                return Err((cause, None));
            }
        }
        let fate = self.disown(id, &cause).await;
        Err((cause, fate))
    }

    async fn send_claim(&self, client: &Client, id: Option<Id<Approval>>) -> Result<Option<Approval>> {
        match id {
            Some(id) => client.claim(id, &self.claim_key).await.map(Some),
            None => client.claim_next(&self.claim_key).await,
        }
    }

    /// Ends a run if it is ours, which only claiming again under the same key tells. Returns what to tell the user.
    async fn disown(&self, id: Option<Id<Approval>>, cause: &Error) -> Option<String> {
        match self.on_the_way_out(self.send_claim(&self.parting, id)).await {
            Ok(Some(run)) => Some(self.leave_unstarted(run.id, cause).await),
            Ok(None) => Some("nothing was claimed".to_owned()),
            Err(error) if has_code(&error, "paused") => None,
            Err(error) => Some(format!("the claim could not be checked: {}", describe(&error))),
        }
    }

    /// Ends a claimed run that nobody will carry out. Returns what to tell the user.
    pub async fn leave_unstarted(&self, id: Id<Approval>, cause: &Error) -> String {
        match self.on_the_way_out(self.parting.finish(id, &never_started(&describe(cause)))).await {
            Ok(_) => "nothing ran, and the run is recorded as failed".to_owned(),
            Err(error) => format!("nothing ran, but that was not recorded: {}", describe(&error)),
        }
    }

    /// A signal only shortens the patience.
    pub async fn finish(&self, id: Id<Approval>, outcome: &Finish) -> Result<Approval> {
        let finished = match self.signals.unless(self.client.finish(id, outcome)).await {
            Err(cause) if cause.is::<Signalled>() => self.on_the_way_out(self.parting.finish(id, outcome)).await,
            finished => finished,
        };
        finished.map_err(Stop::unless_refused)
    }

    /// No signal cuts this short: a closing terminal sends more than one.
    async fn on_the_way_out<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        let late = |_| Err(Stop::Unreachable.because(format!("no answer within {PARTING_DEADLINE:?}")));
        tokio::time::timeout(PARTING_DEADLINE, call).await.unwrap_or_else(late)
    }
}

pub async fn until_settled(client: &Client, mut approval: Approval) -> Result<Approval> {
    if !approval.is_pending() {
        return Ok(approval);
    }
    let spinner = ProgressBar::new_spinner().with_finish(indicatif::ProgressFinish::AndClear);
    let mut watch = Watch::new();
    spinner.enable_steady_tick(Duration::from_millis(120));
    while approval.is_pending() {
        spinner.set_message(format!("Waiting for a decision, {} left", text::until(approval.expires_at)));
        approval = watch.look(client, approval.id, None).await?;
    }
    Ok(approval)
}

fn explain((cause, fate): (Error, Option<String>)) -> Error {
    match fate {
        Some(fate) => Stop::after(cause, &fate),
        None => Stop::unless_refused(cause),
    }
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
