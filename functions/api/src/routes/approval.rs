use approvals::approval::Approval;
use axum::Json;

use crate::{
    extract::{Bearer, Named},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![route("GET /v1/approvals/{id}", Who::AnyToken, "Read one approval", read)]
}

async fn read(Bearer(caller): Bearer, Named(id): Named<Approval>) -> Result<Json<Approval>> {
    ok(caller.approval(id).await)
}
