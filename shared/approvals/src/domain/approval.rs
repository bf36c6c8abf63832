//! A request, its states, and how it reads.

pub use approval_types::approval::*;

use crate::{Caller, Id, Result, db::Call};

impl Caller {
    pub async fn approval(&self, id: Id<Approval>) -> Result<Approval> {
        self.run(Call::repeatable("agents_api.get_approval", &[&id])).await
    }
}

/// Logs a change of state, and gives the request back.
pub(crate) fn logged(request: Approval, what: &str) -> Approval {
    let Approval { id, approval_status, status, .. } = &request;
    tracing::info!(approval_id = %id, %approval_status, %status, "{what}");
    request
}
