//! Calling SQL functions. A connection may lead through a pooler, may have been closed, or may have died without a word
//! while Lambda had frozen the function. So every call has a deadline, and an idempotent one is tried twice.

mod call;
mod cancel;
mod channels;
mod connection;
mod pooler;
mod source;
mod target;

use std::{pin::pin, sync::Arc, time::Duration};

pub(crate) use call::{Answer, arguments_as_displayed};
pub use call::{Argument, Call};
pub(crate) use channels::Channels;
use connection::Connector;
pub use connection::{Connection, connect};
use deadpool::managed::{Object, Pool, PoolError};
use futures_util::future::{BoxFuture, join};
use serde::de::DeserializeOwned;
pub use source::Source;
pub use target::{Target, Tls};
use tokio::time::timeout;
use tracing::Instrument;

use crate::{Error, Refusal, Result, causes, env::BadSetting};

const CHECKOUT_DEADLINE: Duration = Duration::from_secs(7);
const CANCEL_DEADLINE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Database(Pool<Connector>);

/// How a try failed.
enum Failure {
    /// The server answered, and would answer the same again.
    Final(Error),
    /// The connection is no good. Another may do better.
    Broken(String),
}

impl Database {
    /// Connects to nothing yet, so a database that is down cannot keep a function from starting.
    pub fn new(source: Source, connections: usize) -> Self {
        Self::pool(Connector { source: source.into(), channels: None }, connections)
    }

    /// The same database, over connections of its own.
    pub fn separate(&self, connections: usize) -> Self {
        Self::pool(Connector { source: self.0.manager().source.clone(), channels: None }, connections)
    }

    /// The same database, over one connection of its own that listens on these channels.
    pub(crate) fn listening(&self, channels: Arc<Channels>) -> Self {
        Self::pool(Connector { source: self.0.manager().source.clone(), channels: Some(channels) }, 1)
    }

    fn pool(connector: Connector, connections: usize) -> Self {
        let pool = Pool::builder(connector).max_size(connections).build();
        Self(pool.expect("a pool without timeouts of its own needs no runtime"))
    }

    pub fn from_env(connections: usize) -> Result<Self, BadSetting> {
        Ok(Self::new(Source::from_env()?, connections))
    }

    /// Opens a connection for the next call. If this fails or is dropped, that call opens its own.
    pub(crate) async fn connect_ahead(&self) -> Result<(), String> {
        self.checkout(false).await.map(drop)
    }

    pub async fn run<T: DeserializeOwned>(&self, call: Call) -> Result<T> {
        self.answer(call).await?.read()
    }

    pub(crate) fn answer(&self, call: Call) -> BoxFuture<'_, Result<Answer>> {
        // The call runs in a task of its own, because this future is dropped when an HTTP client hangs up. Nobody would
        // then cancel the statement at its deadline, and its connection would go back to the pool while it still ran.
        // Guarded by `test_a_caller_who_hangs_up_on_lf_dev_leaves_no_backend`.
        let tries = tokio::spawn(self.clone().try_twice(call).in_current_span());
        Box::pin(async { tries.await.unwrap_or_else(|error| Err(Error::Internal(error.to_string()))) })
    }

    async fn try_twice(self, call: Call) -> Result<Answer> {
        if call.holds_nul() {
            return Err(Refusal::invalid("a text holds \\u0000, which cannot be stored").into());
        }
        let mut outcome = self.try_once(&call, !call.is_repeatable).await;
        if let Err(Failure::Broken(error)) = &outcome
            && call.is_repeatable
        {
            tracing::warn!(function = call.function, error, "the connection failed; trying a new one");
            outcome = self.try_once(&call, true).await;
        }
        outcome.map_err(|failure| match failure {
            Failure::Final(error) => error,
            Failure::Broken(cause) => Error::Unavailable(cause),
        })
    }

    async fn try_once(&self, call: &Call, probe_first: bool) -> Result<Answer, Failure> {
        let connection = timeout(CHECKOUT_DEADLINE, self.checkout(probe_first)).await;
        let connection = connection.unwrap_or_else(|_| Err("no connection came free in time".to_owned()));
        let connection = connection.map_err(|cause| Failure::Final(Error::Unavailable(cause)))?;

        let outcome = send(call, &connection).await;
        if matches!(outcome, Err(Failure::Broken(_))) {
            drop(Object::take(connection));
        }
        outcome
    }

    async fn checkout(&self, probe: bool) -> Result<Object<Connector>, String> {
        loop {
            let connection = self.0.get().await.map_err(|error| match error {
                PoolError::Backend(cause) => cause,
                other => other.to_string(),
            })?;
            let is_new = Object::metrics(&connection).recycle_count == 0;
            if is_new || !probe || Connection::answers(&connection).await {
                return Ok(connection);
            }
            drop(Object::take(connection));
        }
    }
}

/// Sends a call, and cancels its statement if it passes its deadline. Closing the connection would not end the
/// statement, because a backend that waits for a lock does not read its socket. Each call that timed out would then
/// leave a backend behind, until Postgres had no connections left. Guarded by
/// `test_a_call_that_is_given_up_on_keeps_no_backend`.
async fn send(call: &Call, connection: &Connection) -> Result<Answer, Failure> {
    let mut sending = pin!(call.send(connection.client()));
    if let Ok(outcome) = timeout(call.deadline, &mut sending).await {
        return outcome.map_err(|error| classify(call, &error));
    }
    // A pooler passes a cancel on only while the client's own connection is open, so this keeps it open until the
    // statement has ended.
    timeout(CANCEL_DEADLINE, join(connection.cancel(), sending)).await.ok();
    Err(Failure::Broken(format!("{} had no answer within {:?}", call.function, call.deadline)))
}

/// Only a server error's message is ever passed on. Its detail can hold a whole row, `inputs` included.
fn classify(call: &Call, error: &tokio_postgres::Error) -> Failure {
    let Some(error) = error.as_db_error() else { return Failure::Broken(causes(error)) };
    let (state, message) = (error.code().code(), error.message());
    Failure::Final(match state.split_at_checked(2).unwrap_or_default() {
        ("LF", status) => {
            let refusal = Refusal::new(status.parse().unwrap_or(422), error.detail().unwrap_or_default(), message);
            Refusal { retry_after: error.hint().and_then(|seconds| seconds.parse().ok()), ..refusal }.into()
        }
        // What a caller sends is checked before it can cause a data error, so this is a fault of ours. Its message may
        // quote a value, so the log gets the place instead.
        ("22", _) => Error::Internal(format!(
            "{} failed with a data error ({state}) in {}",
            call.function,
            innermost_function(error.where_().unwrap_or_default()).or(error.routine()).unwrap_or("Postgres")
        )),
        // A new connection may not meet these: a lost connection, a transaction that was rolled back, a lack of
        // resources, a shutdown, an I/O error, or a primary that has become a replica.
        ("08" | "40" | "53" | "57" | "58", _) | ("25", "006") => {
            return Failure::Broken(format!("{message} ({state})"));
        }
        ("42", "501") => Error::Unavailable(format!(
            "{message}: `lf admin` needs the URL of the database's owner, and a function that of a user with its role"
        )),
        ("3F", _) | ("42", "883" | "P01") => {
            Error::Unavailable(format!("{message}: run `lf migrate`, then `lf doctor`"))
        }
        _ => Error::Internal(format!("{} failed: {message} ({state})", call.function)),
    })
}

/// Such as `agents.judge`, from an error's context. The rest of that can quote a statement or a document.
fn innermost_function(context: &str) -> Option<&str> {
    let name = context.lines().find_map(|line| line.strip_prefix("PL/pgSQL function "))?;
    name.split(['(', ' ']).next()
}
