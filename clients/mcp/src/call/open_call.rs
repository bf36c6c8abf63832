//! The calls for which the client is waiting.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    rc::Rc,
    time::Duration,
};

use approval_types::json::Json;
use lf_client::not_authorized::NotAuthorized;
use tokio::{
    sync::{mpsc, oneshot, watch},
    time::Instant,
};

use super::{
    CallKey, ToolCall,
    not_run::{NotRun, yes_is_kept},
};
use crate::{
    server::Outgoing,
    wire::message::{self, RequestId},
};

pub struct Calls {
    client: mpsc::Sender<String>,
    by_id: RefCell<HashMap<RequestId, Rc<State>>>,
    unfinished: RefCell<Vec<Unfinished>>,
    has_ended: watch::Sender<bool>,
}

#[derive(Default)]
struct State {
    is_cancelled: watch::Sender<bool>,
    is_at_the_server: Cell<bool>,
    progress_count: Cell<u32>,
}

/// A claimed call that the client is to send again.
struct Unfinished {
    key: Rc<CallKey>,
    follow_up: FollowUp,
    next_round: oneshot::Sender<OpenCall>,
}

pub enum FollowUp {
    /// With the input that the server has asked for.
    Input { request_state: Option<String> },
    /// Just as it was, since the server turned it away.
    Retry { request_state: Option<String>, input_responses: Option<Json> },
}

impl FollowUp {
    pub fn retry_of(call: &ToolCall) -> Self {
        Self::Retry { request_state: call.request_state.clone(), input_responses: call.input_responses.clone() }
    }

    fn is(&self, call: &ToolCall) -> bool {
        match self {
            Self::Input { request_state } => {
                *request_state == call.request_state && (request_state.is_some() || call.input_responses.is_some())
            }
            Self::Retry { request_state, input_responses } => {
                let [earlier, own] = [input_responses, &call.input_responses].map(|json| json.as_ref().map(Json::text));
                *request_state == call.request_state && earlier == own
            }
        }
    }
}

impl Calls {
    pub fn new(client: mpsc::Sender<String>) -> Rc<Self> {
        let (by_id, unfinished, has_ended) = Default::default();
        Rc::new(Self { client, by_id, unfinished, has_ended })
    }

    pub fn has(&self, id: &RequestId) -> bool {
        self.by_id.borrow().contains_key(id)
    }

    /// Gives the call back, unless it is the follow-up of one that is already claimed.
    pub fn admit(self: &Rc<Self>, call: ToolCall) -> Option<OpenCall> {
        let state = Rc::<State>::default();
        self.by_id.borrow_mut().insert(call.id.clone(), state.clone());
        let mut unfinished = self.unfinished.borrow_mut();
        unfinished.retain(|earlier| !earlier.next_round.is_closed());
        let place = unfinished.iter().position(|earlier| earlier.key == call.key && earlier.follow_up.is(&call));
        let open = OpenCall { call, arrived_at: Instant::now(), state, calls: self.clone() };
        match place {
            Some(place) => unfinished.remove(place).next_round.send(open).err(),
            None => Some(open),
        }
    }

    /// Says whether the cancellation is for the server, which knows nothing of a call that still waits.
    pub fn cancel(&self, id: &RequestId) -> bool {
        self.by_id.borrow_mut().remove(id).is_none_or(|state| {
            state.is_cancelled.send_replace(true);
            state.is_at_the_server.get()
        })
    }

    /// From here on no call starts.
    pub fn end(&self) {
        self.has_ended.send_replace(true);
        self.unfinished.take();
    }
}

/// A call that the client has sent, and that has no answer yet.
pub struct OpenCall {
    pub call: ToolCall,
    pub arrived_at: Instant,
    state: Rc<State>,
    calls: Rc<Calls>,
}

impl OpenCall {
    pub async fn cancelled(&self) {
        self.state.is_cancelled.subscribe().wait_for(|is_cancelled| *is_cancelled).await.ok();
    }

    /// Returns once the call must no longer start.
    pub(super) async fn unwanted(&self) -> NotRun {
        let mut has_ended = self.calls.has_ended.subscribe();
        tokio::select! {
            biased;
            () = self.cancelled() => NotAuthorized::Cancelled.into(),
            _ = has_ended.wait_for(|has_ended| *has_ended) => NotRun::Ended,
        }
    }

    pub fn is_cancelled(&self) -> bool {
        *self.state.is_cancelled.borrow()
    }

    pub fn is_at_the_server(&self) -> bool {
        self.state.is_at_the_server.get()
    }

    /// Notes that the server has refused the call without starting it, so that a later cancellation is not passed on to
    /// it.
    pub fn come_back(&self) {
        self.state.is_at_the_server.set(false);
    }

    /// The message for the server, with a last check for a cancellation. The check and the sending are one step, so a
    /// cancellation either stops the call or reaches the server after it.
    /// Guarded by `test_a_call_that_is_cancelled_behind_a_slow_message_is_never_sent`.
    pub fn for_the_server(&self, text: String) -> Outgoing {
        let (state, calls) = (self.state.clone(), Rc::downgrade(&self.calls));
        let may_go = move || {
            let is_open = calls.upgrade().is_some_and(|calls| !*calls.has_ended.borrow());
            state.is_at_the_server.set(is_open && !*state.is_cancelled.borrow());
            state.is_at_the_server.get()
        };
        Outgoing { text, may_go: Box::new(may_go) }
    }

    /// Progress must only ever rise, and the server's will start at zero. So ours rises towards zero.
    pub fn tell_progress(&self, words: &str) {
        if let Some(token) = &self.call.progress_token {
            self.state.progress_count.update(|count| count + 1);
            let progress = -1.0 / f64::from(self.state.progress_count.get());
            self.calls.client.try_send(message::progress(token, progress, words)).ok();
        }
    }

    /// Waits for the client to send this call again, as its next round or as a retry.
    pub fn follow_up(&self, follow_up: FollowUp) -> oneshot::Receiver<OpenCall> {
        let (next_round, receiver) = oneshot::channel();
        if !*self.calls.has_ended.borrow() {
            self.calls.unfinished.borrow_mut().push(Unfinished { key: self.call.key.clone(), follow_up, next_round });
        }
        receiver
    }

    pub async fn answer(self, text: String) {
        self.calls.client.send(text).await.ok();
    }

    /// Answers in the server's place. The protocol wants no answer to a cancelled call.
    pub async fn fail(self, words: &str) {
        if !self.is_cancelled() {
            let answer = self.call.form.failure(&self.call.id, words);
            self.answer(answer).await;
        }
    }

    pub(super) async fn refuse(self, why: &NotRun) {
        match why {
            NotRun::ServerRefuses(error) => {
                let answer = message::with_error(Some(&self.call.id), error);
                self.answer(answer).await;
            }
            _ => self.fail(&why.words()).await,
        }
    }

    /// Refuses the call as `refuse` does, and adds that its yes is kept for `span`.
    pub(super) async fn refuse_for_now(self, why: &NotRun, span: Duration) {
        match why {
            NotRun::ServerRefuses(_) => self.refuse(why).await,
            _ => self.fail(&format!("{} {}", why.words(), yes_is_kept(span))).await,
        }
    }
}

impl Drop for OpenCall {
    fn drop(&mut self) {
        // After a cancellation, the id may belong to a new call.
        if !self.is_cancelled() {
            self.calls.by_id.borrow_mut().remove(&self.call.id);
        }
    }
}
