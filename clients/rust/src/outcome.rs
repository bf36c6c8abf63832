//! How a run ended, as the gate is told.

use approval_types::{
    claim::{Finish, FinishStatus},
    limits,
};

pub fn completed() -> Finish {
    Finish { status: FinishStatus::Completed, error: None, outcome_unknown: false }
}

pub fn failed(error: &str) -> Finish {
    let error = Some(limits::fit(error)).filter(|error| !error.is_empty());
    Finish { status: FinishStatus::Failed, error, outcome_unknown: false }
}

/// For a run that may have started, and of which nothing more is known.
pub fn unknown(cause: &str) -> Finish {
    Finish { outcome_unknown: true, ..failed(&format!("the outcome is unknown: {cause}")) }
}

/// For a run that was claimed, and then did not go ahead.
pub fn never_started(cause: &str) -> Finish {
    failed(&format!("it never started: {cause}"))
}
