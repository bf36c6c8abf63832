use approvals::{
    approval::Approval,
    erasure::{Age, Erasable},
};
use axum::Json;

use crate::{
    body::NoBody,
    extract::{Bearer, In, Named, Query},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST /v1/approvals/{id}/erase", Who::OWNER, "Erase what an ended request held", erase)
            .conflicts(&["not_ended"]),
        route(
            "GET ~/policy/erasable",
            Who::READS_SETTINGS,
            "Count the requests that a keepInputsDays would erase now",
            count,
        ),
    ]
}

async fn erase(Bearer(owner): Bearer, Named(id): Named<Approval>, _: NoBody) -> Result<Json<Approval>> {
    ok(owner.erase(id).await)
}

async fn count(In(workspace): In, Query(age): Query<Age>) -> Result<Json<Erasable>> {
    ok(workspace.erasable(&age).await)
}
