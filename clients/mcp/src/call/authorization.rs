//! Getting one tool call authorised within its hold, and closing its request if the call does not run.
//!
//! [`HeldCall`] asks, waits and claims. This adds what only the proxy has: a server that must say its name and describe
//! its tool, and identical calls in this one process, which pass over each other's requests.

use std::{rc::Rc, time::Duration};

use anyhow::Result;
use approval_types::{Id, approval::Approval, claim::Finish, text};
use lf_client::{
    Patience, describe, has_code,
    hold::{HeldCall, Hold},
    not_authorized::NotAuthorized,
};
use tokio::{sync::OwnedMutexGuard, time::timeout_at};

use super::{
    OpenCall,
    gate_client::{GateClient, IdenticalCalls},
    not_run::NotRun,
};
use crate::server::{Failure, Nameless, Retry, Server};

/// For what is reported after the client has its answer.
const REPORT_PATIENCE: Patience = Patience::always(Duration::from_secs(60));

pub struct Authorization<'a> {
    gate: &'a GateClient,
    held: HeldCall,
    identical: Rc<IdenticalCalls>,
    /// The request that identical calls must pass over, since this call waits for it.
    reserved: Option<Id<Approval>>,
    /// Held from the ask until its request is reserved, so that no identical call resumes that request in between.
    ask_lock: Option<OwnedMutexGuard<()>>,
}

impl<'a> Authorization<'a> {
    pub fn new(gate: &'a GateClient, open: &OpenCall) -> Self {
        let held = HeldCall::new(&gate.client, Hold(gate.hold_end(open)));
        Self { gate, held, identical: gate.identical_to(&open.call.key), reserved: None, ask_lock: None }
    }

    /// Gives the run once it is this call's alone.
    pub async fn obtain(&mut self, open: &OpenCall, server: &Server) -> Result<Approval, NotRun> {
        let hold = Hold(self.gate.hold_end(open));
        let work = async {
            let target = timeout_at(hold.cut_off(), server.name(open.call.meta.as_deref())).await;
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
            Ok(hold.within(self.ask_wait_and_claim(open, server, target)).await?)
        };
        tokio::select! {
            biased;
            why = open.unwanted() => Err(why),
            run = work => run,
        }
    }

    async fn ask_wait_and_claim(
        &mut self,
        open: &OpenCall,
        server: &Server,
        target: &str,
    ) -> Result<Approval, NotAuthorized> {
        loop {
            let request = match self.ask(open, server, target).await {
                Ok(request) => request,
                Err(error) => return Err(self.gate.why_not_asked(&error).await),
            };
            if request.is_pending() {
                log::info!("lf: decide at {}", self.gate.client.page_of(&request));
            }
            if let Some(run) = self.held.wait_and_claim(request, &|words| open.tell_progress(words)).await? {
                return Ok(run);
            }
            self.release();
        }
    }

    /// The server is asked for its tools only when that is needed and the client has not: for the description that a
    /// person will read, or for the arguments that go into headers.
    async fn ask(&mut self, open: &OpenCall, server: &Server, target: &str) -> Result<Approval> {
        let call = &open.call;
        self.ask_lock = Some(self.identical.ask_lock.clone().lock_owned().await);
        let is_unlisted = server.catalog.tool(&call.key.tool).is_none();
        let mut must_list = is_unlisted && server.is_remote && call.meta.is_some();
        let mut session = self.gate.session();
        loop {
            if must_list {
                server.list_tools_briefly(call.meta.as_deref()).await;
            }
            let mut ask = self.gate.ask_for(call, target, &server.catalog, &self.identical);
            // A refusal to wait tells that a person will read this, in time to fetch the description.
            ask.may_wait = (is_unlisted && !must_list).then_some(false);
            ask.session = session.clone();
            match self.held.ask(&ask, &|words| open.tell_progress(words)).await {
                Err(error) if has_code(&error, "would_wait") && !must_list => must_list = true,
                // Release 0.2.0 refuses `session`. If another value was at fault, the next ask is refused for it too.
                // Guarded by `test_a_gate_that_knows_no_sessions_is_asked_without_one`.
                Err(error) if has_code(&error, "invalid_value") && session.is_some() => session = None,
                Err(error) => return Err(error),
                Ok(request) => {
                    if session.is_none() {
                        self.gate.stop_naming_the_session();
                    }
                    self.identical.reserved.borrow_mut().push(request.id);
                    (self.reserved, self.ask_lock) = (Some(request.id), None);
                    return Ok(request);
                }
            }
        }
    }

    pub async fn finish(mut self, id: Id<Approval>, outcome: &Finish) {
        if let Err(error) = self.held.finish(outcome, REPORT_PATIENCE).await {
            log::info!("lf: the outcome of {id} was not recorded: {}", text::visible(&describe(&error)));
        }
    }

    /// A client that is told to call again may do so at once, and its new call must be able to resume the request. So
    /// this lets go of the request before the client is told. A request that [`Self::close`] is about to withdraw or
    /// acknowledge stays reserved, so that no identical call takes it over.
    /// Guarded by `test_the_same_call_resumes_its_request_also_after_a_restart`.
    pub fn release_unless_final(&mut self, why: &NotRun) {
        if !matches!(why, NotRun::Gate(NotAuthorized::Cancelled)) {
            self.ask_lock = None;
        }
        if !matches!(why, NotRun::Gate(NotAuthorized::Cancelled | NotAuthorized::Settled(_))) {
            self.release();
        }
    }

    fn release(&mut self) {
        if let Some(request) = self.reserved.take() {
            self.identical.reserved.borrow_mut().retain(|id| *id != request);
        }
    }

    pub async fn close(mut self, why: &NotRun) {
        let closed = match why {
            NotRun::Gate(why) => self.held.close(why, REPORT_PATIENCE).await,
            _ => self.held.give_up(&why.cause(), REPORT_PATIENCE).await,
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
