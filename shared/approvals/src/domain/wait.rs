//! Waiting until a request is settled.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

pub use approval_types::wait::*;
use serde::Deserialize;
use tokio::{
    sync::{Notify, watch},
    task::JoinHandle,
    time::{Instant, sleep, timeout},
};
use uuid::Uuid;

use crate::{
    Caller, Id, Result,
    approval::Approval,
    db::{Call, Channels, Database},
};

/// How often the waiters' requests are polled behind a pooler, where no notification arrives.
const SHORT_INTERVAL: Duration = Duration::from_millis(100);
/// How often they are polled on a direct connection. A notification is lost if it is sent while that connection is dead
/// or being replaced, and its waiter would otherwise sleep until its time was up. Guarded by
/// `a_yes_is_heard_although_the_listening_connection_died`.
const LONG_INTERVAL: Duration = Duration::from_secs(2);

#[derive(Deserialize)]
struct Watched {
    approval: Approval,
    /// How long until the request must be read again without a notification. That is at its deadline at the latest.
    seconds_left: f64,
}

impl Caller {
    /// Returns the request as soon as it is settled, or as it stands when the time is up.
    pub async fn wait(&self, id: Id<Approval>, span: Duration) -> Result<Approval> {
        let (ends, waiters) = (Instant::now() + span, &self.backend.waiters);
        // The waiter subscribes before its first read. In the other order, a decision between the two would go
        // unnoticed. Guarded by `a_decision_that_races_with_the_first_read_is_heard`.
        let mut news = waiters.join(id);
        loop {
            let call = Call::repeatable("agents_api.watch_approval", &[&self.token, &id]);
            let Watched { approval, seconds_left } = waiters.database.run(call).await?;
            let left = ends.saturating_duration_since(Instant::now());
            if !approval.is_pending() || left.is_zero() {
                return Ok(approval);
            }
            let until_next_read = Duration::try_from_secs_f64(seconds_left).unwrap_or_default();
            timeout(left.min(until_next_read), news.changed()).await.ok();
        }
    }
}

/// All the waiters of a process. They share one connection, and hold it only for a call.
pub(crate) struct Waiters {
    pub database: Database,
    channels: Arc<Channels>,
    arrival: Arc<Notify>,
    checker: OnceLock<JoinHandle<()>>,
}

impl Waiters {
    pub fn new(database: &Database) -> Self {
        let channels = Arc::new(Channels::new("approval"));
        let database = database.listening(channels.clone());
        Self { database, channels, arrival: Arc::default(), checker: OnceLock::new() }
    }

    fn join(&self, id: Id<Approval>) -> watch::Receiver<()> {
        let news = self.channels.subscribe(id.into());
        self.checker
            .get_or_init(|| tokio::spawn(check(self.database.clone(), self.channels.clone(), self.arrival.clone())));
        self.arrival.notify_one();
        news
    }
}

impl Drop for Waiters {
    fn drop(&mut self) {
        self.checker.get().inspect(|checker| checker.abort());
    }
}

/// Wakes the waiters that no notification has reached, with one call for them all.
async fn check(database: Database, channels: Arc<Channels>, arrival: Arc<Notify>) {
    loop {
        sleep(if channels.is_listening() { LONG_INTERVAL } else { SHORT_INTERVAL }).await;
        let wanted = Vec::from_iter(channels.wanted());
        if wanted.is_empty() {
            arrival.notified().await;
            continue;
        }
        match database.run::<Vec<Uuid>>(Call::repeatable("agents_api.settled_among", &[&wanted])).await {
            Ok(settled) => settled.into_iter().for_each(|id| channels.wake(id)),
            // Nobody is told of this error. If it lasts, each waiter meets it in its own last read, and reports it
            // then.
            Err(_) => sleep(LONG_INTERVAL).await,
        }
    }
}
