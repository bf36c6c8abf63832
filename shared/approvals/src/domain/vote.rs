//! Who has agreed to a request, and who still must.

pub use approval_types::vote::*;

use crate::{Caller, Id, Result, approval::Approval, db::Call};

impl Caller {
    /// Why this person's yes to a request, as it was asked, would be refused.
    pub async fn why_not_eligible(&self, id: Id<Approval>) -> Result<Option<String>> {
        self.run(Call::repeatable("agents_api.why_not_eligible", &[&id])).await
    }
}
