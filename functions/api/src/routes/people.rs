use approvals::{
    audit::ActionLog,
    identity::{AgentToken, Me, NewAgentToken, PersonalToken, SignInCode},
    member::{Acceptance, Invitation, Joined, Member, NewRole},
    page::{Page, Paging},
};
use axum::{Json, extract::State, http::HeaderMap};

use super::{list, read};
use crate::{
    App,
    body::{Body, NoBody},
    extract::{Bearer, In, Named, Query, bearer_token},
    problem::Result,
    route::{Created, Route, Who, created, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET /v1/me", Who::AnyToken, "Say whose token this is, and which workspaces it reaches", me),
        route("GET /v1/me/tokens", Who::Person, "List your own tokens and browser sessions", own_tokens),
        route("DELETE /v1/me/tokens/{id}", Who::Person, "Revoke one of them", revoke_own_token),
        route("POST /v1/me/sign-in-codes", Who::Person, "Make a single-use code for the inbox", create_sign_in_code),
        route("POST ~/agent-tokens", Who::Owner, "Create an agent token", create_agent_token),
        route("DELETE ~/agent-tokens/{id}", Who::Owner, "Revoke an agent token", revoke_agent_token),
        list::<AgentToken>(),
        read::<AgentToken>(),
        route("POST ~/invitations", Who::Owner, "Invite a person", invite),
        route("DELETE ~/invitations/{id}", Who::Owner, "Revoke an invitation", revoke_invitation),
        list::<Invitation>(),
        read::<Invitation>(),
        route("POST /v1/invitations/accept", Who::Anyone, "Join a workspace", accept)
            .conflicts(&["handle_taken", "already_member"]),
        route("PATCH ~/members/{id}", Who::Owner, "Change a member's role", update_member).conflicts(&["last_owner"]),
        route("DELETE ~/members/{id}", Who::Owner, "Remove a member", remove_member)
            .conflicts(&["last_owner", "quorum_unreachable"]),
        list::<Member>(),
        read::<Member>(),
        list::<ActionLog>(),
        read::<ActionLog>(),
    ]
}

async fn me(Bearer(caller): Bearer) -> Result<Json<Me>> {
    ok(caller.me().await)
}

async fn own_tokens(Bearer(person): Bearer, Query(paging): Query<Paging>) -> Result<Json<Page<PersonalToken>>> {
    ok(person.own_tokens(&paging).await)
}

async fn revoke_own_token(Bearer(person): Bearer, Named(id): Named<PersonalToken>) -> Result<Json<PersonalToken>> {
    ok(person.revoke_own_token(id).await)
}

async fn create_sign_in_code(Bearer(person): Bearer, _: NoBody) -> Result<Created<SignInCode>> {
    created(person.create_sign_in_code().await)
}

async fn create_agent_token(In(workspace): In, Body(new): Body<NewAgentToken>) -> Result<Created<AgentToken>> {
    created(workspace.create_agent_token(&new).await)
}

async fn revoke_agent_token(In(workspace): In, Named(id): Named<AgentToken>) -> Result<Json<AgentToken>> {
    ok(workspace.revoke_agent_token(id).await)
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
    created(app.gate.accept_invitation(&Acceptance { token, ..acceptance }).await)
}

async fn update_member(In(workspace): In, Named(id): Named<Member>, Body(new): Body<NewRole>) -> Result<Json<Member>> {
    ok(workspace.update_member(id, &new).await)
}

async fn remove_member(In(workspace): In, Named(id): Named<Member>) -> Result<Json<Member>> {
    ok(workspace.remove_member(id).await)
}
