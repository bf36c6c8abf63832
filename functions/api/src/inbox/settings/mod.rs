//! What an owner sets up. SQL alone says who may read and change it, and a page only leaves out what would be refused.

mod account;
mod agent;
mod brake;
mod condition;
mod departure;
mod endpoint;
mod group;
mod log;
mod member;
mod policy;
mod rule;
mod section;
mod sso;
mod standing;
mod trial;

use axum::{
    Router,
    response::Redirect,
    routing::{get, post},
};
use section::route;

use super::visit::Visit;
use crate::App;

pub fn router() -> Router<App> {
    Router::new()
        .route("/lenser/{handle}/ag/settings", get(async |visit: Visit| Redirect::to(&visit.settings_link())))
        .route("/lenser/{handle}/ag/settings/policy", route::<policy::Overview>())
        .route("/lenser/{handle}/ag/settings/policy/rule", route::<rule::Editor>())
        .route("/lenser/{handle}/ag/settings/people", route::<member::People>())
        .route("/lenser/{handle}/ag/settings/sso", route::<sso::Requirement>())
        .route("/lenser/{handle}/ag/settings/groups", route::<group::Groups>())
        .route("/lenser/{handle}/ag/settings/agents", route::<agent::Agents>())
        .route("/lenser/{handle}/ag/settings/endpoints", route::<endpoint::Endpoints>())
        .route("/lenser/{handle}/ag/settings/pause", route::<brake::Brake>())
        .route("/lenser/{handle}/ag/settings/account", route::<account::Account>())
        .route("/lenser/{handle}/ag/settings/log", get(log::show))
        .route("/lenser/{handle}/ag/standing-approvals", get(standing::show))
        .route("/lenser/{handle}/ag/standing-approvals/{id}/revoke", post(standing::revoke))
}
