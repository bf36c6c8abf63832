//! One call's way through the gate: it asks, waits and claims. It can be cut off at any point, and then tidies up, so
//! that no cancelled call is left waiting and no run is left running with nobody behind it.

use std::{rc::Rc, time::Duration};

use anyhow::{Error, Result};
use approval_types::{
    Id, Refusal,
    approval::{Approval, ApprovalStatus, Facts, RunStatus},
    ask::Asked,
    text,
};
use tokio::{
    sync::OwnedMutexGuard,
    time::{Instant, sleep_until, timeout_at},
};
use uuid::Uuid;

use super::{
    Gist, Live,
    gate::{Gate, Twins},
    open_ask::OpenAsk,
    words::{CANCELLED, NO_ANSWER, NotRun},
};
use crate::{
    agent::outcome::never_started,
    client::{Unreachable, Watch, has_code, pauses},
    exit::describe,
    mcp::server::{Loss, Nameless, Retry, Server},
    output::note,
};

/// For the step that is under way when the hold ends. The gate may be starting cold, and a claim that is cut off uses
/// up its yes.
const LAST_STEP: Duration = Duration::from_secs(4);

pub struct Errand<'a> {
    gate: &'a Gate,
    twins: Rc<Twins>,
    request: Option<Id<Approval>>,
    /// Whether its twins must pass over that request.
    has_reserved: bool,
    /// Kept until it is known which request the ask made.
    turn: Option<OwnedMutexGuard<()>>,
    open_ask: Option<OpenAsk>,
    /// Whether the ask said that only a person may let the call pass.
    needs_person: bool,
    claim_key: String,
    claim: Claim,
}

#[derive(Clone, Copy, PartialEq)]
enum Claim {
    NotMade,
    OnItsWay,
    InDoubt,
}

impl<'a> Errand<'a> {
    pub fn new(gate: &'a Gate, gist: &Rc<Gist>) -> Self {
        let (twins, claim_key) = (gate.twins_of(gist), Uuid::new_v4().to_string());
        Self {
            gate,
            twins,
            request: None,
            has_reserved: false,
            turn: None,
            open_ask: None,
            needs_person: false,
            claim_key,
            claim: Claim::NotMade,
        }
    }

    /// Gives the run once it is this call's alone.
    pub async fn get_leave(&mut self, live: &Live, server: &Server) -> Result<Approval, NotRun> {
        let hold_ends = self.gate.hold_end(live);
        let cut_off = hold_ends + LAST_STEP;
        let work = async {
            let target = timeout_at(cut_off, server.name(live.call.meta.as_deref())).await;
            let target = target
                .map_err(|_| NotRun::ServerAway(Loss::not_run("the server has not yet said its name", Retry::Later)))?;
            let target = target.map_err(|nameless| match nameless {
                Nameless::Because(why) => NotRun::ServerAway(why),
                Nameless::Error(error) => {
                    note("lf: the server would not say its name, so a call did not run. If it never does, set --name.");
                    NotRun::ServerRefuses(error)
                }
            })?;
            let leave = timeout_at(cut_off, self.pursue(live, server, target, hold_ends)).await;
            leave.unwrap_or_else(|_| Err(NotRun::GateAway(NO_ANSWER.to_owned())))
        };
        let run = tokio::select! {
            biased;
            why = live.unwanted() => Err(why),
            leave = work => leave,
        }?;
        // An API that knows `needs_person` may stand on a schema that does not, and ignores it.
        if self.needs_person && (run.approval_status != ApprovalStatus::Approved || run.standing_approval_id.is_some())
        {
            self.gate.finish(run.id, &never_started(&NotRun::GateTooOld.cause())).await;
            return Err(NotRun::GateTooOld);
        }
        Ok(run)
    }

    async fn pursue(
        &mut self,
        live: &Live,
        server: &Server,
        target: &str,
        hold_ends: Instant,
    ) -> Result<Approval, NotRun> {
        let (mut watch, mut next_pause, mut spent) = (Watch::new(), pauses(), None);
        loop {
            let mut request = self.ask(live, server, target).await.map_err(|error| NotRun::of(&error))?;
            // A server that knows `resume` shows an ask's run as running only to the key that claimed it.
            if request.status == RunStatus::Running {
                return Ok(request);
            }
            let link = self.gate.client.page_of(&request);
            if request.is_pending() {
                note(format_args!("lf: decide at {link}"));
            }
            while spent == Some(request.id) || !is_spent_elsewhere(&request) {
                let mut least_pause = Duration::ZERO;
                let obstacle = match request.status {
                    RunStatus::Blocked => NotRun::Waiting { link: link.clone() },
                    RunStatus::Queued => match self.claim(request.id).await {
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
                    live.tell_progress(&obstacle.in_brief());
                    sleep_until(hold_ends.min(Instant::now() + least_pause + next_pause())).await;
                    continue;
                }
                let look = watch.look(&self.gate.client, request.id, Some(hold_ends));
                match live.telling_progress(&obstacle.in_brief(), look).await {
                    Ok(fresh) => request = fresh,
                    Err(error) => match pause_after(&error).filter(|_| Instant::now() < hold_ends) {
                        Some(pause) => sleep_until(hold_ends.min(Instant::now() + pause)).await,
                        None => return Err(NotRun::of(&error)),
                    },
                }
            }
            self.let_go();
            (spent, self.claim) = (self.request.take(), Claim::NotMade);
        }
    }

    /// The server is asked for its tools only when that is needed and the client has not: for the description that a
    /// person will read, or for the arguments that go into headers.
    async fn ask(&mut self, live: &Live, server: &Server, target: &str) -> Result<Approval> {
        let call = &live.call;
        self.turn = Some(self.twins.turn.clone().lock_owned().await);
        let is_unlisted = server.catalog.tool(&call.gist.tool).is_none();
        let mut must_list = is_unlisted && server.is_remote && call.meta.is_some();
        loop {
            if must_list {
                server.list_tools_briefly(call.meta.as_deref()).await;
            }
            let mut ask = self.gate.ask_for(call, target, &server.catalog, &self.twins);
            // A refusal to wait tells that a person will read this, in time to fetch the description.
            ask.may_wait = (is_unlisted && !must_list).then_some(false);
            self.needs_person = ask.needs_person.is_some();
            let open_ask = self.open_ask.insert(OpenAsk::new(ask, &self.gate.client));
            match open_ask.put(&self.claim_key, live, self.gate.hold_end(live)).await {
                Err(error) if has_code(&error, "would_wait") && !must_list => (must_list, self.open_ask) = (true, None),
                // The first answer was lost, and since then the same call in another proxy has taken the run.
                Err(error) if has_code(&error, "already_claimed") => self.open_ask = None,
                Err(error) => return Err(error),
                Ok(Asked { approval: request, .. }) => {
                    self.reserve(request.id);
                    (self.open_ask, self.turn) = (None, None);
                    return Ok(request);
                }
            }
        }
    }

    async fn claim(&mut self, id: Id<Approval>) -> Result<Approval> {
        let (client, before) = (self.gate.client.clone(), std::mem::replace(&mut self.claim, Claim::OnItsWay));
        let run = client.claim(id, &self.claim_key).await;
        self.claim = if client.may_have_acted() { Claim::InDoubt } else { before };
        run
    }

    fn reserve(&mut self, request: Id<Approval>) {
        self.twins.reserved.borrow_mut().push(request);
        (self.request, self.has_reserved) = (Some(request), true);
    }

    fn let_go(&mut self) {
        if std::mem::take(&mut self.has_reserved) {
            self.twins.reserved.borrow_mut().retain(|id| Some(*id) != self.request);
        }
    }

    /// Before the client hears that it should call again, the request must be free for that call to resume.
    pub fn let_go_unless_final(&mut self, why: &NotRun) {
        if !matches!(why, NotRun::Cancelled) {
            self.turn = None;
        }
        if !matches!(why, NotRun::Cancelled | NotRun::Settled(_)) {
            self.let_go();
        }
    }

    pub async fn tidy_up(mut self, why: &NotRun) {
        if let Err(error) = self.settle(why).await {
            note(format_args!("lf: a call that did not run could not be closed: {}", text::visible(&describe(&error))));
        }
    }

    async fn settle(&mut self, why: &NotRun) -> Result<()> {
        let client = self.gate.patient();
        // Only asking again, under the same keys, tells which request it made, and whether it claimed that.
        if let Some(OpenAsk { ask, key, .. }) = self.open_ask.take().filter(OpenAsk::may_have_arrived) {
            match client.ask(&ask, &key, Some(&self.claim_key)).await.map(|asked| asked.approval) {
                Ok(run) if run.status == RunStatus::Running => {
                    self.gate.finish(run.id, &never_started(&why.cause())).await;
                }
                Ok(request) if matches!(why, NotRun::Cancelled) => self.reserve(request.id),
                Err(error) if !error.is::<Refusal>() => return Err(error),
                _ => {}
            }
        }
        self.turn = None;
        let Some(id) = self.request else { return Ok(()) };

        let may_be_ours = match why {
            NotRun::Cancelled => match client.withdraw(id, CANCELLED).await {
                Err(error) if has_code(&error, "already_claimed") => self.claim != Claim::NotMade,
                Err(error) if error.is::<Refusal>() => false,
                withdrawn => withdrawn.map(|_| false)?,
            },
            // One that a rule denied at birth is never resumed.
            NotRun::Settled(request) if request.completed_at == Some(request.created_at) => false,
            NotRun::Settled(_) => client.acknowledge(id).await.map(|_| false)?,
            _ if self.claim == Claim::InDoubt => client.approval(id).await?.status == RunStatus::Running,
            _ => self.claim == Claim::OnItsWay,
        };
        // The same goes for a claim.
        if may_be_ours {
            match client.claim(id, &self.claim_key).await {
                Ok(_) => self.gate.finish(id, &never_started(&why.cause())).await,
                Err(error) if error.is::<Refusal>() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

impl Drop for Errand<'_> {
    fn drop(&mut self) {
        self.let_go();
    }
}

/// The same call in another proxy has taken its yes, or was cancelled.
fn is_spent_elsewhere(request: &Approval) -> bool {
    let Facts { withdrawal_reason, withdrawn_by_handle, .. } = request.facts();
    request.started_at.is_some() || (withdrawal_reason.as_deref() == Some(CANCELLED) && withdrawn_by_handle.is_none())
}

/// How long the gate asks to be left alone, if trying again can help.
fn pause_after(error: &Error) -> Option<Duration> {
    let failure = error.downcast_ref::<Unreachable>().filter(|failure| failure.may_pass())?;
    Some(failure.retry_after.unwrap_or_default())
}
