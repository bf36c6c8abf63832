//! The two append-only records: what happened to each request, and what owners changed.

pub use approval_types::audit::*;

use crate::{
    Caller, Id, Result, Workspace,
    approval::Approval,
    db::Call,
    json::Json,
    page::{Page, Paging},
};

impl Caller {
    pub async fn events(&self, id: Id<Approval>, paging: &Paging) -> Result<Page<Event>> {
        self.run(Call::repeatable("agents_api.list_approval_events", &[&id, &paging.limit, &paging.cursor])).await
    }
}

impl Workspace {
    pub async fn events(&self, query: &EventQuery) -> Result<WorkspaceEventPage> {
        self.run(Call::once("agents_api.list_workspace_events", &[&Json::of(query)])).await
    }

    pub async fn actions(&self, query: &ActionQuery) -> Result<ActionPage> {
        self.run(Call::once("agents_api.list_actions", &[&Json::of(query)])).await
    }
}
