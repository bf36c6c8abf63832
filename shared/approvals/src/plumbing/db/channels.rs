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
    is_listening: AtomicBool,
}

impl Channels {
    pub fn new(subject: &'static str) -> Self {
        Self { subject, waiting: Mutex::default(), is_listening: AtomicBool::new(false) }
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
    pub fn is_listening(&self) -> bool {
        self.is_listening.load(Relaxed)
    }

    pub(super) fn set_listening(&self, is_listening: bool) {
        self.is_listening.store(is_listening, Relaxed);
    }

    pub(super) fn on_notification(&self, channel: &str) {
        if let Some(id) = channel.rsplit(' ').next().and_then(|id| id.parse().ok()) {
            self.wake(id);
        }
    }

    /// Makes a connection listen on those that are wanted, and on no others.
    pub(super) async fn sync_listens(
        &self,
        client: &Client,
        listened_on: &mut HashSet<Uuid>,
    ) -> Result<(), tokio_postgres::Error> {
        let wanted = self.wanted();
        let verb = |id| if wanted.contains(id) { "listen" } else { "unlisten" };
        let changes: String = wanted
            .symmetric_difference(listened_on)
            .map(|id| format!("{} \"{} {id}\";", verb(id), self.subject))
            .collect();
        if !changes.is_empty() {
            client.batch_execute(&changes).await?;
        }
        *listened_on = wanted;
        Ok(())
    }

    fn waiting(&self) -> MutexGuard<'_, HashMap<Uuid, watch::Sender<()>>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
