//! Standard input and output, on which the client speaks.

use std::{
    fs::File,
    io,
    os::{
        fd::{AsFd, OwnedFd},
        unix::fs::FileTypeExt,
    },
};

use tokio::{
    io::{AsyncRead, AsyncWrite, AsyncWriteExt, Interest},
    net::{UnixStream, unix::pipe},
};

// Tokio's own `stdin` and `stdout` hand each call to another thread, which costs more than all else that a message
// takes. They are left for a file or a terminal. Most clients give a pipe, and those in Node a socket.

pub fn input() -> io::Result<Box<dyn AsyncRead + Unpin>> {
    Ok(match end_of(io::stdin())? {
        End::Pipe(pipe) => Box::new(pipe::Receiver::from_owned_fd(pipe)?),
        End::Socket(socket) => Box::new(socket),
        End::Other => Box::new(tokio::io::stdin()),
    })
}

pub fn output() -> io::Result<Box<dyn AsyncWrite + Unpin>> {
    Ok(match end_of(io::stdout())? {
        End::Pipe(pipe) => Box::new(pipe::Sender::from_owned_fd(pipe)?),
        End::Socket(socket) => Box::new(socket),
        End::Other => Box::new(tokio::io::stdout()),
    })
}

/// Returns once the client has closed its end, even if what it wrote is still unread.
pub async fn input_closed() {
    let watch = async {
        // It is only watched and never read, so it may as well be a socket.
        let input = pipe::Receiver::from_owned_fd_unchecked(io::stdin().as_fd().try_clone_to_owned()?)?;
        while !input.ready(Interest::READABLE).await?.is_read_closed() {
            input.try_io(|| io::Result::<()>::Err(io::ErrorKind::WouldBlock.into())).ok();
        }
        io::Result::Ok(())
    };
    if watch.await.is_err() {
        std::future::pending().await
    }
}

enum End {
    Pipe(OwnedFd),
    Socket(UnixStream),
    Other,
}

fn end_of(stream: impl AsFd) -> io::Result<End> {
    let file = File::from(stream.as_fd().try_clone_to_owned()?);
    let kind = file.metadata()?.file_type();
    if !kind.is_socket() {
        return Ok(if kind.is_fifo() { End::Pipe(file.into()) } else { End::Other });
    }
    let socket = std::os::unix::net::UnixStream::from(OwnedFd::from(file));
    socket.set_nonblocking(true)?;
    Ok(End::Socket(UnixStream::from_std(socket)?))
}

pub async fn write_line(sink: &mut (impl AsyncWrite + Unpin), mut message: String) -> io::Result<()> {
    message.push('\n');
    sink.write_all(message.as_bytes()).await?;
    sink.flush().await
}
