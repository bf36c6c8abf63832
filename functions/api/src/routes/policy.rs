use approvals::policy::{NewPolicy, Policy};
use axum::Json;

use crate::{
    body::Body,
    extract::In,
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET ~/policy", Who::Person, "Read the workspace's policy", policy),
        route("PUT ~/policy", Who::Owner, "Replace the workspace's policy and spending limit", set_policy),
    ]
}

async fn policy(In(workspace): In) -> Result<Json<Policy>> {
    ok(workspace.policy().await)
}

async fn set_policy(In(workspace): In, Body(new): Body<NewPolicy>) -> Result<Json<Policy>> {
    ok(workspace.set_policy(&new).await)
}
