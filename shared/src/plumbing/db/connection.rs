use std::{
    future::poll_fn,
    time::{Duration, SystemTime},
};

use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use futures_util::future::BoxFuture;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    task::JoinHandle,
    time::timeout,
};
use tokio_postgres::{AsyncMessage, Client, NoTls, error::Severity};

use super::{Source, Target, cancel::Canceller};
use crate::causes;

/// Covers TLS and signing in too, which the driver's own `connect_timeout` does not.
const CONNECT_DEADLINE: Duration = Duration::from_secs(5);
const PROBE_DEADLINE: Duration = Duration::from_secs(1);
/// A connection that was idle this long may have died in a freeze, so it is probed before use.
const TRUSTED_IDLE: Duration = Duration::from_secs(10);
/// `ALTER DATABASE ... SET` reaches only new connections.
const LONGEST_LIFE: Duration = Duration::from_secs(60);

/// Its times are by the wall clock, which moves on while a function is frozen.
pub struct Connection {
    client: Client,
    canceller: Canceller,
    driver: JoinHandle<()>,
    opened_at: SystemTime,
    used_at: SystemTime,
}

impl Connection {
    pub fn client(&self) -> &Client {
        &self.client
    }

    pub fn client_mut(&mut self) -> &mut Client {
        &mut self.client
    }

    pub(super) async fn answers(&self) -> bool {
        matches!(timeout(PROBE_DEADLINE, self.client.batch_execute("select")).await, Ok(Ok(())))
    }

    /// Asks the server, on a connection of its own, to end the statement that runs on this one.
    pub(super) async fn cancel(&self) {
        self.canceller.cancel().await;
    }
}

impl Drop for Connection {
    /// Leaves the driver a moment to say goodbye. On a silent socket it would otherwise wait for ever.
    fn drop(&mut self) {
        let driver = self.driver.abort_handle();
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move {
                tokio::time::sleep(Duration::from_millis(100)).await;
                driver.abort();
            });
        }
    }
}

/// Opens one connection outside any pool.
pub fn connect(target: &Target) -> BoxFuture<'_, Result<Connection, String>> {
    Box::pin(open(target))
}

async fn open(target: &Target) -> Result<Connection, String> {
    let tls = target.tls_connector()?;
    let opening = async {
        match tls.clone() {
            Some(tls) => target.config.connect(tls).await.map(drive),
            None => target.config.connect(NoTls).await.map(drive),
        }
    };
    let opened = timeout(CONNECT_DEADLINE, opening).await;
    let cause = match opened {
        Ok(Ok((client, driver))) => {
            let canceller = Canceller { token: client.cancel_token(), config: target.config.clone(), tls };
            return Ok(Connection {
                client,
                canceller,
                driver,
                opened_at: SystemTime::now(),
                used_at: SystemTime::now(),
            });
        }
        Ok(Err(error)) => causes(&error),
        Err(_) => format!("no answer within {CONNECT_DEADLINE:?}"),
    };
    let is_untrusted = cause.contains("certificate verify failed");
    let hint =
        if is_untrusted { "; set DATABASE_CA_FILE to the provider's CA bundle, and check the host name" } else { "" };
    Err(format!("cannot connect to {target}: {cause}{hint}"))
}

fn drive<S, T>((client, mut socket): (Client, tokio_postgres::Connection<S, T>)) -> (Client, JoinHandle<()>)
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    T: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let driver = tokio::spawn(async move {
        while let Some(Ok(message)) = poll_fn(|context| socket.poll_message(context)).await {
            // This is how SQL reports an unreadable setting, or a row that it had to pass over.
            if let AsyncMessage::Notice(notice) = message
                && notice.parsed_severity() == Some(Severity::Warning)
            {
                tracing::error!(warning = notice.message(), "the database warns");
            }
        }
    });
    (client, driver)
}

pub(super) struct Connector(pub Source);

impl Manager for Connector {
    type Type = Connection;
    type Error = String;

    async fn create(&self) -> Result<Connection, String> {
        // Boxed, or the SDK's futures would swell that of every call.
        Box::pin(self.0.connect()).await
    }

    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<String> {
        let is_within = |time: SystemTime, limit| time.elapsed().is_ok_and(|elapsed| elapsed < limit);
        let is_good = !connection.client.is_closed()
            && is_within(connection.opened_at, LONGEST_LIFE)
            && (is_within(connection.used_at, TRUSTED_IDLE) || connection.answers().await);
        connection.used_at = SystemTime::now();
        if is_good { Ok(()) } else { Err(RecycleError::message("the connection is old or dead")) }
    }
}
