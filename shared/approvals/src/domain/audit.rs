//! The two append-only records: what happened to each request, and what owners changed.

pub use approval_types::audit::*;

use crate::{
    Caller, Id, Result, Workspace,
    approval::Approval,
    db::Call,
    page::{Page, Paging},
};

impl Caller {
    pub async fn events(&self, id: Id<Approval>, paging: &Paging) -> Result<Page<Event>> {
        self.run(Call::repeatable("agents_api.list_approval_events", &[&id, &paging.limit, &paging.cursor])).await
    }
}

impl Workspace {
    pub async fn events(&self, query: &EventQuery) -> Result<WorkspaceEventPage> {
        self.run(Call::once("agents_api.list_workspace_events", &[&query.since, &query.limit, &query.cursor])).await
    }
}
