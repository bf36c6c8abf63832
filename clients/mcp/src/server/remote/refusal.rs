//! What an HTTP answer that is no success proves, and how it is told.

use std::{cmp::Reverse, time::Duration};

use approval_types::retry_after;
use lf_client::certificate;
use reqwest::{
    Response, StatusCode,
    header::{AUTHORIZATION, HeaderMap, WWW_AUTHENTICATE},
};
use tokio::time::timeout;
use url::Url;

use super::{Header, body::Body};
use crate::{
    server::{Failure, Retry},
    wire::{
        frame::without_bom,
        message::{self, INTERNAL_ERROR, RequestId},
        raw::{self, Members},
    },
};

/// What servers of the common SDKs say with a 400 to a session that they do not know, in lower case.
const UNKNOWN_SESSION: [&str; 6] = [
    "server not initialized",
    "invalid session",
    "invalid or missing session",
    "unknown session",
    "session not found",
    "mcp-session-id",
];
const LONGEST_BODY: usize = 1 << 20;
const BODY_PATIENCE: Duration = Duration::from_secs(2);

/// The remote server, as the model, the record and the log may hear of it.
pub struct Peer {
    /// A path or a query may hold a secret.
    origin: String,
    /// What the server may repeat from the URL and the headers, the longest first.
    secrets: Vec<String>,
}

impl Peer {
    pub fn new(url: &Url, headers: &[Header]) -> Self {
        // Hiding a short value would garble the words, and a path's parts are mostly no secrets.
        let mut secrets = Vec::new();
        let mut hide = |secret: &str, shortest| secrets.extend((secret.len() >= shortest).then(|| secret.to_owned()));
        for Header(name, value) in headers {
            let value = String::from_utf8_lossy(value.as_bytes());
            hide(&value, 6);
            hide(value.split_once(' ').map_or("", |(_, token)| token), if name == AUTHORIZATION { 4 } else { 6 });
        }
        url.query_pairs().for_each(|(_, value)| hide(&value, 6));
        url.query().unwrap_or_default().split(['&', '=']).filter(|it| it.contains('%')).for_each(|it| hide(it, 6));
        url.path().split('/').for_each(|part| hide(part, 16));
        hide(url.password().unwrap_or_default(), 4);
        // JSON may escape a slash, and PHP does.
        secrets.extend(Vec::from_iter(secrets.iter().filter(|it| it.contains('/')).map(|it| it.replace('/', r"\/"))));
        secrets.sort_by_key(|secret| Reverse(secret.len()));
        Self { origin: url.origin().ascii_serialization(), secrets }
    }

    pub fn that(&self, does: &str) -> String {
        format!("the server at {} {does}", self.origin)
    }

    pub fn quoted(&self, failure: Failure, words: &str) -> Failure {
        failure.quoting(&self.without_secrets(words))
    }

    fn without_secrets(&self, words: &str) -> String {
        self.secrets.iter().fold(words.to_owned(), |words, secret| words.replace(secret, "[hidden]"))
    }

    pub fn failure(&self, error: reqwest::Error) -> Failure {
        let (was_sent, cause) = (!error.is_connect(), approval_types::causes(&error.without_url()));
        if was_sent {
            return Failure::unknown(self.that(&format!("broke off: {cause}")));
        }
        match certificate::objection(&cause) {
            Some(objection) => Failure::not_run(self.that(&format!("cannot be used: {objection}")), Retry::Futile),
            None => Failure::not_run(self.that(&format!("cannot be reached: {cause}")), Retry::Later),
        }
    }

    pub fn on_older_transport(&self) -> String {
        self.that(
            "speaks the older HTTP+SSE transport, which lf mcp does not. Give --url its Streamable HTTP endpoint, \
             which is often /mcp, or start it as a command",
        )
    }
}

pub struct Refusal {
    pub status: StatusCode,
    headers: HeaderMap,
    body: String,
}

impl Refusal {
    /// The status stands, whatever becomes of the body.
    pub async fn read(response: Response) -> Self {
        let (status, headers, mut bytes) = (response.status(), response.headers().clone(), Vec::new());
        let mut body = Body::of(response);
        let reading = async {
            while bytes.len() < LONGEST_BODY
                && let Ok(Some(chunk)) = body.next().await
            {
                bytes.extend_from_slice(&chunk);
            }
        };
        timeout(BODY_PATIENCE, reading).await.ok();
        Self { status, headers, body: String::from_utf8_lossy(without_bom(&bytes)).trim_ascii().to_owned() }
    }

    /// These statuses are given before a server starts on a request. Any other may come after the work: a host answers
    /// 303 to a slow request, a gateway 408 or 499 when it stops waiting, and a tool's own failure can become a 409 or
    /// a 424. Guarded by `test_only_a_status_that_proves_it_says_that_a_call_did_not_run`.
    pub fn proves_that_nothing_ran(&self) -> bool {
        matches!(self.status.as_u16(), 400..=407 | 411 | 413..=415 | 421 | 426 | 429 | 431)
    }

    /// Whether the server has forgotten the session. The specification says 404 for that, and servers built on the
    /// TypeScript SDK's examples answer 400, with no code but their words. The request is then sent again, so neither
    /// status counts where it may be a tool's own failure.
    /// Guarded by `test_a_tools_own_failure_is_not_taken_for_a_reason_to_send_again`.
    pub fn ends_session(&self, id: Option<&RequestId>) -> bool {
        let (words, is_an_answer) = (self.body.to_lowercase(), id.is_some_and(|id| self.answers(id)));
        let says_so = || UNKNOWN_SESSION.iter().any(|phrase| words.contains(phrase));
        match self.status {
            StatusCode::NOT_FOUND => !is_an_answer || (words.contains("session") && !self.is_own_failure(id)),
            StatusCode::BAD_REQUEST => words.contains("no valid session id") || (!is_an_answer && says_so()),
            _ => false,
        }
    }

    /// Whether the server says that this very request failed inside it. Whatever the status, it has then started.
    pub fn is_own_failure(&self, id: Option<&RequestId>) -> bool {
        id.is_some_and(|id| self.answers(id)) && self.code() == Some(INTERNAL_ERROR)
    }

    /// OAuth names a missing scope in this header, for which a JSON-RPC error has no place.
    pub fn has_challenge(&self) -> bool {
        matches!(self.status.as_u16(), 401 | 403) && self.headers.contains_key(WWW_AUTHENTICATE)
    }

    /// Whether the body is a JSON-RPC error with this id.
    pub fn answers(&self, id: &RequestId) -> bool {
        let own = Members::of(&self.body).and_then(|message| RequestId::of(message.get("id")?));
        self.code().is_some() && own.as_ref() == Some(id)
    }

    pub fn code(&self) -> Option<i32> {
        Members::of(&self.body)
            .filter(|message| message.get("jsonrpc").is_some())
            .and_then(|it| message::error_code(&it))
    }

    /// A JSON-RPC error in the body, under this id. The server may have refused before it read the id.
    pub fn error_for(&self, id: &RequestId, peer: &Peer) -> Option<String> {
        let body = peer.without_secrets(&self.body);
        self.code().and(Members::of(&body)).map(|_| raw::set(&body, &body, "id", &id.text))
    }

    pub fn failure(&self, peer: &Peer) -> Failure {
        let (hint, retry) = match self.status.as_u16() {
            401 | 403 => (" (check --header)", Retry::Futile),
            404 | 405 => (" (check the path in --url)", Retry::Futile),
            307 | 308 => (" (a redirect that is not followed: give --url the final address)", Retry::Futile),
            421 => ("", Retry::Later),
            429 => ("", Retry::Throttled(wait_in(&self.headers))),
            _ => ("", if self.status.is_server_error() { Retry::Later } else { Retry::Futile }),
        };
        let answer = [self.status.as_str(), self.status.canonical_reason().unwrap_or_default()].join(" ");
        let cause = peer.that(&format!("answers {}{hint}", answer.trim_end()));
        let failure = Failure { may_have_run: !self.proves_that_nothing_ran(), ..Failure::not_run(cause, retry) };
        let challenges = self.headers.get_all(WWW_AUTHENTICATE).iter().map(|it| String::from_utf8_lossy(it.as_bytes()));
        peer.quoted(failure, &Vec::from_iter(challenges.chain([self.body.as_str().into()])).join(" "))
    }
}

pub fn wait_in(headers: &HeaderMap) -> Option<Duration> {
    retry_after::seconds(headers).map(|seconds| Duration::from_secs(seconds.into()))
}
