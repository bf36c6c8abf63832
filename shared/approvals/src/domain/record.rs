//! Whole requests for an export, and the policy under which one was asked.

pub use approval_types::record::*;

use crate::{
    Caller, Id, Result, Workspace, approval::Approval, db::Call, json::Json, listing::ApprovalQuery, page::Page,
};

impl Workspace {
    pub async fn records(&self, query: &ApprovalQuery) -> Result<Page<Record>> {
        let page: Page<Approval> = self.run(Call::once("agents_api.list_records", &[&Json::of(query)])).await?;
        Ok(Page { items: page.items.into_iter().map(Record::from).collect(), next_cursor: page.next_cursor })
    }
}

impl Caller {
    pub async fn policy_of(&self, id: Id<Approval>) -> Result<PastPolicy> {
        self.run(Call::repeatable("agents_api.get_policy_of", &[&id])).await
    }
}
