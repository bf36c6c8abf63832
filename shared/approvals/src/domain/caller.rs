//! Where every call starts: the backend, someone who holds a token, and the workspace that they work in.

use std::{sync::Arc, time::Duration};

use futures_util::future::{BoxFuture, join};
use serde::de::DeserializeOwned;
use tokio::time::timeout;

use super::finding::Cache;
use crate::{
    AiLenser, Id, Result, Secret,
    db::{Answer, Call, Database},
    env::BadSetting,
    json::Json,
    queue::{Queue, Wakeup},
    wait::Waiters,
};

/// How long a call waits for SQS to take its wake-ups. The deliveries are already committed, so the call succeeds
/// either way, and the sweep sends whatever is left. Guarded by
/// `test_when_sqs_is_down_at_commit_the_call_succeeds_and_a_sweep_makes_up_for_it`.
const RELAY_PATIENCE: Duration = Duration::from_secs(1);
/// How long the init phase tries to connect. Lambda restarts a function whose init phase takes ten seconds, and the
/// first caller waits through all of it, so a database that is down must not hold it up for that long. Guarded by
/// `test_a_function_starts_without_its_database_or_its_secret_and_the_next_call_connects`.
const WARM_UP_PATIENCE: Duration = Duration::from_secs(3);

/// The database and the queue. Clones share the connections.
#[derive(Clone)]
pub struct Backend {
    pub database: Database,
    pub queue: Queue,
    /// Takes the place of `database` in a call that bears an agent's token.
    for_agents: Database,
    pub(super) waiters: Arc<Waiters>,
    pub(super) rules: Arc<Cache>,
}

impl Backend {
    /// Its waiters get one more connection.
    pub fn new(database: Database, queue: Queue) -> Self {
        let (waiters, rules) = (Arc::new(Waiters::new(&database)), Arc::new(Cache::new()));
        Self { waiters, rules, for_agents: database.clone(), database, queue }
    }

    /// Gives agents' calls a pool of their own. With one pool, a flood of asks could take every connection, and a
    /// person who wanted to pause the workspace would wait behind it. Guarded by
    /// `on_no_route_does_an_agents_token_take_one_of_peoples_connections`.
    pub fn with_agents_on(self, for_agents: Database) -> Self {
        Self { for_agents, ..self }
    }

    /// The backend of a Lambda function. It handles one event at a time, so one connection serves calls and waits
    /// alike.
    pub fn from_env() -> Result<Self, BadSetting> {
        let waiters = Arc::new(Waiters::new(&Database::from_env(1)?));
        let database = waiters.database.clone();
        Ok(Self {
            waiters,
            rules: Arc::new(Cache::new()),
            for_agents: database.clone(),
            database,
            queue: Queue::from_env()?,
        })
    }

    /// Connects and makes the SQS client in Lambda's init phase, which gets more CPU than a call does. What is not done
    /// in time is left to the first call.
    pub fn warm_up(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {
            let outcome =
                match timeout(WARM_UP_PATIENCE, join(self.database.connect_ahead(), self.queue.prepare())).await {
                    Ok((connected, ())) => connected,
                    Err(_) => Err(format!("no answer within {WARM_UP_PATIENCE:?}")),
                };
            if let Err(error) = outcome {
                tracing::warn!(error, "the function starts without its database; the first call will try again");
            }
        })
    }

    pub fn caller(&self, token: Secret) -> Caller {
        Caller { backend: self.for_bearer(Some(&token)), token }
    }

    /// The backend on the connections for this token's kind.
    pub(super) fn for_bearer(&self, token: Option<&Secret>) -> Self {
        let is_agents = token.is_some_and(Secret::is_agents);
        Self { database: if is_agents { &self.for_agents } else { &self.database }.clone(), ..self.clone() }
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
    pub(super) backend: Backend,
    pub(super) token: Secret,
}

impl Caller {
    pub fn workspace(&self, id: Id<AiLenser>) -> Workspace {
        Workspace { caller: self.clone(), id }
    }

    pub(crate) async fn run<T: DeserializeOwned>(&self, call: Call) -> Result<T> {
        self.answer(call).await?.read()
    }

    fn answer(&self, call: Call) -> BoxFuture<'_, Result<Answer>> {
        self.backend.answer(call.prepend(&self.token))
    }
}

/// A caller at work in one workspace, which the tables call an AI lenser.
pub struct Workspace {
    pub(super) caller: Caller,
    id: Id<AiLenser>,
}

impl Workspace {
    pub(crate) async fn run<T: DeserializeOwned>(&self, call: Call) -> Result<T> {
        self.caller.answer(call.prepend(&self.id)).await?.read()
    }

    pub(super) async fn run_judged<T: DeserializeOwned>(&self, call: impl Fn(&Json) -> Call) -> Result<T> {
        self.caller.run_judged(|judgments| call(judgments).prepend(&self.id)).await
    }
}
