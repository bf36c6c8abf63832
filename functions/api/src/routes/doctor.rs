use approvals::doctor::Health;
use axum::{Json, extract::State};
use serde_json::{Value, json};

use crate::{
    App,
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET /healthz", Who::Anyone, "Check that the database answers and is migrated", health),
        route("POST /v1/doctor/webhook", Who::Anyone, "Take the test webhook of `lf doctor`, and keep nothing", take),
    ]
}

async fn health(State(app): State<App>) -> Result<Json<Health>> {
    ok(app.backend.database.health().await)
}

/// The one receiver that every stack has. It reads nothing and does nothing, so it needs no signature.
async fn take() -> Json<Value> {
    Json(json!({}))
}
