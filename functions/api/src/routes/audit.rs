use approvals::{
    approval::Approval,
    audit::{ActionLog, ActionPage, ActionQuery, Event, EventQuery, WorkspaceEventPage},
    page::{Page, Paging},
};
use axum::Json;

use super::resource::{list, read};
use crate::{
    extract::{Bearer, In, Named, Query},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET /v1/approvals/{id}/events", Who::Person, "List its audit events, oldest first", events),
        route("GET ~/events", Who::Person, "List the workspace's audit events, oldest first", workspace_events),
        route("GET ~/actions", Who::AUDITS, "Follow the action log, oldest first", actions),
        list::<ActionLog>(),
        read::<ActionLog>(),
    ]
}

async fn events(
    Bearer(person): Bearer,
    Named(id): Named<Approval>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Event>>> {
    ok(person.events(id, &paging).await)
}

async fn workspace_events(In(workspace): In, Query(query): Query<EventQuery>) -> Result<Json<WorkspaceEventPage>> {
    ok(workspace.events(&query).await)
}

async fn actions(In(workspace): In, Query(query): Query<ActionQuery>) -> Result<Json<ActionPage>> {
    ok(workspace.actions(&query).await)
}
