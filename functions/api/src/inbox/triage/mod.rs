//! The queue, a request beside it, and the ways to decide.

mod approval;
mod bulk;
mod decision;
mod edit;
mod export;
mod listing;
mod overview;
mod patch;
mod policy;
mod queue;
mod session;
mod steps;
mod votes;

use axum::{
    Router,
    routing::{get, post},
};

use crate::App;

pub fn router() -> Router<App> {
    Router::new()
        .route("/", get(listing::first))
        .route("/lenser/{handle}/ag/approvals", get(listing::show))
        .route("/lenser/{handle}/ag/approvals/export", get(export::download))
        .route("/lenser/{handle}/ag/approvals/review", get(bulk::review).post(bulk::decide))
        .route("/lenser/{handle}/ag/approvals/{id}", get(approval::show).post(decision::decide))
        .route("/lenser/{handle}/ag/approvals/{id}/edit", get(edit::show).post(edit::preview))
        .route("/lenser/{handle}/ag/approvals/{id}/policy", get(policy::show))
        .route("/lenser/{handle}/ag/approvals/{id}/for-session", post(decision::approve_for_session))
        .route("/lenser/{handle}/ag/approvals/{id}/withdraw", post(decision::withdraw))
        .route("/lenser/{handle}/ag/approvals/{id}/fail", post(decision::mark_failed))
        .route("/lenser/{handle}/ag/approvals/{id}/erase", post(decision::erase))
}
