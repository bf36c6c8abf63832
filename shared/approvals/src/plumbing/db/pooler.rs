//! Telling a connection to Postgres itself from one to a pooler, which may give each transaction to another backend.
//! Waiters need to know, because notifications arrive only on a direct connection.
//!
//! When a client signs in, it is told a process id with which to cancel its statements. Postgres sends the id of the
//! backend, while a pooler invents one. So a connection is direct if that id equals `pg_backend_pid()`. The driver does
//! not expose the id, so it is read from a cancel request that is written into memory and never sent. Guarded by
//! `test_a_function_listens_where_it_can_and_checks_where_it_cannot`.

use std::{
    convert::Infallible,
    future::{Ready, ready},
    io,
    pin::Pin,
    task::{Context, Poll},
};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::{
    Client,
    tls::{ChannelBinding, TlsConnect, TlsStream},
};

pub(super) async fn is_direct(client: &Client) -> Result<bool, tokio_postgres::Error> {
    let mut request = Vec::new();
    client.cancel_token().cancel_query_raw(Recorder(&mut request), Unencrypted).await.ok();
    let backend: i32 = client.query_typed_one("select pg_backend_pid()", &[]).await?.try_get(0)?;
    // The request ends in the id and a key, of four bytes each.
    Ok(request.last_chunk::<8>().is_some_and(|end| end.starts_with(&backend.to_be_bytes())))
}

/// Keeps what is written to it, and agrees to TLS.
struct Recorder<'a>(&'a mut Vec<u8>);

impl AsyncRead for Recorder<'_> {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut &b"S"[..]).poll_read(context, buffer)
    }
}

impl AsyncWrite for Recorder<'_> {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl TlsStream for Recorder<'_> {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
    }
}

struct Unencrypted;

impl<'a> TlsConnect<Recorder<'a>> for Unencrypted {
    type Stream = Recorder<'a>;
    type Error = Infallible;
    type Future = Ready<Result<Recorder<'a>, Infallible>>;

    fn connect(self, recorder: Recorder<'a>) -> Self::Future {
        ready(Ok(recorder))
    }
}
