use approvals::{
    approval::Approval,
    decision::{BulkDecision, Decision, Outcome},
    page::Page,
};
use axum::Json;

use crate::{
    body::Body,
    extract::{Bearer, Named},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST /v1/approvals/{id}/decision", Who::Person, "Approve, reject, or modify and approve", decide)
            .conflicts(&["already_decided", "expired", "withdrawn", "denied"]),
        route("POST /v1/decisions", Who::Person, "Decide several requests, each on its own", decide_all),
    ]
}

async fn decide(
    Bearer(person): Bearer,
    Named(id): Named<Approval>,
    Body(decision): Body<Decision>,
) -> Result<Json<Approval>> {
    ok(person.decide(id, &decision).await)
}

async fn decide_all(Bearer(person): Bearer, Body(bulk): Body<BulkDecision>) -> Result<Json<Page<Outcome>>> {
    ok(person.decide_all(&bulk).await)
}
