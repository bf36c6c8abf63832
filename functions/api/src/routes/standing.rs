use approvals::standing::{NewStandingApproval, StandingApproval};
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
        route("POST ~/standing-approvals", Who::OWNER, "Give a yes ahead", grant),
        route(
            "DELETE ~/standing-approvals/{id}",
            Who::OWNER_OR_APPROVER,
            "Revoke it, and withdraw its unclaimed runs",
            revoke,
        ),
        list::<StandingApproval>(),
        read::<StandingApproval>(),
    ]
}

async fn grant(In(workspace): In, Body(new): Body<NewStandingApproval>) -> Result<Created<StandingApproval>> {
    created(workspace.grant_standing(&new).await)
}

async fn revoke(In(workspace): In, Named(id): Named<StandingApproval>) -> Result<Json<StandingApproval>> {
    ok(workspace.revoke_standing(id).await)
}
