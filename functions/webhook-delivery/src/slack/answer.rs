//! What Slack's Web API says of a call. It reports most failures under HTTP 200.

use approvals::{
    attempt::{AttemptOutcome, Posted, Report},
    retry_after, text,
};
use reqwest::Response;
use serde::Deserialize;

use crate::post;

/// An answer repeats the message.
const LARGEST_ANSWER: usize = 1 << 20;

#[derive(Deserialize)]
struct Answer {
    ok: bool,
    error: Option<String>,
    channel: Option<String>,
    ts: Option<String>,
}

pub async fn judge(mut response: Response) -> Report {
    if !response.status().is_success() {
        return post::judge(response).await;
    }
    let (status_code, retry_after) = (Some(response.status().as_u16()), retry_after::seconds(response.headers()));
    let mut body = Vec::new();
    while body.len() <= LARGEST_ANSWER {
        match response.chunk().await {
            Ok(Some(chunk)) => body.extend(chunk),
            Ok(None) => break,
            Err(error) => return post::failure_report(error),
        }
    }
    let report = match serde_json::from_slice(&body) {
        Ok(Answer { ok: true, channel: Some(channel), ts: Some(ts), .. }) => {
            Report { posted: Some(Posted { channel, ts }), ..Report::new(AttemptOutcome::Delivered, None) }
        }
        Ok(Answer { ok: false, error: Some(code), .. }) => refusal(&code),
        _ => Report::new(AttemptOutcome::Refused, Some("the answer is not Slack's".to_owned())),
    };
    Report { status_code, retry_after, ..report }
}

fn refusal(code: &str) -> Report {
    use AttemptOutcome::{Gone, Refused};
    let (outcome, advice) = match code {
        "token_revoked" | "account_inactive" | "token_expired" => (Gone, ": make the endpoint again, with a new token"),
        "is_archived" | "is_inactive" => (Gone, ": the channel is archived"),
        "invalid_auth" => (Refused, ": check the bot token"),
        "missing_scope" => (Refused, ": the app needs chat:write"),
        "not_in_channel" | "channel_not_found" => (Refused, ": invite the app to the channel, and check the id"),
        _ => (Refused, ""),
    };
    Report {
        is_throttled: matches!(code, "ratelimited" | "rate_limited"),
        is_message_lost: matches!(code, "message_not_found" | "cant_update_message" | "edit_window_closed"),
        may_have_arrived: matches!(code, "internal_error" | "fatal_error"),
        ..Report::new(outcome, Some(format!("Slack says {}{advice}", text::shorten(&text::visible(code), 100))))
    }
}
