//! Sending one message to a remote server, and reading its answers. A tool must not run twice under one yes, so a
//! message is sent again only after a refusal which proves that the server did not act on it.
//! Guarded by `test_a_call_that_may_have_run_is_not_sent_into_a_new_session`.

use std::{mem::take, time::Duration};

use reqwest::{
    Method, Response, StatusCode,
    header::{CONTENT_TYPE, HeaderMap},
};
use tokio::time::sleep;

use super::{
    Remote,
    body::Body,
    headers::{SESSION, VERSION},
    post::{Post, Role},
    refusal::Refusal,
    stream::is_stream,
};
use crate::{
    server::{Failure, Incoming, Outgoing, Retry, pause_after_throttle},
    wire::{
        frame::{Frame, Gatherer},
        message::{self, Kind, RequestId},
        raw::Members,
    },
};

/// The longest `Retry-After` that is waited out for a request, whose client has a timeout, and for any other message.
const THROTTLE_PATIENCE: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(60)];

impl Remote {
    /// Each request in the message gets its answer, or a failure.
    pub(super) async fn post(&self, Outgoing { text, may_go }: Outgoing, mirrored: HeaderMap, role: Role) {
        let mut post = Post::new(text, mirrored, role);
        // Only a request is sent again in a new session. A notification or an answer refers to something in the session
        // that has ended.
        let mut may_renew = !post.unanswered.is_empty();
        let failure = loop {
            post.session = if post.opens_session() { HeaderMap::new() } else { self.session.headers() };
            let Err(failure) = self.send_patiently(&mut post).await else { return };
            if failure.retry != Retry::InNewSession || !take(&mut may_renew) {
                break failure;
            } else if let Err(failure) = self.renew(&post.session).await {
                break failure;
            } else if !may_go() {
                break failure;
            }
        };
        // No log may hold a call's inputs, and a server's error may quote them. So its words are logged only for the
        // session's first message, which comes before any call.
        let is_first = matches!(role, Role::Opening | Role::Discovery);
        log::info!("lf: {}", if is_first { failure.to_string() } else { failure.cause.clone() });
        for id in post.unanswered {
            self.incoming.send(Incoming::Failure(id, failure.clone())).await.ok();
        }
    }

    /// Sends, and waits out a short throttle. A tool call's 429 is not waited out here but in `call::run`, which knows
    /// how long the client will still wait, and checks for a pause before it sends again.
    /// Guarded by `test_a_throttled_handshake_is_sent_again`.
    pub(super) async fn send_patiently(&self, post: &mut Post) -> Result<(), Failure> {
        let (patience, mut resends) = (THROTTLE_PATIENCE[usize::from(post.unanswered.is_empty())], 0);
        loop {
            let outcome = self.send(post).await;
            let pause = match outcome {
                Err(Failure { retry: Retry::Throttled(wait), .. }) if post.role != Role::ToolCall => {
                    pause_after_throttle(wait, resends).filter(|pause| *pause <= patience)
                }
                _ => None,
            };
            let Some(pause) = pause else { return outcome };
            sleep(pause).await;
            resends += 1;
        }
    }

    async fn send(&self, post: &mut Post) -> Result<(), Failure> {
        let request = self.request(Method::POST, &post.session).headers(post.mirrored.clone());
        let request = request.header(CONTENT_TYPE, "application/json").body(post.text.clone());
        let response = request.send().await.map_err(|error| self.peer.failure(error))?;
        if post.role != Role::ToolCall {
            self.usual_url.replace(response.url().clone());
        }
        if !response.status().is_success() {
            // A host may redirect a slow call to where its result will be. So a refusal at an address to which no other
            // message has led proves nothing about whether the tool ran.
            // Guarded by `test_a_refusal_behind_a_redirect_counts_only_where_other_messages_lead_too`.
            if ![&self.url, &self.usual_url.borrow()].contains(&response.url()) {
                let cause = format!("redirects the call to an address that answers {}", response.status());
                return Err(Failure::unknown(self.peer.that(&cause)));
            }
            return self.take_refusal(Refusal::read(response).await, post).await;
        }
        if let Some(id) = response.headers().get(SESSION).filter(|_| post.opens_session()) {
            post.session.insert(SESSION, id.clone());
            self.session.follow(post);
        }
        if is_stream(&response) {
            self.read_answers(response, post).await?;
        } else {
            self.read_whole(response, post).await?;
        }
        if post.unanswered.is_empty() { Ok(()) } else { Err(Failure::unknown(self.peer.that("gave no answer"))) }
    }

    async fn read_whole(&self, response: Response, post: &mut Post) -> Result<(), Failure> {
        let (mut body, mut message) = (Body::of(response), Gatherer::default());
        while let Some(chunk) = body.next().await.map_err(|failure| Failure::unknown(self.peer.that(&failure)))? {
            message.push(&chunk);
        }
        match message.take().filter(|_| !post.unanswered.is_empty()) {
            Some(frame) => {
                let text = frame.on_one_line();
                if message::unbatch(&text).into_iter().all(|part| Kind::of_text(part).is_none()) {
                    return Err(self
                        .peer
                        .quoted(Failure::unknown(self.peer.that("gave no answer that can be read")), &text));
                }
                self.deliver(frame, post).await
            }
            None => Ok(()),
        }
    }

    async fn take_refusal(&self, refusal: Refusal, post: &mut Post) -> Result<(), Failure> {
        let (failure, id) = (refusal.failure(&self.peer), post.unanswered.first().cloned());
        if post.session.contains_key(SESSION) && refusal.ends_session(id.as_ref()) {
            return Err(Failure {
                said: failure.said,
                ..Failure::not_run(self.peer.that("has ended the session"), Retry::InNewSession)
            });
        }
        // The specification's way to tell the older transport: a first POST is refused, and a GET names an endpoint.
        let is_first = post.role == Role::Opening || (post.role == Role::Discovery && refusal.code().is_none());
        if is_first && matches!(refusal.status.as_u16(), 400 | 404 | 405) && self.names_an_endpoint().await {
            return Err(Failure::not_run(self.peer.on_older_transport(), Retry::Futile));
        }
        // An error with no id may be a gateway's. It must not hide from a call that its outcome is unknown, or that
        // a retry is futile.
        let tells_all = refusal.proves_that_nothing_ran() && !matches!(refusal.status.as_u16(), 401 | 403);
        let is_final = |id: &RequestId| {
            let needs_our_words = refusal.status == StatusCode::TOO_MANY_REQUESTS || refusal.has_challenge();
            refusal.is_own_failure(Some(id))
                || (!needs_our_words && (post.role != Role::ToolCall || tells_all || refusal.answers(id)))
        };
        let error = id.filter(is_final).and_then(|id| refusal.error_for(&id, &self.peer));
        let Some(error) = error else { return Err(failure) };
        self.deliver(Frame::Whole(error.into()), post).await?;
        if post.unanswered.is_empty() { Ok(()) } else { Err(failure) }
    }

    /// Fails on an answer without an id, which on a request's own response can only be about that request.
    pub(super) async fn deliver(&self, frame: Frame, post: &mut Post) -> Result<(), Failure> {
        let text = frame.on_one_line();
        for part in message::unbatch(&text) {
            match Kind::of_text(part) {
                Some(Kind::Answer(id)) if post.unanswered.iter().any(|own| id.may_stand_for(own)) => {
                    post.unanswered.retain(|own| !id.may_stand_for(own));
                    if post.opens_session() {
                        let version = Members::of(part).and_then(|it| it.inside("result").string("protocolVersion"));
                        post.session.extend(version.and_then(|version| Some((VERSION, version.parse().ok()?))));
                        self.session.follow(post);
                    }
                    if post.role == Role::Renewal {
                        post.kept_answer = Some(part.to_owned());
                        return Ok(());
                    }
                }
                Some(Kind::Other) | None if post.unanswered.len() == 1 && message::is_answer_without_id(part) => {
                    return Err(self
                        .peer
                        .quoted(Failure::unknown(self.peer.that("gives an answer that has no id")), part));
                }
                _ => {}
            }
        }
        let frame = if let Frame::Whole(_) = frame { Frame::Whole(text.into()) } else { frame };
        self.incoming.send(Incoming::Message(frame)).await.ok();
        Ok(())
    }
}
