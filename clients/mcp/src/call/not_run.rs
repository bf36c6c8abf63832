//! What the model is told when a call does not run: what happened, why, and whether to try again.

use std::time::Duration;

use approval_types::{
    Refusal,
    approval::{Approval, ApprovalStatus, Facts},
    text,
};
use lf_client::{Unreachable, describe};

use crate::{
    server::{Failure, Retry},
    wire::raw::Members,
};

pub enum NotRun {
    Waiting {
        link: String,
    },
    Paused {
        link: String,
    },
    /// Rejected, denied, timed out or withdrawn.
    Settled(Box<Approval>),
    /// A person has ended the run while its yes was kept for a retry.
    RunEnded,
    Refused(Refusal),
    /// The gate could not store it.
    Unfit(String),
    GateAway(String),
    /// Something on the way to the gate refuses, and would do so again.
    GateBlocked(String),
    GateTooOld,
    /// The gate takes no more calls from this agent for a while.
    RateLimited {
        cause: String,
        wait: Duration,
    },
    ServerAway(Failure),
    /// The server's JSON-RPC error, for the call or for the question of its name. The client may know what to do.
    ServerRefuses(String),
    Cancelled,
    Ended,
}

pub const CANCELLED: &str = "the client cancelled the call";
pub const NO_ANSWER: &str = "it did not answer in time";
const CALL_AGAIN: &str = "Make the same call again, with the same arguments";
const DO_NOT: &str = "Do not repeat the same call, and do not go around the approval gate, as with another tool. If \
    the reason or the user asks for something, such as a changed call or a later one, you may do that: a new call is \
    judged anew.";
const MAY_HAVE_RUN: &str = "The outcome of this call is unknown: the approval gate was restored from a backup, and has \
    lost what became of its request. It was not sent now, but it may have run before. Check that before you make it \
    again, and tell the user.";
const FUTILE: &str = "Trying again will not help. Tell the user.";

impl NotRun {
    /// For a call to the gate that has failed.
    pub fn of(error: &anyhow::Error) -> Self {
        let cause = describe(error);
        if let Some(refusal) = error.downcast_ref::<Refusal>() {
            return Self::Refused(refusal.clone());
        }
        match error.downcast_ref::<Unreachable>() {
            Some(failure) if failure.needs_a_person() => Self::GateBlocked(cause),
            // Of the answers that name a wait, only a 429 leaves no doubt that it had no effect.
            Some(Unreachable { is_in_doubt: false, retry_after: Some(wait), .. }) => {
                Self::RateLimited { cause, wait: *wait }
            }
            _ => Self::GateAway(cause),
        }
    }

    pub fn words(&self) -> String {
        match self {
            Self::Waiting { link } => format!(
                "This call has not run yet: it is waiting for a person's approval at {link} . Tell the user. \
                 {CALL_AGAIN}, to keep waiting and to get the result. That makes no second request."
            ),
            Self::Paused { link } => format!(
                "This call has not run yet: a person has paused all agents. Its request is at {link} . Tell the user. \
                 {CALL_AGAIN}, once the pause is over."
            ),
            Self::Settled(request) if request.facts().may_have_run => MAY_HAVE_RUN.to_owned(),
            Self::Settled(request) => {
                let Facts { withdrawn_by_handle, denied_by_rule, .. } = request.facts();
                let has_a_no = withdrawn_by_handle.or(denied_by_rule).is_some()
                    || request.approval_status == ApprovalStatus::Rejected;
                let advice = if has_a_no { DO_NOT } else { "If it is still needed, make the call again to ask anew." };
                format!("This call did not run. {}\n{advice}", request.outcome())
            }
            Self::RunEnded => {
                "This call did not run: a person has ended its run, so the approval no longer holds. Tell \
                               the user."
                    .to_owned()
            }
            Self::Refused(Refusal { status, code, detail, .. }) => match (status, code.as_str()) {
                (413 | 422, _) => Self::Unfit(detail.clone()).words(),
                (_, "withdrawn") => format!("This call did not run: {detail}\n{DO_NOT}"),
                (_, "too_many_pending") => {
                    format!("This call did not run: {detail}. Try again once a person has decided the earlier ones.")
                }
                _ => format!("This call did not run: the approval gate refuses this agent ({detail}). {FUTILE}"),
            },
            Self::Unfit(why) => format!(
                "This call did not run, because the approval gate cannot take it: {why}. The same call will fail \
                 again, so change it."
            ),
            Self::GateAway(why) => format!(
                "This call did not run, because the approval gate cannot be reached ({why}). It is safe to try again \
                 later."
            ),
            Self::GateBlocked(why) => {
                format!("This call did not run, because the approval gate cannot be used ({why}). {FUTILE}")
            }
            Self::GateTooOld => "This call did not run: the approval gate is older than `lf mcp`. Trying again will \
                                 not help. Tell the user to upgrade the gate."
                .to_owned(),
            Self::RateLimited { cause, wait } => format!(
                "This call did not run, because this agent is over a rate limit at the approval gate ({cause}). {}",
                try_again_in(*wait)
            ),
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
            Self::Cancelled => "This call was cancelled, and did not run.".to_owned(),
        }
    }

    /// For the record of a run that was claimed, and then did not go ahead.
    pub fn cause(&self) -> String {
        match self {
            Self::Cancelled => CANCELLED.to_owned(),
            Self::Ended => "the client or the server ended".to_owned(),
            Self::Unfit(why) | Self::GateAway(why) | Self::GateBlocked(why) => why.clone(),
            Self::RateLimited { cause, .. } => cause.clone(),
            Self::GateTooOld => "the gate asked no person, though the call needed one".to_owned(),
            Self::Paused { .. } => "the workspace was paused".to_owned(),
            Self::Refused(refusal) => refusal.detail.clone(),
            Self::ServerAway(failure) => failure.to_string(),
            Self::ServerRefuses(error) => {
                // The error's data may hold a link with which to sign in, and that is not for the record.
                let words = Members::of(error).and_then(|error| error.string("message")).unwrap_or_default();
                Failure::not_run("the server turned the call away", Retry::Later).quoting(&words).to_string()
            }
            _ => "the call was no longer waiting".to_owned(),
        }
    }

    /// How long the model is told to wait before it tries again.
    pub fn wait(&self) -> Duration {
        match self {
            Self::RateLimited { wait, .. } | Self::ServerAway(Failure { retry: Retry::Throttled(Some(wait)), .. }) => {
                *wait
            }
            _ => Duration::ZERO,
        }
    }

    /// For a progress notification.
    pub fn progress_message(&self) -> String {
        match self {
            Self::Waiting { link } => format!("Waiting for approval at {link}"),
            Self::Paused { .. } => "Waiting for the workspace to be resumed".to_owned(),
            Self::RateLimited { .. } => "Waiting for the approval gate's rate limit".to_owned(),
            _ => "Waiting for the approval gate to answer".to_owned(),
        }
    }
}

fn try_again_in(wait: Duration) -> String {
    match wait.as_secs() {
        ..=1 => "It is safe to try again in a second.".to_owned(),
        seconds => format!("It is safe to try again in {seconds} seconds."),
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
