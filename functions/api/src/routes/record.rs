use approvals::{
    approval::Approval,
    listing::ApprovalQuery,
    page::Page,
    record::{PastPolicy, Record},
};
use axum::Json;

use crate::{
    extract::{Bearer, In, Named, Query},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET ~/records", Who::Person, "List whole requests of any status, newest first", list),
        route("GET /v1/approvals/{id}/policy", Who::AUDITS, "Read the policy as it stood when it was asked", policy),
    ]
}

async fn list(In(workspace): In, Query(query): Query<ApprovalQuery>) -> Result<Json<Page<Record>>> {
    ok(workspace.records(&query).await)
}

async fn policy(Bearer(person): Bearer, Named(id): Named<Approval>) -> Result<Json<PastPolicy>> {
    ok(person.policy_of(id).await)
}
