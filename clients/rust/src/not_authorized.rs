//! What a model is told when the gate does not let its call run: what happened, why, and whether to try again.

use std::time::Duration;

use approval_types::{
    Refusal,
    approval::{Approval, ApprovalStatus, Facts},
    doctor::Health,
};

use crate::{Client, Unreachable, describe, has_code};

pub enum NotAuthorized {
    Waiting {
        link: String,
    },
    Paused {
        link: String,
    },
    /// Rejected, denied, timed out or withdrawn.
    Settled(Box<Approval>),
    Refused(Refusal),
    /// The gate could not store it.
    Unfit(String),
    /// It was approved, but what would run is no longer what the person saw.
    Outdated(String),
    /// It was approved with an edit that cannot be carried out.
    UnusableEdit {
        why: String,
        changes: String,
    },
    GateAway(String),
    /// Something on the way to the gate refuses, and would do so again.
    GateBlocked(String),
    GateTooOld,
    /// The gate takes no more calls from this agent for a while.
    RateLimited {
        cause: String,
        wait: Duration,
    },
    Cancelled,
}

const CANCELLED: &str = "the client cancelled the call";
pub const NO_ANSWER: &str = "it did not answer in time";
pub const CALL_AGAIN: &str = "Make the same call again, with the same arguments";
const DO_NOT: &str = "Do not repeat the same call, and do not go around the approval gate, as with another tool. If \
    the reason or the user asks for something, such as a changed call or a later one, you may do that: a new call is \
    judged anew.";
const MAY_HAVE_RUN: &str = "The outcome of this call is unknown: the approval gate was restored from a backup, and has \
    lost what became of its request. It was not sent now, but it may have run before. Check that before you make it \
    again, and tell the user.";
pub const FUTILE: &str = "Trying again will not help. Tell the user.";

impl NotAuthorized {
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

    /// For an ask that has failed. A gate from before `first_schema` refuses the ask's newer fields as invalid, which
    /// must not be taken for a fault in the model's call.
    /// Guarded by `test_a_gate_from_before_the_proxy_is_named_as_the_cause`.
    pub async fn of_an_ask(error: &anyhow::Error, client: &Client, first_schema: i32) -> Self {
        if has_code(error, "invalid_value")
            && let Ok(Health { schema_version }) = client.get("/healthz", &()).await
            && schema_version < first_schema
        {
            return Self::GateTooOld;
        }
        Self::of(error)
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
            Self::Outdated(why) => format!(
                "This call did not run, because its approval no longer holds: {why}. If it is still needed, make the \
                 call again to ask anew."
            ),
            Self::UnusableEdit { why, changes } => format!(
                "This call did not run. A person approved it only with these changes, which cannot be used: {why}. Do \
                 not repeat the same call. Tell the user, or make the call with the changes, which is judged \
                 anew.\n{changes}"
            ),
            Self::GateAway(why) => format!(
                "This call did not run, because the approval gate cannot be reached ({why}). It is safe to try again \
                 later."
            ),
            Self::GateBlocked(why) => {
                format!("This call did not run, because the approval gate cannot be used ({why}). {FUTILE}")
            }
            Self::GateTooOld => "This call did not run: the approval gate is older than this `lf`. Trying again will \
                                 not help. Tell the user to upgrade the gate."
                .to_owned(),
            Self::RateLimited { cause, wait } => format!(
                "This call did not run, because this agent is over a rate limit at the approval gate ({cause}). {}",
                try_again_in(*wait)
            ),
            Self::Cancelled => "This call was cancelled, and did not run.".to_owned(),
        }
    }

    /// For the record of a run that was claimed, and then did not go ahead.
    pub fn cause(&self) -> String {
        match self {
            Self::Cancelled => CANCELLED.to_owned(),
            Self::UnusableEdit { why, .. } => format!("the edit cannot be used: {why}"),
            Self::Unfit(why) | Self::Outdated(why) | Self::GateAway(why) | Self::GateBlocked(why) => why.clone(),
            Self::RateLimited { cause, .. } => cause.clone(),
            Self::GateTooOld => "the gate asked no person, though the call needed one".to_owned(),
            Self::Paused { .. } => "the workspace was paused".to_owned(),
            Self::Refused(refusal) => refusal.detail.clone(),
            _ => "the call was no longer waiting".to_owned(),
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

pub fn try_again_in(wait: Duration) -> String {
    match wait.as_secs() {
        ..=1 => "It is safe to try again in a second.".to_owned(),
        seconds => format!("It is safe to try again in {seconds} seconds."),
    }
}
