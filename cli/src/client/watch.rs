//! Looking at a request again and again, until it is settled.

use std::time::Duration;

use anyhow::Result;
use approval_types::{Id, approval::Approval, limits::LONGEST_WAIT, wait::Wait};
use reqwest::Method;
use tokio::time::{Instant, sleep_until};

use super::{Client, Patience, pauses};

/// A held call costs several times what polling does, and one who has waited this long is in no hurry.
const HOLDING_TIME: Duration = Duration::from_secs(180);
const REST_FROM_HOLDING: Duration = Duration::from_secs(30);
const TIME_TO_ANSWER: Duration = Duration::from_secs(10);

/// Has the server hold each call. Where it will not, and later on, this polls.
pub struct Watch {
    holds_from: Instant,
    holds_until: Instant,
    next_look: Instant,
    next_pause: Box<dyn FnMut() -> Duration>,
}

impl Watch {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { holds_from: now, holds_until: now + HOLDING_TIME, next_look: now, next_pause: Box::new(pauses()) }
    }

    /// The request as it next stands, by `deadline` if the server is quick to answer.
    pub async fn look(&mut self, client: &Client, id: Id<Approval>, deadline: Option<Instant>) -> Result<Approval> {
        let no_later = |time: Instant| deadline.map_or(time, |deadline| deadline.min(time));
        if self.next_look > Instant::now() {
            sleep_until(no_later(self.next_look)).await;
        }
        let now = Instant::now();
        self.next_look = now + (self.next_pause)();
        if (self.holds_from..self.holds_until).contains(&now) {
            match hold(client, id, no_later(now + LONGEST_WAIT) - now).await {
                Ok(request) => return Ok(request),
                Err(_) => self.holds_from = Instant::now() + REST_FROM_HOLDING,
            }
        }
        client.approval(id).await
    }
}

async fn hold(client: &Client, id: Id<Approval>, span: Duration) -> Result<Approval> {
    let wait = Wait { seconds: Some(span.as_millis() as f64 / 1000.0) };
    let request = client.request(Method::GET, &format!("/v1/approvals/{id}/wait")).query(&wait);
    client.with_patience(Patience::always(Duration::ZERO)).send(request.timeout(span + TIME_TO_ANSWER)).await
}
