use approvals::{Id, approval::Approval, listing::ApprovalQuery, page::Page};
use axum::Json;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    extract::{Bearer, Named, Query},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET /v1/approvals", Who::Person, "List approvals, newest first", list),
        route(
            "GET /v1/approvals/{id}/repeats",
            Who::Person,
            "List earlier requests with its action and inputs",
            repeats,
        ),
        route("GET /v1/approval-ids", Who::Person, "Find up to two ids by their start", ids),
    ]
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Prefix {
    #[schemars(example = &"5b0c6f0e")]
    prefix: String,
}

async fn list(Bearer(person): Bearer, Query(query): Query<ApprovalQuery>) -> Result<Json<Page<Approval>>> {
    ok(person.approvals(&query).await)
}

async fn repeats(Bearer(person): Bearer, Named(id): Named<Approval>) -> Result<Json<Page<Approval>>> {
    ok(person.repeats(id).await)
}

async fn ids(Bearer(person): Bearer, Query(query): Query<Prefix>) -> Result<Json<Page<Id<Approval>>>> {
    ok(person.approval_ids(&query.prefix).await)
}
