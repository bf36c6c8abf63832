use approvals::deputy::{Deputy, NewDeputy};
use axum::Json;

use super::resource::{list, read};
use crate::{
    body::Body,
    extract::{In, Named},
    problem::Result,
    route::{Created, Route, Who, created, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST ~/deputies", Who::OWNER, "Name a member's deputy, or change until when", name),
        route("DELETE ~/deputies/{id}", Who::OWNER, "End a deputy's time early", end),
        list::<Deputy>(),
        read::<Deputy>(),
    ]
}

async fn name(In(workspace): In, Body(new): Body<NewDeputy>) -> Result<Created<Deputy>> {
    created(workspace.name_deputy(&new).await)
}

async fn end(In(workspace): In, Named(id): Named<Deputy>) -> Result<Json<Deputy>> {
    ok(workspace.end_deputy(id).await)
}
