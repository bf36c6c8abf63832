//! The pages on which people decide, and on which owners set things up. They make the same calls as the JSON API.

mod assets;
mod form;
mod interstitial;
mod join;
mod page;
mod queue_status;
mod settings;
mod sign_in;
mod site;
mod sso;
mod stats;
mod terminal;
mod triage;
mod view;
mod visit;

use axum::{
    Router,
    middleware::from_fn_with_state,
    routing::{get, post},
};

use crate::App;

pub fn router(app: &App) -> Router<App> {
    Router::new()
        .route("/sign-in", get(sign_in::show).post(sign_in::submit))
        .route("/sign-out", post(sign_in::sign_out))
        .route("/join", get(join::show).post(join::submit))
        .route("/pulse/{id}", get(queue_status::read))
        .route("/lenser/{handle}/ag/analytics", get(stats::show))
        .merge(sso::router())
        .merge(triage::router())
        .merge(settings::router())
        .merge(assets::router())
        .route_layer(from_fn_with_state(app.clone(), site::protect))
}
