use approval_types::Refusal;
use lf_client::{Unreachable, describe};

use crate::{exit::Exit, signals::Signalled};

/// Why the command did not run, as an exit status that few commands use for themselves.
#[derive(Clone, Copy)]
pub enum Stop {
    Refused = 119,
    Rejected = 120,
    Withdrawn = 121,
    Edited = 122,
    AlreadyClaimed = 123,
    TimedOut = 124,
    Unreachable = 125,
    CannotStart = 126,
    NotFound = 127,
}

impl Stop {
    pub fn because(self, reason: impl Into<String>) -> anyhow::Error {
        Exit::with(self as u8, reason)
    }

    /// Gives any other error its status, so that none can pass for the command's own.
    pub fn of(error: anyhow::Error) -> anyhow::Error {
        let stop = match error.downcast_ref::<Refusal>().map(|refusal| refusal.code.as_str()) {
            _ if error.is::<Exit>() => return error,
            Some("already_claimed") => Self::AlreadyClaimed,
            Some("withdrawn" | "abandoned") => Self::Withdrawn,
            _ if error.is::<Unreachable>() => Self::Unreachable,
            _ => Self::Refused,
        };
        stop.because(describe(&error))
    }

    /// Gives a signal and an unreachable server their status. Any other error stays as it is.
    pub fn unless_refused(error: anyhow::Error) -> anyhow::Error {
        status(&error).map(|status| Exit::with(status, describe(&error))).unwrap_or(error)
    }

    /// The same, with what became of the request. A refusal stays as it is.
    pub fn after(cause: anyhow::Error, fate: &str) -> anyhow::Error {
        status(&cause).map(|status| Exit::with(status, format!("{}; {fate}", describe(&cause)))).unwrap_or(cause)
    }
}

fn status(error: &anyhow::Error) -> Option<u8> {
    let signalled = error.downcast_ref::<Signalled>().map(|signalled| signalled.status());
    signalled.or(error.is::<Unreachable>().then_some(Stop::Unreachable as u8))
}
