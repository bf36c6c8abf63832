//! Who gets each of the server's messages: a call that awaits it, the client, or the log.

use std::borrow::Cow;

use approval_types::text;
use tokio::sync::{mpsc, oneshot};

use super::{Answer, Failure, Incoming, Server, awaited::Reply};
use crate::wire::{
    frame::{self, Frame},
    message::{self, INTERNAL_ERROR, Kind, METHOD_NOT_FOUND, RequestId},
    raw::{self, Members},
};

impl Server {
    pub(super) async fn route(&self, incoming: Incoming, client: &mpsc::Sender<String>) {
        let for_the_client = match incoming {
            Incoming::Failure(id, failure) => self.lose(&id, failure),
            Incoming::Message(Frame::TooLong { outline }) => self.skip_long_message(&outline),
            Incoming::Message(Frame::Whole(bytes)) => {
                let text = String::from_utf8(bytes)
                    .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
                self.take_awaited(text).await
            }
        };
        if let Some(text) = for_the_client {
            client.send(text).await.ok();
        }
    }

    /// Hands each awaited answer in a message to its waiter, and gives what is left.
    async fn take_awaited(&self, text: String) -> Option<String> {
        let (parts, mut left) = (message::unbatch(&text), Vec::new());
        let or_as_it_is = |annotated: Option<String>, part| annotated.map_or(Cow::Borrowed(part), Cow::Owned);
        for &part in &parts {
            let kind = Kind::of_text(part);
            if kind.is_some() {
                self.stray_output.take();
            }
            match kind {
                None => self.take_other_output(part),
                Some(Kind::Answer(id)) => {
                    let meant = self.awaited.meant_by(&id);
                    let respelled = meant.as_ref().filter(|_| Members::of(part).is_some());
                    let answer = or_as_it_is(respelled.map(|id| raw::set(part, part.trim(), "id", &id.text)), part);
                    let id = meant.unwrap_or(id);
                    self.overhear(&id, part);
                    let follows_progress = self.awaited.has_progressed(&id);
                    if let Some(reply) = self.reply_to(&id) {
                        let (_order_guard, handled) = oneshot::channel();
                        reply.send(Ok(Answer { text: answer.into_owned(), follows_progress, _order_guard })).ok();
                        handled.await.ok();
                    } else if !id.text.starts_with(&self.own_ids) {
                        left.push(or_as_it_is(self.awaited.take_fetch(&id).and_then(|it| it.annotate(part)), part));
                    }
                }
                Some(Kind::Other) => {
                    self.mind_answer_without_id(part);
                    self.awaited.note_progress(part);
                    left.push(or_as_it_is(self.tasks.annotate_notification(part), part));
                }
                Some(_) => left.push(part.into()),
            }
        }
        if left.len() == parts.len() && left.iter().all(|part| matches!(part, Cow::Borrowed(_))) {
            return Some(text);
        }
        let is_batch = text.trim_ascii_start().starts_with('[');
        (!left.is_empty()).then(|| if is_batch { format!("[{}]", left.join(",")) } else { left.concat() })
    }

    fn take_other_output(&self, output: &str) {
        log::info!("The server printed: {}", text::visible(&text::shorten(output, 2000)));
        for id in self.stray_output.borrow_mut().add(output) {
            self.awaited.doubt(&id, Failure::unknown("the server's answer cannot be read"));
        }
    }

    /// A command that cannot read a line says so at once, so such an answer is about the last call. Some say of each
    /// notification that they do not know its method, which is about no request.
    fn mind_answer_without_id(&self, text: &str) {
        let error = || Members::of(text).filter(|error| message::error_code(error) != Some(METHOD_NOT_FOUND));
        if !self.is_remote
            && message::is_answer_without_id(text)
            && let Some((error, id)) = error().zip(self.last_sent.take())
        {
            let words = error.inside("error").string("message").unwrap_or_default();
            self.awaited.doubt(&id, Failure::unknown("the server gives an answer that has no id").quoting(&words));
        }
    }

    fn overhear(&self, id: &RequestId, answer: &str) {
        self.catalog.overhear(answer);
        let is_introduction = self.introduction.borrow().as_ref() == Some(id);
        if is_introduction && Members::of(answer).is_some_and(|answer| answer.given("result").is_some()) {
            self.catalog.settle_name();
        }
    }

    fn skip_long_message(&self, outline: &str) -> Option<String> {
        let cause = format!("the server's message is over {}", frame::LIMIT);
        log::info!("lf: {cause}, and was dropped");
        match Kind::of_text(outline)? {
            Kind::Answer(id) => self.lose(&id, Failure::unknown(cause)),
            Kind::Request(id, _) => {
                // Waiting for room here could wait for a server that waits for its own output to be read.
                self.outgoing
                    .borrow()
                    .as_ref()?
                    .try_send(message::error(Some(&id), INTERNAL_ERROR, &cause).into())
                    .ok();
                None
            }
            _ => None,
        }
    }

    fn lose(&self, id: &RequestId, failure: Failure) -> Option<String> {
        let error = message::error(Some(id), INTERNAL_ERROR, &failure.to_string());
        self.awaited.take_fetch(id);
        let is_handled = self.reply_to(id).is_some_and(|reply| reply.send(Err(failure)).is_ok());
        (!is_handled && !id.text.starts_with(&self.own_ids)).then_some(error)
    }

    fn reply_to(&self, id: &RequestId) -> Option<Reply> {
        self.introduction.send_if_modified(|awaited| awaited.take_if(|awaited| awaited == id).is_some());
        self.awaited.take_reply(id)
    }
}
