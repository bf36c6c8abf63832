use approvals::member::Role;
use approvals::sso::{Identity, NewSso, Redemption, Sso, SsoToken};
use axum::{Json, extract::State};

use crate::{
    App,
    body::Body,
    extract::{Bearer, In},
    problem::Result,
    route::{Created, Route, Who, created, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route(
            "GET ~/sso",
            Who::Roles(&[Role::Owner, Role::CoOwner, Role::Auditor]),
            "Say whether the workspace requires single sign-on",
            read,
        ),
        route("PUT ~/sso", Who::OWNER, "Require single sign-on, or stop doing so", set).conflicts(&["would_lock_out"]),
        route("DELETE /v1/me/identity", Who::Person, "Unlink your account at the provider", unlink)
            .conflicts(&["would_lock_out", "not_linked"]),
        route(
            "POST /v1/sign-in-codes/redeem",
            Who::Anyone,
            "Trade a single sign-on's code for a short-lived token",
            redeem,
        ),
    ]
}

async fn read(In(workspace): In) -> Result<Json<Sso>> {
    ok(workspace.sso().await)
}

async fn set(In(workspace): In, Body(new): Body<NewSso>) -> Result<Json<Sso>> {
    ok(workspace.set_sso(&new).await)
}

async fn unlink(Bearer(person): Bearer) -> Result<Json<Identity>> {
    ok(person.unlink_identity().await)
}

async fn redeem(State(app): State<App>, Body(redemption): Body<Redemption>) -> Result<Created<SsoToken>> {
    created(app.backend.redeem_sign_in_code(&redemption).await)
}
