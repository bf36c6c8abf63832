//! The channels that a pool's connection listens on, and who is waiting on each.

use std::{
    collections::{HashMap, HashSet},
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use tokio::sync::watch;
use tokio_postgres::Client;
use uuid::Uuid;

/// Each is named by a subject, a space and an id. With one channel for all, the notifications for a frozen function
/// would fill its socket, and then Postgres's queue.
pub struct Channels {
    subject: &'static str,
    waiting: Mutex<HashMap<Uuid, watch::Sender<()>>>,
    are_heard: AtomicBool,
}

impl Channels {
    pub fn new(subject: &'static str) -> Self {
        Self { subject, waiting: Mutex::default(), are_heard: AtomicBool::new(false) }
    }

    /// It is listened on from the pool's next call, until the receiver is dropped.
    pub fn subscribe(&self, id: Uuid) -> watch::Receiver<()> {
        self.waiting().entry(id).or_default().subscribe()
    }

    pub fn wake(&self, id: Uuid) {
        if let Some(waiters) = self.waiting().get(&id) {
            waiters.send_replace(());
        }
    }

    pub fn wanted(&self) -> HashSet<Uuid> {
        let mut waiting = self.waiting();
        waiting.retain(|_, waiters| !waiters.is_closed());
        waiting.keys().copied().collect()
    }

    /// False behind a pooler, where no notification arrives.
    pub fn are_heard(&self) -> bool {
        self.are_heard.load(Relaxed)
    }

    pub(super) fn set_heard(&self, are_heard: bool) {
        self.are_heard.store(are_heard, Relaxed);
    }

    pub(super) fn hear(&self, channel: &str) {
        if let Some(id) = channel.rsplit(' ').next().and_then(|id| id.parse().ok()) {
            self.wake(id);
        }
    }

    /// Makes a connection listen on those that are wanted, and on no others.
    pub(super) async fn follow(&self, client: &Client, heard: &mut HashSet<Uuid>) -> Result<(), tokio_postgres::Error> {
        let wanted = self.wanted();
        let verb = |id| if wanted.contains(id) { "listen" } else { "unlisten" };
        let changes: String =
            wanted.symmetric_difference(heard).map(|id| format!("{} \"{} {id}\";", verb(id), self.subject)).collect();
        if !changes.is_empty() {
            client.batch_execute(&changes).await?;
        }
        *heard = wanted;
        Ok(())
    }

    fn waiting(&self) -> MutexGuard<'_, HashMap<Uuid, watch::Sender<()>>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
