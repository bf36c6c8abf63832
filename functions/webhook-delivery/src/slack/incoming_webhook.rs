//! The channel for Slack's incoming webhooks: a notice with a link, and no buttons.

use approvals::{
    Secret,
    attempt::{Leased, Report},
};
use serde_json::json;

use super::{blocks, request, response};
use crate::{Settings, notice::Notice, post::Poster};

pub async fn send(poster: &Poster, settings: &Settings, delivery: &Leased, url: &Secret) -> Result<Report, String> {
    let notice = Notice::of(delivery, settings.public_url.as_ref())?;
    let mut blocks = blocks::notice(&notice);
    blocks.extend(notice.awaited_by_handle().map(|sentence| blocks::section(&sentence)));
    blocks.extend(notice.link.as_ref().map(blocks::link));
    let body = request::as_new(json!({"text": blocks::alert(&notice), "blocks": blocks}));
    Ok(poster.post(url, request::message(&body), response::report_by_status).await)
}
