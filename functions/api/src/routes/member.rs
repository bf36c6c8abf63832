use approvals::Refusal;
use approvals::member::{Acceptance, Invitation, Joined, Member, NewRole};
use axum::{Json, extract::State, http::HeaderMap};

use super::resource::{list, read};
use crate::{
    App,
    body::Body,
    extract::{In, Named, bearer_token},
    problem::Result,
    route::{Created, Route, Who, created, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST ~/invitations", Who::OWNER, "Invite a person", invite),
        route("DELETE ~/invitations/{id}", Who::OWNER, "Revoke an invitation", revoke_invitation),
        list::<Invitation>(),
        read::<Invitation>(),
        route("POST /v1/invitations/accept", Who::Anyone, "Join a workspace", accept)
            .conflicts(&["handle_taken", "already_member"]),
        route("PATCH ~/members/{id}", Who::OWNER, "Change a member's role", update_member)
            .conflicts(&["last_owner", "quorum_unreachable"]),
        route("DELETE ~/members/{id}", Who::OWNER, "Remove a member", remove_member)
            .conflicts(&["last_owner", "quorum_unreachable"]),
        list::<Member>(),
        read::<Member>(),
    ]
}

async fn invite(In(workspace): In, Body(new): Body<NewRole>) -> Result<Created<Invitation>> {
    created(workspace.invite(&new).await)
}

async fn revoke_invitation(In(workspace): In, Named(id): Named<Invitation>) -> Result<Json<Invitation>> {
    ok(workspace.revoke_invitation(id).await)
}

async fn accept(
    State(app): State<App>,
    headers: HeaderMap,
    Body(acceptance): Body<Acceptance>,
) -> Result<Created<Joined>> {
    let token = acceptance.token.or_else(|| bearer_token(&headers));
    created(app.backend.accept_invitation(&Acceptance { token, ..acceptance }).await)
}

async fn update_member(In(workspace): In, Named(id): Named<Member>, Body(new): Body<NewRole>) -> Result<Json<Member>> {
    if new.handle.is_some() {
        return Err(Refusal::invalid("handle is only for an invitation: a member's never changes").into());
    }
    ok(workspace.update_member(id, new.role).await)
}

async fn remove_member(In(workspace): In, Named(id): Named<Member>) -> Result<Json<Member>> {
    ok(workspace.remove_member(id).await)
}
