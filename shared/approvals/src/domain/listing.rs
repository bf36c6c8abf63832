//! Finding requests: the queue, the history and search.

pub use approval_types::listing::*;

use crate::{Caller, Id, Result, approval::Approval, credential, db::Call, json::Json, page::Page};

impl Caller {
    pub async fn approvals(&self, query: &ApprovalQuery) -> Result<Page<Approval>> {
        // A search, or a rare kind, person or agent, may have to read a workspace's whole history.
        let may_be_long = [&query.q, &query.gate_kind, &query.by, &query.agent].iter().any(|filter| filter.is_some());
        let call = if may_be_long { Call::once } else { Call::repeatable };
        let mut page: Page<Approval> = self.run(call("agents_api.list_approvals", &[&Json::of(query)])).await?;
        for preview in page.items.iter_mut().filter_map(|approval| approval.inputs_preview.as_mut()) {
            *preview = credential::mask_preview(preview).into_owned();
        }
        Ok(page)
    }

    /// The latest requests before this one with the same action and inputs, the last that was rejected among them.
    pub async fn repeats(&self, id: Id<Approval>) -> Result<Page<Approval>> {
        self.run(Call::repeatable("agents_api.list_repeats", &[&id])).await
    }

    /// Up to two ids that start with `prefix`.
    pub async fn approval_ids(&self, prefix: &str) -> Result<Page<Id<Approval>>> {
        self.run(Call::repeatable("agents_api.match_approval_id", &[&prefix])).await
    }
}
