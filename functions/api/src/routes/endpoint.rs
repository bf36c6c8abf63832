use approvals::{
    Refusal, Secret, Workspace,
    delivery::Delivery,
    endpoint::{Confirmation, Endpoint, EndpointChange, NewEndpoint},
};
use axum::{Json, extract::State};

use super::resource::{list, read};
use crate::{
    App,
    body::{Body, NoBody},
    extract::{In, Named},
    problem::Result,
    route::{Created, Route, Who, created, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST ~/endpoints", Who::CHANGES_SETTINGS, "Subscribe a webhook, Slack or an email address", create)
            .conflicts(&["name_taken"]),
        route(
            "PATCH ~/endpoints/{id}",
            Who::CHANGES_SETTINGS,
            "Enable or disable an endpoint, or change what it hears, shows and sends",
            update,
        )
        .conflicts(&["name_taken"]),
        route("DELETE ~/endpoints/{id}", Who::CHANGES_SETTINGS, "Delete an endpoint", delete),
        route("POST ~/endpoints/{id}/confirm", Who::OWNER, "Give back the code that an email address got", confirm),
        route("POST ~/endpoints/{id}/rotate-secret", Who::OWNER, "Make a new secret; both sign for 24 hours", rotate),
        route("POST ~/endpoints/{id}/test", Who::OWNER, "Send a test message", test).conflicts(&["endpoint_disabled"]),
        list::<Endpoint>(),
        read::<Endpoint>(),
    ]
}

async fn create(In(workspace): In, State(app): State<App>, Body(new): Body<NewEndpoint>) -> Result<Created<Endpoint>> {
    created(create_endpoint(&workspace, &app, new).await)
}

pub async fn create_endpoint(workspace: &Workspace, app: &App, mut new: NewEndpoint) -> approvals::Result<Endpoint> {
    check_url(app, &mut new.url)?;
    workspace.create_endpoint(&new).await
}

/// Puts a URL into its normal form. This check gives an early, clear refusal. The one that protects is the worker's, on
/// the address that it dials.
pub fn check_url(app: &App, url: &mut Option<Secret>) -> std::result::Result<(), Refusal> {
    if let Some(url) = url {
        let checked =
            app.guard.check_url(url.expose()).map_err(|blocked| Refusal::invalid(format!("url {blocked}")))?;
        *url = checked.as_str().into();
    }
    Ok(())
}

async fn update(
    In(workspace): In,
    Named(id): Named<Endpoint>,
    Body(change): Body<EndpointChange>,
) -> Result<Json<Endpoint>> {
    ok(workspace.update_endpoint(id, &change).await)
}

async fn delete(In(workspace): In, Named(id): Named<Endpoint>) -> Result<Json<Endpoint>> {
    ok(workspace.delete_endpoint(id).await)
}

async fn confirm(
    In(workspace): In,
    Named(id): Named<Endpoint>,
    Body(code): Body<Confirmation>,
) -> Result<Json<Endpoint>> {
    ok(workspace.confirm_endpoint(id, &code).await)
}

async fn rotate(In(workspace): In, Named(id): Named<Endpoint>, _: NoBody) -> Result<Created<Endpoint>> {
    created(workspace.rotate_endpoint_secret(id).await)
}

async fn test(In(workspace): In, Named(id): Named<Endpoint>, _: NoBody) -> Result<Created<Delivery>> {
    created(workspace.test_endpoint(id).await)
}
