//! Sorting the failures of a gateway, a load balancer, Lambda or the network into those that a retry may get past, and
//! those that are final. The Python client sorts them alike, and `clients/retry_cases.json` holds both to that.

use std::{fmt, time::Duration};

use anyhow::Error;
use approval_types::{Refusal, retry_after, text};
use reqwest::{
    StatusCode,
    header::{HeaderMap, LOCATION},
};

use crate::certificate;

/// No answer came from the API, or none that is understood.
#[derive(Debug)]
pub struct Unreachable {
    pub cause: String,
    pub kind: Kind,
    /// Whether the call may have taken effect.
    pub is_in_doubt: bool,
    pub retry_after: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Something answers there, and says that it cannot serve just now.
    Busy,
    /// The token is past its policy's `maxPerMinute`. How long to wait for that is the caller's choice.
    RateLimited,
    /// The server may be restarting, or the URL may be wrong.
    Away,
    /// Its certificate was refused, which only a person can mend.
    Untrusted,
    /// The same call would get the same answer.
    Final,
}

impl fmt::Display for Unreachable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Unreachable {}

impl Unreachable {
    pub fn may_pass(&self) -> bool {
        self.kind != Kind::Final
    }

    pub fn needs_a_person(&self) -> bool {
        matches!(self.kind, Kind::Untrusted | Kind::Final)
    }

    /// How long the gate's rate limit asks to wait, if that is what this is.
    pub fn rate_limit(&self) -> Option<Duration> {
        (self.kind == Kind::RateLimited).then(|| self.retry_after.unwrap_or_default())
    }

    pub fn no_answer(url: &str, error: reqwest::Error) -> Self {
        let is_in_doubt = !error.is_connect();
        let cause = approval_types::causes(&error.without_url());
        if let Some(objection) = certificate::objection(&cause) {
            let cause = format!("{url} cannot be used: {objection}");
            return Self { cause, kind: Kind::Untrusted, is_in_doubt, retry_after: None };
        }
        let cause = format!("cannot reach {url}: {cause}. Check that it runs, and that LF_URL is right");
        Self { cause, kind: Kind::Away, is_in_doubt, retry_after: None }
    }

    /// A success that cannot be read, such as a maintenance page.
    pub fn not_understood(url: &str, status: StatusCode) -> Self {
        let cause = format!("{url} gave an answer that is not this API's ({status})");
        Self { cause, kind: Kind::Away, is_in_doubt: true, retry_after: None }
    }
}

/// Reads an answer that is no success: the API's own no, or else what stood in the way.
pub fn sort(url: &str, status: StatusCode, headers: &HeaderMap, body: &[u8]) -> Result<Refusal, Unreachable> {
    let may_pass = match status.as_u16() {
        // A timeout, a stale connection, early data, a throttle, and two ways in which a proxy reports a hang-up.
        408 | 421 | 425 | 429 | 460 | 499 => true,
        // Not implemented, an HTTP version, and two demands to sign in to the network or the load balancer.
        501 | 505 | 511 | 561 => false,
        _ => status.is_server_error(),
    };
    let refusal = serde_json::from_slice::<Refusal>(body).ok();
    let kind = match refusal.as_ref().map(|refusal| refusal.code.as_str()) {
        Some("rate_limited") if may_pass => Kind::RateLimited,
        // This 429 is a limit that only a person can lift.
        Some("too_many_pending") => Kind::Final,
        _ if may_pass => Kind::Busy,
        _ => Kind::Final,
    };
    if let (Some(refusal), Kind::Final) = (refusal, kind) {
        return Ok(refusal);
    }
    let answer = [status.as_str(), status.canonical_reason().unwrap_or_default()].join(" ");
    let words = own_words(headers, body).map(|words| format!(" ({})", text::shorten(&words, 200)));
    let retry_after = retry_after::seconds(headers).filter(|_| may_pass);
    let end = match retry_after {
        Some(seconds) => format!(", and asks to wait {seconds} s"),
        None if may_pass => String::new(),
        None => ". That is not this API's answer: check LF_URL, and any proxy on the way".to_owned(),
    };
    Err(Unreachable {
        cause: format!("{url} answers {}{}{end}", answer.trim_end(), words.unwrap_or_default()),
        kind,
        is_in_doubt: status != StatusCode::TOO_MANY_REQUESTS && (may_pass || status.is_server_error()),
        retry_after: retry_after.map(|seconds| Duration::from_secs(seconds.into())),
    })
}

/// Whether the API refused with this code.
pub fn has_code(error: &Error, code: &str) -> bool {
    error.downcast_ref::<Refusal>().is_some_and(|refusal| refusal.code == code)
}

/// The error with its causes, and for a common refusal what to do about it.
pub fn describe(error: &Error) -> String {
    let advice = error.downcast_ref::<Refusal>().and_then(|refusal| match refusal.code.as_str() {
        "unauthorized" => Some("Check LF_TOKEN or LF_AGENT_TOKEN, or run `lf login`, with --sso for single sign-on"),
        "already_decided" | "withdrawn" | "already_claimed" => Some("`lf approval audit ID` shows what happened"),
        "expired" => Some("The agent has to ask again"),
        "not_found" => Some(match refusal.unknown_route {
            Some(true) => "The server may be older than this `lf`",
            Some(false) => "`lf whoami` shows which workspaces the token reaches",
            None => "The server may be older than this `lf`, and `lf whoami` shows which workspaces the token reaches",
        }),
        _ => None,
    });
    let message = approval_types::causes(&**error);
    advice.map(|advice| format!("{message}. {advice}.")).unwrap_or(message)
}

/// The API's `detail`, the `message` of API Gateway or Lambda, or where a redirect leads.
fn own_words(headers: &HeaderMap, body: &[u8]) -> Option<String> {
    let body: serde_json::Value = serde_json::from_slice(body).unwrap_or_default();
    let message = ["detail", "message", "Message"].into_iter().find_map(|name| body[name].as_str());
    message.map(str::to_owned).or_else(|| Some(format!("to {}", headers.get(LOCATION)?.to_str().ok()?)))
}

#[cfg(test)]
mod tests {
    use reqwest::{StatusCode, header::HeaderMap};
    use serde::Deserialize;
    use serde_json::json;

    #[derive(Deserialize)]
    struct Cases {
        answers: Vec<Answer>,
    }

    #[derive(Deserialize)]
    struct Answer {
        name: String,
        status: u16,
        code: Option<String>,
        retry: bool,
        may_have_acted: bool,
    }

    #[test]
    fn each_answer_is_sorted_as_the_shared_cases_say() {
        let Cases { answers } = serde_json::from_str(include_str!("../../retry_cases.json")).unwrap();
        assert!(!answers.is_empty());
        for Answer { name, status, code, retry, may_have_acted } in answers {
            let body = code.map(|code| json!({"status": status, "code": code, "detail": name}).to_string());
            let status = StatusCode::from_u16(status).unwrap();
            let sorted = super::sort("http://gate", status, &HeaderMap::new(), body.unwrap_or_default().as_bytes());
            let sorted = sorted.map_or_else(|failure| (failure.may_pass(), failure.is_in_doubt), |_| (false, false));
            assert_eq!(sorted, (retry, may_have_acted), "{name}");
        }
    }
}
