use approvals::stats::{Stats, Window};
use axum::Json;

use crate::{
    extract::{In, Query},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![route("GET ~/stats", Who::Person, "Read the queue's statistics for a window", stats)]
}

async fn stats(In(workspace): In, Query(window): Query<Window>) -> Result<Json<Stats>> {
    ok(workspace.stats(&window).await)
}
