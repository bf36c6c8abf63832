use std::{
    collections::HashSet,
    future::poll_fn,
    sync::{Arc, OnceLock},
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
use uuid::Uuid;

use super::{Channels, Source, Target, cancel::Canceller, pooler};
use crate::causes;

/// Covers TLS and signing in too, which the driver's own `connect_timeout` does not.
const CONNECT_DEADLINE: Duration = Duration::from_secs(5);
const PROBE_DEADLINE: Duration = Duration::from_secs(1);
/// Lambda freezes a function between events, and meanwhile the network may drop its connection without a word. So a
/// connection that was idle this long is probed before it is used.
const TRUSTED_IDLE: Duration = Duration::from_secs(10);
/// A setting that is changed with `ALTER DATABASE ... SET`, such as the global timeout, reaches only new connections. A
/// connection is replaced after this long, so that such a change takes effect without a deploy.
const LONGEST_LIFE: Duration = Duration::from_secs(60);

/// Where a connection's notifications go, once someone wants them.
type NotificationSink = Arc<OnceLock<Arc<Channels>>>;

/// One connection to Postgres or to a pooler. Its times are by the wall clock, because a monotonic clock may stand
/// still while Lambda has frozen the function, and an old connection would then look fresh.
pub struct Connection {
    client: Client,
    canceller: Canceller,
    driver: JoinHandle<()>,
    opened_at: SystemTime,
    used_at: SystemTime,
    is_direct: Option<bool>,
    sink: NotificationSink,
    listened_on: HashSet<Uuid>,
}

impl Connection {
    pub fn client(&self) -> &Client {
        &self.client
    }

    pub fn client_mut(&mut self) -> &mut Client {
        &mut self.client
    }

    pub(super) async fn answers(&self) -> bool {
        promptly(self.client.batch_execute("select")).await.is_ok()
    }

    async fn is_direct(&mut self) -> Result<bool, tokio_postgres::Error> {
        match self.is_direct {
            Some(known) => Ok(known),
            None => Ok(*self.is_direct.insert(pooler::is_direct(&self.client).await?)),
        }
    }

    /// Listens on the channels of the current waiters, if the connection is direct. Behind a transaction pooler, a
    /// `LISTEN` would stay on a backend that other clients get next, and its notifications would not come here. The
    /// waiters poll there instead. Guarded by `test_a_function_listens_where_it_can_and_checks_where_it_cannot`.
    async fn listen(&mut self, channels: &Arc<Channels>) -> Result<(), tokio_postgres::Error> {
        // Finding out about a pooler costs a round trip, which a function without waiters is spared.
        if self.listened_on.is_empty() && channels.wanted().is_empty() {
            return Ok(());
        }
        let is_direct = self.is_direct().await?;
        channels.set_listening(is_direct);
        if is_direct {
            self.sink.get_or_init(|| channels.clone());
            channels.sync_listens(&self.client, &mut self.listened_on).await?;
        }
        Ok(())
    }

    /// Asks the server, on a connection of its own, to end the statement that runs on this one.
    pub(super) async fn cancel(&self) {
        self.canceller.cancel().await;
    }
}

impl Drop for Connection {
    /// Gives the driver's task 100 ms to close the connection properly, and then aborts it. If the server no longer
    /// answers, that task would otherwise keep its socket for ever.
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

async fn promptly<T>(step: impl Future<Output = Result<T, tokio_postgres::Error>>) -> Result<T, String> {
    let outcome = timeout(PROBE_DEADLINE, step).await.map_err(|_| format!("no answer within {PROBE_DEADLINE:?}"))?;
    outcome.map_err(|error| causes(&error))
}

/// Opens one connection outside any pool.
pub fn connect(target: &Target) -> BoxFuture<'_, Result<Connection, String>> {
    Box::pin(open(target))
}

async fn open(target: &Target) -> Result<Connection, String> {
    let tls = target.tls_connector()?;
    let sink = NotificationSink::default();
    let opening = async {
        match tls.clone() {
            Some(tls) => target.config.connect(tls).await.map(|opened| drive(opened, sink.clone())),
            None => target.config.connect(NoTls).await.map(|opened| drive(opened, sink.clone())),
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
                is_direct: None,
                sink,
                listened_on: HashSet::new(),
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

fn drive<S, T>(
    (client, mut socket): (Client, tokio_postgres::Connection<S, T>),
    sink: NotificationSink,
) -> (Client, JoinHandle<()>)
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    T: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let driver = tokio::spawn(async move {
        while let Some(Ok(message)) = poll_fn(|context| socket.poll_message(context)).await {
            match (message, sink.get()) {
                // This is how SQL reports an unreadable setting, or a row that it had to pass over.
                (AsyncMessage::Notice(notice), _) if notice.parsed_severity() == Some(Severity::Warning) => {
                    tracing::error!(warning = notice.message(), "the database warns");
                }
                (AsyncMessage::Notification(notification), Some(channels)) => {
                    channels.on_notification(notification.channel())
                }
                _ => {}
            }
        }
    });
    (client, driver)
}

pub(super) struct Connector {
    pub source: Arc<Source>,
    /// The channels that the connection must listen on. They are brought up to date each time that it is handed out.
    pub channels: Option<Arc<Channels>>,
}

impl Connector {
    async fn make_ready(&self, connection: &mut Connection) -> Result<(), String> {
        let Some(channels) = &self.channels else { return Ok(()) };
        promptly(connection.listen(channels)).await
    }
}

impl Manager for Connector {
    type Type = Connection;
    type Error = String;

    async fn create(&self) -> Result<Connection, String> {
        // Boxed, or the SDK's futures would swell that of every call.
        let mut connection = Box::pin(self.source.connect()).await?;
        self.make_ready(&mut connection).await?;
        Ok(connection)
    }

    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<String> {
        let is_within = |time: SystemTime, limit| time.elapsed().is_ok_and(|elapsed| elapsed < limit);
        let is_good = !connection.client.is_closed()
            && is_within(connection.opened_at, LONGEST_LIFE)
            && (is_within(connection.used_at, TRUSTED_IDLE) || connection.answers().await);
        connection.used_at = SystemTime::now();
        if !is_good {
            return Err(RecycleError::message("the connection is old or dead"));
        }
        self.make_ready(connection).await.map_err(RecycleError::Backend)
    }
}
