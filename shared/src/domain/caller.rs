//! Where every call starts: the gate, someone who holds a token, and the workspace that they work in.

use std::{sync::Arc, time::Duration};

use futures_util::future::BoxFuture;
use serde::de::DeserializeOwned;

use crate::{
    Id, Result, Secret,
    db::{Answer, Call, Database},
    env::BadSetting,
    queue::{Queue, Wakeup},
    wait::Waiters,
};

/// A caller waits no longer than this for SQS. What is not sent by then is the sweep's to send.
const RELAY_PATIENCE: Duration = Duration::from_secs(1);

/// The database and the queue. Clones share the connections.
#[derive(Clone)]
pub struct Gate {
    pub database: Database,
    pub queue: Queue,
    pub(super) waiters: Arc<Waiters>,
}

impl Gate {
    pub fn new(database: Database, queue: Queue) -> Self {
        Self { waiters: Arc::new(Waiters::new(&database)), database, queue }
    }

    /// The gate of a Lambda function. It handles one event at a time, so it holds one connection.
    pub fn from_env() -> Result<Self, BadSetting> {
        Ok(Self::new(Database::from_env(1)?, Queue::from_env()?))
    }

    pub fn caller(&self, token: Secret) -> Caller {
        Caller { gate: self.clone(), token }
    }

    pub(crate) async fn run<T: DeserializeOwned>(&self, call: Call) -> Result<T> {
        self.answer(call).await?.read()
    }

    /// Runs a call, then wakes the worker for the deliveries that it made due. That cannot be left until
    /// after the answer, since Lambda freezes whatever is still running then.
    fn answer(&self, call: Call) -> BoxFuture<'_, Result<Answer>> {
        Box::pin(async move {
            let answer = self.database.answer(call).await?;
            let wakeup = |(id, delay_seconds)| Wakeup { delivery_id: Id::from(id), hop: 0, delay_seconds };
            let wakeups: Vec<_> = answer.due().map(wakeup).collect();
            self.queue.send(&wakeups, RELAY_PATIENCE).await;
            Ok(answer)
        })
    }
}

/// Whoever holds a token. Each call checks the token anew, in the round trip that does the work.
#[derive(Clone)]
pub struct Caller {
    pub(super) gate: Gate,
    pub(super) token: Secret,
}

impl Caller {
    pub fn workspace(&self, id: Id<Workspace>) -> Workspace {
        Workspace { caller: self.clone(), id }
    }

    pub(crate) async fn run<T: DeserializeOwned>(&self, call: Call) -> Result<T> {
        self.answer(call).await?.read()
    }

    fn answer(&self, call: Call) -> BoxFuture<'_, Result<Answer>> {
        self.gate.answer(call.prepend(&self.token))
    }
}

/// A caller at work in one workspace, which the tables call an AI lenser.
pub struct Workspace {
    caller: Caller,
    id: Id<Workspace>,
}

impl Workspace {
    pub(crate) async fn run<T: DeserializeOwned>(&self, call: Call) -> Result<T> {
        self.caller.answer(call.prepend(&self.id)).await?.read()
    }
}
