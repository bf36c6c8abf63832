use approvals::Refusal;

use crate::exit::{Exit, describe};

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
            Some("withdrawn") => Self::Withdrawn,
            _ => Self::Refused,
        };
        stop.because(describe(&error))
    }
}
