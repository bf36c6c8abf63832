use approvals::admin::Health;
use axum::{Json, extract::State};
use serde_json::Value;

use crate::{
    App, openapi,
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET /healthz", Who::Anyone, "Check that the database answers and is migrated", health),
        route("GET /openapi.json", Who::Anyone, "Read this document", document),
    ]
}

async fn health(State(app): State<App>) -> Result<Json<Health>> {
    ok(app.gate.database.health().await)
}

async fn document() -> Json<Value> {
    Json(openapi::document())
}
