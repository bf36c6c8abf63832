//! What an open page polls. It costs one call to the database.

use approvals::AiLenser;
use axum::{Extension, Json, extract::State};
use serde::Serialize;

use super::site::Site;
use crate::{App, extract::Named, problem::Result};

#[derive(Serialize)]
pub struct Answer {
    count: String,
    digest: String,
    paused: bool,
}

pub async fn read(
    State(app): State<App>,
    Extension(site): Extension<Site>,
    Named(id): Named<AiLenser>,
) -> Result<Json<Answer>> {
    let status = app.backend.caller(site.session()?).workspace(id).queue_status().await?;
    Ok(Json(Answer { count: status.count(), paused: status.pause.paused, digest: status.digest }))
}
