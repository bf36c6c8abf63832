//! How a run ended, as the gate is told.

use approval_types::{
    claim::{Finish, FinishStatus},
    limits,
};

pub fn completed() -> Finish {
    Finish { status: FinishStatus::Completed, error: None }
}

pub fn failed(error: &str) -> Finish {
    Finish { status: FinishStatus::Failed, error: Some(limits::fit(error)).filter(|error| !error.is_empty()) }
}

/// For a run that was claimed, and then did not go ahead.
pub fn never_started(cause: &str) -> Finish {
    failed(&format!("it never started: {cause}"))
}
