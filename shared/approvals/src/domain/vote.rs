//! Who has agreed to a request, and who still must.

pub use approval_types::vote::*;
use serde::Deserialize;

use crate::{Caller, Id, Result, approval::Approval, db::Call};

/// What a person can do about a pending request.
#[derive(Default, Deserialize)]
pub struct Say {
    /// If so, they can at least reject it.
    pub may_decide: bool,
    /// Whether no yes of theirs counts, not even to an edit.
    pub is_barred: bool,
    /// Why their yes to it, as it was asked, would be refused.
    pub why_not_eligible: Option<String>,
    /// The handle of the member whose place that yes would fill, if it is not their own.
    pub in_place_of: Option<String>,
}

impl Caller {
    pub async fn say(&self, id: Id<Approval>) -> Result<Say> {
        self.run(Call::repeatable("agents_api.get_say", &[&id])).await
    }
}
