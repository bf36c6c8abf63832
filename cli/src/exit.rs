//! The one place where an error becomes a message and an exit status.

use std::{fmt, io, process::ExitCode};

use approval_types::text;
use lf_client::describe;

use crate::output::note;

/// An end with a status of its own. Any other error is status 1.
#[derive(Debug)]
pub struct Exit {
    pub status: u8,
    /// Empty when all has been said.
    pub message: String,
}

impl Exit {
    pub fn with(status: u8, message: impl Into<String>) -> anyhow::Error {
        Self { status, message: message.into() }.into()
    }
}

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Exit {}

pub fn report(error: &anyhow::Error) -> ExitCode {
    // As after `lf approval list | head`.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::from(141);
    }
    let message = describe(error);
    if !message.is_empty() {
        note(format_args!("lf: {}", text::visible(&message)));
    }
    ExitCode::from(error.downcast_ref::<Exit>().map_or(1, |exit| exit.status))
}
