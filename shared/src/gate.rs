use std::time::Duration;

use serde::de::DeserializeOwned;

use crate::{
    Id, Result, Secret,
    db::{Call, Database},
    env::BadSetting,
    queue::{Queue, Wakeup},
};

/// A caller waits no longer than this for SQS. What is not sent by then is the sweep's to send.
const RELAY_PATIENCE: Duration = Duration::from_secs(1);

/// The database and the queue. Clones share the connections.
#[derive(Clone)]
pub struct Gate {
    pub database: Database,
    pub queue: Queue,
}

impl Gate {
    /// The gate of a Lambda function. It handles one event at a time, so it holds one connection.
    pub fn from_env() -> Result<Self, BadSetting> {
        Ok(Self { database: Database::from_env(1)?, queue: Queue::from_env()? })
    }

    pub fn caller(&self, token: Secret) -> Caller {
        Caller { gate: self.clone(), token }
    }

    /// Runs a call, then wakes the worker for the deliveries that it wrote. That cannot be left until after
    /// the answer, since Lambda freezes whatever is still running then.
    pub(crate) async fn run<T: DeserializeOwned>(&self, call: Call) -> Result<T> {
        let (answer, due) = self.database.run_noting_deliveries(call).await?;
        self.queue.send(&due.into_iter().map(Wakeup::from).collect::<Vec<_>>(), RELAY_PATIENCE).await;
        Ok(answer)
    }
}

/// Whoever holds a token. Each call checks the token anew, in the round trip that does the work.
#[derive(Clone)]
pub struct Caller {
    gate: Gate,
    token: Secret,
}

impl Caller {
    pub fn workspace(&self, id: Id<Workspace>) -> Workspace {
        Workspace { caller: self.clone(), id }
    }

    pub(crate) async fn run<T: DeserializeOwned>(&self, call: Call) -> Result<T> {
        self.gate.run(call.prepend(&self.token)).await
    }
}

/// A caller at work in one workspace, which the tables call an AI lenser.
pub struct Workspace {
    caller: Caller,
    id: Id<Workspace>,
}

impl Workspace {
    pub(crate) async fn run<T: DeserializeOwned>(&self, call: Call) -> Result<T> {
        self.caller.run(call.prepend(&self.id)).await
    }
}
