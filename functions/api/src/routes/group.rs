use approvals::group::{Group, GroupChange, NewGroup};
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
        route("POST ~/groups", Who::CHANGES_SETTINGS, "Create a group of approvers", create).conflicts(&["name_taken"]),
        route("PATCH ~/groups/{id}", Who::CHANGES_SETTINGS, "Rename a group, or change its members", update)
            .conflicts(&["name_taken", "in_use", "quorum_unreachable"]),
        route("DELETE ~/groups/{id}", Who::CHANGES_SETTINGS, "Delete an unused group", delete).conflicts(&["in_use"]),
        list::<Group>(),
        read::<Group>(),
    ]
}

async fn create(In(workspace): In, Body(new): Body<NewGroup>) -> Result<Created<Group>> {
    created(workspace.create_group(&new).await)
}

async fn update(In(workspace): In, Named(id): Named<Group>, Body(change): Body<GroupChange>) -> Result<Json<Group>> {
    ok(workspace.update_group(id, &change).await)
}

async fn delete(In(workspace): In, Named(id): Named<Group>) -> Result<Json<Group>> {
    ok(workspace.delete_group(id).await)
}
