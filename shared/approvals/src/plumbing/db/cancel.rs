//! Asking the server to end a running statement.
//!
//! The driver's own `cancel_query` hangs up as soon as it has written, and PgBouncer drops the cancel of a client that
//! has gone. So this one waits for the other end to hang up, as libpq does. Guarded by
//! `test_a_call_that_is_given_up_on_keeps_no_backend`.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::{
    TryFutureExt,
    future::{MapOk, join_all},
};
use postgres_native_tls::MakeTlsConnector;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::{TcpStream, UnixStream, lookup_host},
};
use tokio_postgres::{
    CancelToken, Config, NoTls,
    config::Host,
    tls::{ChannelBinding, MakeTlsConnect, TlsConnect, TlsStream},
};

use crate::causes;

type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;

pub(super) struct Canceller {
    pub token: CancelToken,
    pub config: Config,
    pub tls: Option<MakeTlsConnector>,
}

impl Canceller {
    /// A URL may name several addresses, and the driver does not say which it connected to, so the cancel goes to each.
    /// That is harmless, because a server ignores a cancel whose secret key it did not give out.
    pub async fn cancel(&self) {
        let places = 0..self.config.get_hosts().len().max(self.config.get_hostaddrs().len());
        for error in join_all(places.map(|place| self.tell_host(place))).await.into_iter().filter_map(Result::err) {
            tracing::warn!(error = causes(&*error), "a statement could not be cancelled");
        }
    }

    async fn tell_host(&self, place: usize) -> Outcome {
        let ports = self.config.get_ports();
        let port = *ports.get(place).or(ports.first()).unwrap_or(&5432);
        let name = match self.config.get_hosts().get(place) {
            Some(Host::Unix(folder)) => {
                return self.tell(UnixStream::connect(folder.join(format!(".s.PGSQL.{port}"))).await?, "").await;
            }
            Some(Host::Tcp(name)) => name.as_str(),
            None => "",
        };
        let addresses = match self.config.get_hostaddrs().get(place) {
            Some(address) => vec![(*address, port).into()],
            None => lookup_host((name, port)).await?.collect(),
        };
        let tell = async |address: std::net::SocketAddr| self.tell(TcpStream::connect(address).await?, name).await;
        join_all(addresses.into_iter().map(tell)).await.into_iter().reduce(Result::or).unwrap_or(Ok(()))
    }

    async fn tell<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(&self, socket: S, name: &str) -> Outcome {
        match self.tls.clone() {
            Some(mut tls) => {
                let tls = MakeTlsConnect::<S>::make_tls_connect(&mut tls, name)?;
                self.token.cancel_query_raw(socket, Lingering(tls)).await?
            }
            None => self.token.cancel_query_raw(Lingering(socket), NoTls).await?,
        }
        Ok(())
    }
}

/// A stream that shuts down by waiting for the other end to do so, or a TLS connector that makes one.
struct Lingering<T>(T);

impl<S: AsyncRead + Unpin> AsyncRead for Lingering<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(context, buffer)
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for Lingering<S> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    /// A server sends nothing in answer to a cancel, so the read ends only when the server has closed the connection.
    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_read(context, &mut ReadBuf::new(&mut [0])).map(|_| Ok(()))
    }
}

impl<S: TlsStream + Unpin> TlsStream for Lingering<S> {
    fn channel_binding(&self) -> ChannelBinding {
        self.0.channel_binding()
    }
}

impl<S, T: TlsConnect<S>> TlsConnect<S> for Lingering<T> {
    type Stream = Lingering<T::Stream>;
    type Error = T::Error;
    type Future = MapOk<T::Future, fn(T::Stream) -> Self::Stream>;

    fn connect(self, stream: S) -> Self::Future {
        self.0.connect(stream).map_ok(Lingering)
    }
}
