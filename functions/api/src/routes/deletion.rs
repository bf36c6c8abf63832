use approvals::deletion::{Ages, Deletable};
use axum::Json;

use crate::{
    extract::{In, Query},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    let summary = "Count the requests that a keepAllowedDays or keepRequestsDays would delete now";
    vec![route("GET ~/policy/deletable", Who::READS_SETTINGS, summary, count)]
}

async fn count(In(workspace): In, Query(ages): Query<Ages>) -> Result<Json<Deletable>> {
    ok(workspace.deletable(&ages).await)
}
