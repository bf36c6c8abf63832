use approvals::member::Role;
use approvals::{
    brake::Revocation,
    page::{Page, Paging},
    token::{AgentToken, Me, NewAgentToken, NewSettingsToken, PersonalToken, SettingsToken, SignInCode},
};
use axum::Json;

use super::resource::{list, read};
use crate::{
    body::{Body, NoBody},
    extract::{Bearer, In, Named, Query},
    problem::Result,
    route::{Created, Route, Who, created, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET /v1/me", Who::AnyToken, "Say whose token this is, and which workspaces it reaches", me),
        route("GET /v1/me/tokens", Who::Person, "List your own tokens and browser sessions", own_tokens),
        route("DELETE /v1/me/tokens/{id}", Who::Person, "Revoke one of them", revoke_own_token),
        route("POST /v1/me/sign-in-codes", Who::Person, "Make a single-use code for the inbox", create_sign_in_code),
        route(
            "POST ~/agent-tokens",
            Who::RolesOrSettings(&[Role::Owner, Role::Approver]),
            "Create an agent token",
            create_agent_token,
        ),
        route(
            "DELETE ~/agent-tokens/{id}",
            Who::RolesOrSettings(&[Role::Owner, Role::Approver]),
            "Revoke an agent token",
            revoke_agent_token,
        ),
        list::<AgentToken>(),
        read::<AgentToken>(),
        route(
            "POST ~/settings-tokens",
            Who::OWNER,
            "Create a token with which CI applies settings",
            create_settings_token,
        ),
        route("DELETE ~/settings-tokens/{id}", Who::OWNER, "Revoke a settings token", revoke_settings_token),
        list::<SettingsToken>(),
        read::<SettingsToken>(),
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

async fn revoke_agent_token(
    In(workspace): In,
    Named(id): Named<AgentToken>,
    Query(revocation): Query<Revocation>,
) -> Result<Json<AgentToken>> {
    match revocation.withdraw {
        Some(true) => ok(workspace.stop_agent(id).await),
        _ => ok(workspace.revoke_agent_token(id).await),
    }
}

async fn create_settings_token(In(workspace): In, Body(new): Body<NewSettingsToken>) -> Result<Created<SettingsToken>> {
    created(workspace.create_settings_token(&new).await)
}

async fn revoke_settings_token(In(workspace): In, Named(id): Named<SettingsToken>) -> Result<Json<SettingsToken>> {
    ok(workspace.revoke_settings_token(id).await)
}
