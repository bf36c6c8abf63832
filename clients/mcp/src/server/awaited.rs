//! The requests that the server has yet to answer, and who waits for each.

use std::{cell::RefCell, collections::HashMap, time::Duration};

use tokio::{sync::oneshot, time::sleep};

use super::{Failure, tasks::Fetch};
use crate::wire::{message::RequestId, raw::Members};

/// What only looks like a broken answer may be a line of the server's log, which the true answer follows.
const WAIT_AFTER_BROKEN_ANSWER: Duration = Duration::from_secs(2);

/// The server's next message waits until this is dropped, so that the client gets them in their order.
pub struct Answer {
    pub text: String,
    /// Whether the server had reported progress on the request.
    pub follows_progress: bool,
    pub(super) _order_guard: oneshot::Sender<()>,
}

pub type Reply = oneshot::Sender<Result<Answer, Failure>>;

struct Waiter {
    reply: Reply,
    doubt: Option<oneshot::Sender<Failure>>,
    /// A token is a string or a number, and compares as an id does.
    progress_token: Option<RequestId>,
    has_progressed: bool,
}

#[derive(Default)]
pub struct Awaited {
    by_the_proxy: RefCell<HashMap<RequestId, Waiter>>,
    by_the_client: RefCell<HashMap<RequestId, Option<Fetch>>>,
}

impl Awaited {
    pub fn expect(
        &self,
        id: &RequestId,
        progress_token: Option<&str>,
    ) -> impl Future<Output = Result<Answer, Failure>> + use<> {
        let ((reply, answer), (doubt, doubted)) = (oneshot::channel(), oneshot::channel());
        let mut waiters = self.by_the_proxy.borrow_mut();
        waiters.retain(|_, waiter| !waiter.reply.is_closed());
        let progress_token = progress_token.and_then(RequestId::of);
        waiters.insert(id.clone(), Waiter { reply, doubt: Some(doubt), progress_token, has_progressed: false });
        let given_up = async {
            let failure = doubted.await.ok()?;
            sleep(WAIT_AFTER_BROKEN_ANSWER).await;
            Some(failure)
        };
        async {
            tokio::select! {
                biased;
                answer = answer => answer.unwrap_or_else(|_| Err(Failure::unknown("the server has ended"))),
                Some(failure) = given_up => Err(failure),
            }
        }
    }

    pub fn expect_for_client(&self, id: RequestId, fetch: Option<Fetch>) {
        self.by_the_client.borrow_mut().insert(id, fetch);
    }

    pub fn take_reply(&self, id: &RequestId) -> Option<Reply> {
        self.by_the_proxy.borrow_mut().remove(id).map(|waiter| waiter.reply).filter(|reply| !reply.is_closed())
    }

    /// The client waits for it no longer.
    pub fn take_fetch(&self, id: &RequestId) -> Option<Fetch> {
        self.by_the_client.borrow_mut().remove(id).flatten()
    }

    pub fn note_progress(&self, notification: &str) {
        let mut waiters = self.by_the_proxy.borrow_mut();
        if waiters.values().all(|waiter| waiter.has_progressed || waiter.progress_token.is_none()) {
            return;
        }
        let token = Members::of(notification).and_then(|it| RequestId::of(it.inside("params").get("progressToken")?));
        for waiter in waiters.values_mut() {
            waiter.has_progressed |= token.is_some() && waiter.progress_token == token;
        }
    }

    pub fn has_progressed(&self, id: &RequestId) -> bool {
        self.by_the_proxy.borrow().get(id).is_some_and(|waiter| waiter.has_progressed)
    }

    /// The request that an answer is for, if nobody waits under the answer's own id and the server has respelled it.
    pub fn meant_by(&self, id: &RequestId) -> Option<RequestId> {
        let (ours, clients) = (self.by_the_proxy.borrow(), self.by_the_client.borrow());
        let is_known = ours.contains_key(id) || clients.contains_key(id);
        if is_known { None } else { ours.keys().chain(clients.keys()).find(|own| id.may_stand_for(own)).cloned() }
    }

    /// The request ends with this failure, unless its answer comes soon.
    pub fn doubt(&self, id: &RequestId, failure: Failure) {
        if let Some(doubt) = self.by_the_proxy.borrow_mut().get_mut(id).and_then(|waiter| waiter.doubt.take()) {
            doubt.send(failure).ok();
        }
    }

    pub fn end(&self) {
        self.by_the_proxy.take();
    }
}
