//! The Slack app channel: one message for each request, with buttons, which is updated as the request changes.

use std::collections::HashMap;

use approvals::{
    Id, Secret,
    attempt::{Leased, Report},
    endpoint::Endpoint,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    blocks::{self, Button, ClickTarget},
    card::Card,
    ephemeral::Ephemeral,
    request::{as_new, message, with},
    response,
};
use crate::{
    Settings,
    notice::{Notice, UNREADABLE},
    post::{Message, Poster},
};

/// As `agents.prepare_slack_app` writes it.
#[derive(Deserialize)]
struct App {
    endpoint_id: Id<Endpoint>,
    #[serde(rename = "step")]
    action: Action,
    #[serde(rename = "channel")]
    slack_channel_id: String,
    /// Slack's id for the request's message, once there is one.
    ts: Option<String>,
    card: Option<Card>,
    /// The Slack user ids of the awaited members who have linked their account, by handle.
    user_ids: HashMap<String, String>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Action {
    Post,
    Update,
    Thread,
    /// The worker of 0.2.0 expects this spelling from the same SQL.
    #[serde(rename = "whisper")]
    Ephemeral,
}

pub async fn send(
    poster: &Poster,
    settings: &Settings,
    delivery: &Leased,
    bot_token: &Secret,
) -> Result<Report, String> {
    let app = delivery.app.as_ref().ok_or(UNREADABLE)?;
    let app: App = serde_json::from_str(app.text()).map_err(|_| UNREADABLE)?;
    let target = ClickTarget { endpoint: app.endpoint_id, request: delivery.team_run_id };
    if app.action == Action::Ephemeral {
        let ephemeral: Ephemeral = serde_json::from_str(&delivery.body).map_err(|_| UNREADABLE)?;
        let body = as_new(ephemeral.message(target, settings.public_url.as_ref()));
        return Ok(poster.post(&ephemeral.response_url, message(&body), response::report_by_status).await);
    }

    let notice = Notice::of(delivery, settings.public_url.as_ref())?;
    let mut body = json!({"channel": app.slack_channel_id, "text": blocks::alert(&notice), "parse": "none"});
    body["blocks"] = app.blocks(&notice, target, &delivery.event).into();
    let (method, body) = match app.action {
        Action::Update => ("chat.update", with(body, "ts", app.ts)),
        Action::Thread => ("chat.postMessage", as_new(with(body, "thread_ts", app.ts))),
        _ => ("chat.postMessage", as_new(body)),
    };
    let url = format!("{}/{method}", settings.slack_api_url.as_str().trim_end_matches('/'));
    let headers = vec![("authorization".to_owned(), format!("Bearer {}", bot_token.expose()))];
    let report = poster.post(&url.into(), Message { headers, ..message(&body) }, response::report_from_web_api).await;
    Ok(Report { posted: report.posted.filter(|_| app.action == Action::Post), ..report })
}

impl App {
    fn blocks(&self, notice: &Notice, target: ClickTarget, event: &str) -> Vec<Value> {
        let mentions = notice.awaited.as_ref().map(|awaited| blocks::mentions(awaited, &self.user_ids));
        if let Some(card) = &self.card {
            return card.blocks(notice, target, mentions);
        } else if let Some((mentions, awaited)) = mentions.zip(notice.awaited.as_ref()) {
            // Slack puts a reply to a deleted message in the channel, so it must make sense by itself.
            let expiry = notice.facts.iter().filter(|(name, _)| *name == "Expires").map(|(_, time)| time.as_str());
            let about =
                format!("Reminder {} · expires {} · {}", awaited.reminder, String::from_iter(expiry), notice.subject);
            return [mentions, blocks::note(&about)]
                .into_iter()
                .chain(notice.link.as_ref().map(blocks::link))
                .collect();
        }
        let mut blocks = blocks::notice(notice);
        blocks.extend(notice.link.as_ref().map(blocks::link));
        if event == "endpoint_test" {
            blocks.push(blocks::buttons(target, "", [Button::new("whoami", "Link my account")]));
        }
        blocks
    }
}
