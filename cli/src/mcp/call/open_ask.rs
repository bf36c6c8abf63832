//! An ask that has no answer yet. Every try has the same key, so a later one finds what an earlier one made.

use std::time::Duration;

use anyhow::Result;
use approval_types::ask::{Ask, Asked};
use tokio::time::{Instant, sleep};
use uuid::Uuid;

use super::{Live, words::NotRun};
use crate::client::{Client, Patience};

const ASK_PATIENCE: Duration = Duration::from_secs(5);
const LEAST_WAIT: Duration = Duration::from_secs(1);

pub struct OpenAsk {
    pub ask: Ask,
    pub key: String,
    /// It knows whether its last call may have arrived.
    client: Client,
    was_in_doubt: bool,
}

impl OpenAsk {
    pub fn new(ask: Ask, client: &Client) -> Self {
        let client = client.with_patience(Patience::always(ASK_PATIENCE));
        Self { ask, key: Uuid::new_v4().to_string(), client, was_in_doubt: false }
    }

    /// Waits out a rate limit that ends within the hold.
    pub async fn put(&mut self, claim_key: &str, live: &Live, hold_ends: Instant) -> Result<Asked> {
        loop {
            self.was_in_doubt = self.may_have_arrived();
            let patience = ASK_PATIENCE.min(hold_ends.saturating_duration_since(Instant::now()));
            self.client = self.client.with_patience(Patience::always(patience));
            let asked = self.client.ask(&self.ask, &self.key, Some(claim_key)).await;
            match asked.as_ref().map_err(NotRun::of) {
                Err(limit @ NotRun::RateLimited { wait, .. }) if Instant::now() + wait.max(LEAST_WAIT) < hold_ends => {
                    live.telling_progress(&limit.in_brief(), sleep(wait.max(LEAST_WAIT))).await;
                }
                _ => return asked,
            }
        }
    }

    pub fn may_have_arrived(&self) -> bool {
        self.was_in_doubt || self.client.may_have_acted()
    }
}
