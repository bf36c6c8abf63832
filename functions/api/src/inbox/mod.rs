//! The pages on which people decide. They make the same calls as the JSON API.

mod approval;
mod bulk;
mod decision;
mod edit;
mod form;
mod listing;
mod patch;
mod shown;
mod sign_in;
mod site;
mod standing;
mod stats;
mod visit;

use askama::Template;
use axum::{
    Router,
    http::header,
    middleware::from_fn_with_state,
    response::{Html, IntoResponse, Response},
    routing::{MethodRouter, get, post},
};

use crate::{App, problem::Result};

pub fn router(app: &App) -> Router<App> {
    Router::new()
        .route("/", get(listing::first))
        .route("/sign-in", get(sign_in::show).post(sign_in::submit))
        .route("/join", get(sign_in::show_invitation).post(sign_in::join))
        .route("/sign-out", post(sign_in::sign_out))
        .route("/lenser/{handle}/ag/approvals", get(listing::show))
        .route("/lenser/{handle}/ag/approvals/review", get(bulk::review).post(bulk::decide))
        .route("/lenser/{handle}/ag/approvals/{id}", get(approval::show).post(decision::decide))
        .route("/lenser/{handle}/ag/approvals/{id}/edit", get(edit::show).post(edit::preview))
        .route("/lenser/{handle}/ag/analytics", get(stats::show))
        .route("/lenser/{handle}/ag/standing-approvals", get(standing::show))
        .route("/lenser/{handle}/ag/standing-approvals/{id}/revoke", post(standing::revoke))
        .route("/assets/inbox.css", asset("text/css; charset=utf-8", include_str!("../../assets/inbox.css")))
        .route("/assets/inbox.js", asset("text/javascript; charset=utf-8", include_str!("../../assets/inbox.js")))
        .route("/assets/icon.svg", asset("image/svg+xml", include_str!("../../assets/icon.svg")))
        .route_layer(from_fn_with_state(app.clone(), site::protect))
}

fn asset(content_type: &'static str, text: &'static str) -> MethodRouter<App> {
    get(async move || ([(header::CONTENT_TYPE, content_type), (header::CACHE_CONTROL, "public, max-age=600")], text))
}

fn render(page: &impl Template) -> Result<Response> {
    let html =
        page.render().map_err(|error| approvals::Error::Internal(format!("a page failed to render: {error}")))?;
    Ok(Html(html).into_response())
}

/// Renders a page that shows a refusal, under that refusal's status.
fn render_with(refusal: Option<&approvals::Refusal>, page: &impl Template) -> Result<Response> {
    let status = refusal.and_then(|refusal| axum::http::StatusCode::from_u16(refusal.status).ok());
    Ok((status.unwrap_or_default(), render(page)?).into_response())
}
