use approvals::brake::{NewPause, Pause};
use approvals::member::Role;
use axum::Json;

use crate::{
    body::Optional,
    extract::In,
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET ~/pause", Who::Person, "Say whether the workspace is paused", read),
        route(
            "POST ~/pause",
            Who::Roles(&[Role::Owner, Role::CoOwner]),
            "Pause the workspace, so that nothing can be claimed",
            pause,
        ),
        route("DELETE ~/pause", Who::OWNER, "Resume the workspace", resume),
    ]
}

async fn read(In(workspace): In) -> Result<Json<Pause>> {
    ok(workspace.pause_state().await)
}

async fn pause(In(workspace): In, Optional(new): Optional<NewPause>) -> Result<Json<Pause>> {
    ok(workspace.pause(&new).await)
}

async fn resume(In(workspace): In) -> Result<Json<Pause>> {
    ok(workspace.resume().await)
}
