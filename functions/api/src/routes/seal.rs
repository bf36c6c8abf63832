use approvals::{
    page::Page,
    seal::{Cursor, Entry, Inventory, LatestCheckpoint, SealedEntries, SealedQuery},
};
use axum::Json;

use crate::{
    extract::{In, Query},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET ~/audit/checkpoint", Who::AUDITS, "Read the latest checkpoint", checkpoint)
            .conflicts(&["not_sealed"]),
        route("GET ~/audit/sealed", Who::AUDITS, "List the sealed log's entries, by index", sealed)
            .conflicts(&["not_sealed"]),
        route("GET ~/audit/unsealed", Who::AUDITS, "List the entries that follow a checkpoint's cursor", unsealed),
        route("GET ~/audit/inventory", Who::AUDITS, "List what the tables hold, to compare with the log", inventory),
    ]
}

async fn checkpoint(In(workspace): In) -> Result<Json<LatestCheckpoint>> {
    ok(workspace.checkpoint().await)
}

async fn sealed(In(workspace): In, Query(query): Query<SealedQuery>) -> Result<Json<SealedEntries>> {
    ok(workspace.sealed_entries(&query).await)
}

async fn unsealed(In(workspace): In, Query(from): Query<Cursor>) -> Result<Json<Page<Entry>>> {
    ok(workspace.unsealed_entries(&from).await)
}

async fn inventory(In(workspace): In, Query(from): Query<Cursor>) -> Result<Json<Inventory>> {
    ok(workspace.inventory(&from).await)
}
