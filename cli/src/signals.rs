//! The signals that ask an agent's command to end. From the first call on, none of them kills it unannounced.

use std::{cell::RefCell, fmt, future::poll_fn, task::Poll};

use anyhow::Result;
use nix::sys::signal::Signal;
use tokio::signal::unix::{self, SignalKind};

pub struct Signals(RefCell<Vec<(Signal, unix::Signal)>>);

#[derive(Clone, Copy, Debug)]
pub struct Signalled(pub Signal);

impl Signalled {
    /// As a shell gives it.
    pub fn status(self) -> u8 {
        128 + self.0 as u8
    }
}

impl fmt::Display for Signalled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "interrupted by {}", self.0)
    }
}

impl std::error::Error for Signalled {}

impl Signals {
    pub fn listen() -> Result<Self> {
        let from_the_terminal = [Signal::SIGHUP, Signal::SIGQUIT].into_iter().filter(|signal| !is_ignored(*signal));
        let listen = |signal| Ok((signal, unix::signal(SignalKind::from_raw(signal as i32))?));
        let streams = [Signal::SIGINT, Signal::SIGTERM].into_iter().chain(from_the_terminal).map(listen);
        Ok(Self(RefCell::new(streams.collect::<Result<_>>()?)))
    }

    pub async fn next(&self) -> Signal {
        poll_fn(|context| {
            let mut streams = self.0.borrow_mut();
            let arrived =
                streams.iter_mut().find_map(|(signal, stream)| stream.poll_recv(context).is_ready().then_some(*signal));
            arrived.map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }

    /// Drops `work` at a signal, and fails with [`Signalled`]. So does a signal that comes with its end.
    pub async fn unless<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let work = async {
            let outcome = work.await;
            // The runtime hears of signals only between tasks.
            tokio::task::yield_now().await;
            outcome
        };
        tokio::select! {
            biased;
            signal = self.next() => Err(Signalled(signal).into()),
            outcome = work => outcome,
        }
    }
}

/// Under `nohup`, a hang-up must stay ignored, for `lf` and for its command. Only Linux says so without `unsafe`.
fn is_ignored(signal: Signal) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal as u32 - 1) & 1 == 1)
}
