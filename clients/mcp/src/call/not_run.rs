//! What the model is told when a call does not run, because of the gate or because of the server.

use std::time::Duration;

use approval_types::text;
use lf_client::not_authorized::{CALL_AGAIN, FUTILE, NotAuthorized, try_again_in};

use crate::{
    server::{Failure, Retry},
    wire::raw::Members,
};

pub enum NotRun {
    Gate(NotAuthorized),
    /// A person has ended the run while its yes was kept for a retry.
    RunEnded,
    ServerAway(Failure),
    /// The server's JSON-RPC error, for the call or for the question of its name. The client may know what to do.
    ServerRefuses(String),
    Ended,
}

impl From<NotAuthorized> for NotRun {
    fn from(why: NotAuthorized) -> Self {
        Self::Gate(why)
    }
}

impl NotRun {
    pub fn words(&self) -> String {
        match self {
            Self::Gate(why) => why.words(),
            Self::RunEnded => {
                "This call did not run: a person has ended its run, so the approval no longer holds. Tell the user."
                    .to_owned()
            }
            Self::ServerAway(failure) => {
                let advice = match failure.retry {
                    Retry::Futile => FUTILE.to_owned(),
                    Retry::Throttled(Some(wait)) => try_again_in(wait),
                    _ => "It is safe to try again later.".to_owned(),
                };
                format!("This call did not run, because {failure}. {advice}")
            }
            Self::ServerRefuses(_) => format!("This call did not run: {}", self.cause()),
            Self::Ended => format!(
                "This call did not run, because the connection to the server is closing. {CALL_AGAIN}, once it is back."
            ),
        }
    }

    /// For the record of a run that was claimed, and then did not go ahead.
    pub fn cause(&self) -> String {
        match self {
            Self::Gate(why) => why.cause(),
            Self::RunEnded => "a person had ended the run".to_owned(),
            Self::Ended => "the client or the server ended".to_owned(),
            Self::ServerAway(failure) => failure.to_string(),
            Self::ServerRefuses(error) => {
                // The error's data may hold a link with which to sign in, and that is not for the record.
                let words = Members::of(error).and_then(|error| error.string("message")).unwrap_or_default();
                Failure::not_run("the server turned the call away", Retry::Later).quoting(&words).to_string()
            }
        }
    }

    /// How long the model is told to wait before it tries again.
    pub fn wait(&self) -> Duration {
        match self {
            Self::Gate(NotAuthorized::RateLimited { wait, .. })
            | Self::ServerAway(Failure { retry: Retry::Throttled(Some(wait)), .. }) => *wait,
            _ => Duration::ZERO,
        }
    }
}

pub fn yes_is_kept(span: Duration) -> String {
    let span = text::duration(span.as_secs_f64().round() as i64);
    format!("Within {span}, the same call with the same arguments needs no new approval.")
}

pub fn outcome_unknown(cause: &str) -> String {
    format!(
        "The outcome of this call is unknown: it was sent, but {cause}. It may have taken effect. Check that before \
         you try it again."
    )
}
