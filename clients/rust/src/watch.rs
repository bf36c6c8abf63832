//! Waiting for a decision: by long polling where the server offers it, and otherwise by plain polling.

use std::time::Duration;

use anyhow::Result;
use approval_types::{Id, approval::Approval, limits::LONGEST_WAIT, wait::Wait};
use reqwest::Method;
use tokio::time::{Instant, sleep_until};

use crate::{Client, Patience, backoff};

/// How long a wait uses long polling. A held call keeps a function running, which costs several times what polling
/// does, and an agent that has waited for minutes is in no hurry.
const HOLDING_TIME: Duration = Duration::from_secs(180);
/// How long to poll after a held call has failed, as it does under a throttle or on a server without the route.
const REST_FROM_HOLDING: Duration = Duration::from_secs(30);
const TIME_TO_ANSWER: Duration = Duration::from_secs(10);

pub struct Watch {
    holds_from: Instant,
    holds_until: Instant,
    next_look: Instant,
    next_pause: Box<dyn FnMut() -> Duration>,
}

impl Watch {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { holds_from: now, holds_until: now + HOLDING_TIME, next_look: now, next_pause: Box::new(backoff()) }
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
    client.with_patience(Patience::NONE).send(request.timeout(span + TIME_TO_ANSWER)).await
}
