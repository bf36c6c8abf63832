//! Turns Slack's response into a report.

use approvals::{
    attempt::{AttemptOutcome, Posted, Report},
    retry_after,
};
use reqwest::Response;
use serde::Deserialize;

use super::error_code;
use crate::post;

/// Slack's response repeats the whole message, so it can be large.
const LARGEST_BODY: usize = 1 << 20;

#[derive(Deserialize)]
struct Body {
    ok: bool,
    error: Option<String>,
    channel: Option<String>,
    ts: Option<String>,
}

/// For the Web API, which reports most failures under HTTP 200.
pub async fn report_from_web_api(mut response: Response) -> Report {
    if !response.status().is_success() {
        return report_by_status(response).await;
    }
    let (status_code, retry_after) = (Some(response.status().as_u16()), retry_after::seconds(response.headers()));
    let mut body = Vec::new();
    while body.len() <= LARGEST_BODY {
        match response.chunk().await {
            Ok(Some(chunk)) => body.extend(chunk),
            Ok(None) => break,
            Err(error) => return post::failure_report(error),
        }
    }
    let report = match serde_json::from_slice(&body) {
        Ok(Body { ok: true, channel: Some(slack_channel_id), ts: Some(ts), .. }) => {
            Report { posted: Some(Posted { slack_channel_id, ts }), ..Report::new(AttemptOutcome::Delivered, None) }
        }
        Ok(Body { ok: false, error: Some(code), .. }) => error_code::report(&code),
        _ => Report::new(AttemptOutcome::Refused, Some("the answer is not Slack's".to_owned())),
    };
    Report { status_code, retry_after, ..report }
}

/// For an incoming webhook or a click's response URL, which refuse with a 4xx and a code that is bare or in JSON.
pub async fn report_by_status(response: Response) -> Report {
    let may_be_permanent = response.status().is_client_error();
    let report = post::report(response).await;
    let said = report.detail.as_deref().unwrap_or_default();
    let code = serde_json::from_str::<Body>(said).ok().and_then(|body| body.error);
    let code = code.as_deref().unwrap_or(said);
    if may_be_permanent
        && report.outcome == AttemptOutcome::Refused
        && !report.is_throttled
        && error_code::is_permanent(code)
    {
        return Report { status_code: report.status_code, ..error_code::report(code) };
    }
    report
}
