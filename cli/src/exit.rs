//! The one place where an error becomes a message and an exit status.

use std::{fmt, io, process::ExitCode};

use approval_types::{Refusal, text};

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

pub fn describe(error: &anyhow::Error) -> String {
    let advice = error.downcast_ref::<Refusal>().and_then(|refusal| match refusal.code.as_str() {
        "unauthorized" => Some("Check LF_TOKEN or LF_AGENT_TOKEN, or run `lf login`, with --sso for single sign-on"),
        "already_decided" | "withdrawn" | "already_claimed" => Some("`lf approval audit ID` shows what happened"),
        "expired" => Some("The agent has to ask again"),
        "not_found" if refusal.detail.contains("no such route") => Some("The server may be older than this `lf`"),
        "not_found" => Some("`lf whoami` shows which workspaces the token reaches"),
        _ => None,
    });
    let message = approval_types::causes(&**error);
    advice.map(|advice| format!("{message}. {advice}.")).unwrap_or(message)
}
