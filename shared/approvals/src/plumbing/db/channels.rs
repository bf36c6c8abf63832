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

/// One `LISTEN` channel for each object that someone waits for, named by a subject, a space and the object's id.
///
/// There is no single channel for all objects, because Lambda freezes a function that is listening. Every notification
/// would then go to its socket until that was full, and pile up in Postgres's queue, where a full queue fails every
/// transaction that notifies.
pub struct Channels {
    subject: &'static str,
    waiting: Mutex<HashMap<Uuid, watch::Sender<()>>>,
    is_listening: AtomicBool,
}

impl Channels {
    pub fn new(subject: &'static str) -> Self {
        Self { subject, waiting: Mutex::default(), is_listening: AtomicBool::new(false) }
    }

    /// Subscribes to an object's channel. The pool's connection starts to listen on it before its next call, and stops
    /// once every receiver has been dropped.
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

    /// Makes a connection listen on the channels that have a waiter, and on no others.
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
