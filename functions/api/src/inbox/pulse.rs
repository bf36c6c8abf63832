//! What an open page polls. It costs one call to the database.

use approvals::AiLenser;
use axum::{Extension, Json, extract::State};
use serde::Serialize;

use super::site::Site;
use crate::{App, extract::Named, problem::Result};

#[derive(Serialize)]
pub struct Beat {
    count: String,
    digest: String,
    paused: bool,
}

pub async fn take(
    State(app): State<App>,
    Extension(site): Extension<Site>,
    Named(id): Named<AiLenser>,
) -> Result<Json<Beat>> {
    let pulse = app.backend.caller(site.session()?).workspace(id).pulse().await?;
    Ok(Json(Beat { count: pulse.count(), paused: pulse.pause.paused, digest: pulse.digest }))
}
