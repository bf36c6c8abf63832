use approvals::departure::{Consequences, Departure};
use axum::Json;

use crate::{
    body::Body,
    extract::In,
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    let summary = "Say what a removal or a new role would strand and revoke, and write nothing";
    vec![
        route("POST ~/departures/explain", Who::OWNER, summary, explain)
            .conflicts(&["last_owner", "quorum_unreachable"]),
    ]
}

async fn explain(In(workspace): In, Body(departure): Body<Departure>) -> Result<Json<Consequences>> {
    ok(workspace.explain_departure(&departure).await)
}
