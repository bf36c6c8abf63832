//! A remote server's event streams: the one that answers a POST, and the one on which it speaks on its own.

use std::{rc::Rc, time::Duration};

use reqwest::{
    Method, Response,
    header::{CONTENT_TYPE, HeaderMap},
};
use tokio::time::{Instant, sleep, timeout};

use super::{
    Remote,
    body::Body,
    events::{Event, Events, Place},
    post::Post,
    refusal::wait_in,
};
use crate::{server::Failure, wire::message::Kind};

const RECONNECTION_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);
/// How many reconnections in a row may bring nothing before a request's stream is given up.
const RECONNECTIONS: u32 = 3;
/// A stream that stayed open for this long is alive, though it brought nothing: a gateway may close each idle one.
const SIGN_OF_LIFE: Duration = Duration::from_secs(5);
const PROBE_PATIENCE: Duration = Duration::from_secs(2);

enum Reopening {
    Stream(Response),
    /// With the server's `Retry-After`, or zero.
    NotNow(Duration),
    Never,
}

impl Remote {
    /// Reads the answers to a POST from its event stream. If the stream breaks, this resumes it with a GET from the
    /// last event's id. That only fetches events, so it does not run the request again.
    /// Guarded by `test_a_stream_that_breaks_off_is_taken_up_without_a_second_call`.
    pub(super) async fn read_answers(&self, response: Response, post: &mut Post) -> Result<(), Failure> {
        if post.unanswered.is_empty() {
            // A notification should get no stream, and later messages wait behind one that stays open.
            timeout(PROBE_PATIENCE, self.read_stream(response, &mut Place::default(), post)).await.ok();
            return Ok(());
        }
        let (mut place, mut failures, mut least_pause) = (Place::default(), 0, Duration::ZERO);
        let mut breakage = self.read_stream(response, &mut place, post).await?;
        while !post.unanswered.is_empty() && place.last_id.is_some() && failures < RECONNECTIONS {
            sleep(within_reason(place.retry.unwrap_or(RECONNECTION_PAUSE).max(least_pause))).await;
            let (since, last_id) = (Instant::now(), place.last_id.clone());
            (failures, least_pause) = match self.reopen(&post.session, &place).await {
                Reopening::Stream(response) => {
                    breakage = self.read_stream(response, &mut place, post).await?;
                    let is_alive = place.last_id != last_id || since.elapsed() >= SIGN_OF_LIFE;
                    (if is_alive { 0 } else { failures + 1 }, Duration::ZERO)
                }
                Reopening::NotNow(wait) => (failures + 1, wait),
                Reopening::Never => break,
            };
        }
        breakage.filter(|_| !post.unanswered.is_empty()).map_or(Ok(()), |it| Err(Failure::unknown(self.peer.that(&it))))
    }

    /// What a server of the older generation says on its own, in each session in which it offers that.
    pub(super) async fn listen(self: Rc<Self>) {
        loop {
            let session = self.session.headers();
            tokio::select! {
                () = self.listen_in(&session) => self.session.replaced(&session).await,
                () = self.session.replaced(&session) => {}
            }
        }
    }

    async fn listen_in(&self, session: &HeaderMap) {
        let (mut place, mut pause) = (Place::default(), RECONNECTION_PAUSE);
        loop {
            let least_pause;
            (pause, least_pause) = match self.reopen(session, &place).await {
                Reopening::Stream(response) => {
                    self.read_stream(response, &mut place, &mut Post::default()).await.ok();
                    (within_reason(place.retry.unwrap_or(RECONNECTION_PAUSE)), Duration::ZERO)
                }
                Reopening::NotNow(wait) => (within_reason(pause * 2), wait.min(LONGEST_RETRY_AFTER)),
                // The server may have refused only because it has forgotten the last event's id, so try without one.
                Reopening::Never if place.last_id.take().is_some() => continue,
                Reopening::Never => return,
            };
            sleep(pause.max(least_pause)).await;
        }
    }

    /// Whether a GET opens a stream of the older HTTP+SSE transport.
    pub(super) async fn names_an_endpoint(&self) -> bool {
        let first_event = async {
            let (mut events, mut place) = (Events::default(), Place::default());
            let Reopening::Stream(response) = self.reopen(&HeaderMap::new(), &place).await else { return None };
            let mut body = Body::of(response);
            loop {
                if let Some(event) = events.feed(&body.next().await.ok()??, &mut place).into_iter().next() {
                    return Some(event);
                }
            }
        };
        timeout(PROBE_PATIENCE, first_event).await.ok().flatten().is_some_and(|event| event.name == "endpoint")
    }

    async fn reopen(&self, session: &HeaderMap, place: &Place) -> Reopening {
        let request = self.request(Method::GET, session);
        let request = place.last_id.iter().fold(request, |request, id| request.header("last-event-id", id));
        match request.send().await {
            Ok(response) if is_stream(&response) => Reopening::Stream(response),
            // A 409 says that the server has not yet seen the last stream close.
            Ok(response) if matches!(response.status().as_u16(), 408 | 409 | 421 | 425 | 429 | 460 | 499..) => {
                Reopening::NotNow(wait_in(response.headers()).unwrap_or_default())
            }
            Ok(_) => Reopening::Never,
            Err(error) if error.is_builder() => Reopening::Never,
            Err(_) => Reopening::NotNow(Duration::ZERO),
        }
    }

    /// Reads to the stream's end or the last answer. Gives what broke the stream, which a new one may get past, and
    /// fails if no answer can come any more.
    async fn read_stream(
        &self,
        response: Response,
        place: &mut Place,
        post: &mut Post,
    ) -> Result<Option<String>, Failure> {
        let (mut body, mut events, awaits_answers) =
            (Body::of(response), Events::default(), !post.unanswered.is_empty());
        loop {
            let chunk = match body.next().await {
                Ok(Some(chunk)) => chunk,
                end => return Ok(end.err()),
            };
            for Event { name, data } in events.feed(&chunk, place) {
                // Some servers give the event that holds the answer a name of their own.
                let is_answer = || matches!(Kind::of_text(&data.on_one_line()), Some(Kind::Answer(_)));
                match name.as_str() {
                    "" | "message" => self.deliver(data, post).await?,
                    "endpoint" if awaits_answers => return Err(Failure::unknown(self.peer.on_older_transport())),
                    _ if awaits_answers && is_answer() => self.deliver(data, post).await?,
                    "error" if awaits_answers => {
                        let failure = Failure::unknown(self.peer.that("reports an error in place of an answer"));
                        return Err(self.peer.quoted(failure, &data.on_one_line()));
                    }
                    _ => {}
                }
            }
            if awaits_answers && post.unanswered.is_empty() {
                // Only a stream that was read to its end leaves its connection for the next request.
                timeout(Duration::from_millis(100), body.next()).await.ok();
                return Ok(None);
            }
        }
    }
}

fn within_reason(pause: Duration) -> Duration {
    pause.clamp(Duration::from_millis(100), Duration::from_secs(60))
}

pub fn is_stream(response: &Response) -> bool {
    let kind = response.headers().get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok()).unwrap_or_default();
    response.status().is_success() && kind.to_ascii_lowercase().starts_with("text/event-stream")
}
