use approvals::doctor::Health;
use axum::{Json, extract::State};

use crate::{
    App,
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![route("GET /healthz", Who::Anyone, "Check that the database answers and is migrated", health)]
}

async fn health(State(app): State<App>) -> Result<Json<Health>> {
    ok(app.gate.database.health().await)
}
