//! The body of a request to Slack.

use serde_json::Value;

use crate::post::Message;

/// Names the character set, since the Web API warns about JSON that has none.
pub fn message(body: &Value) -> Message {
    Message { content_type: "application/json; charset=utf-8", headers: Vec::new(), body: body.to_string() }
}

pub fn with(mut body: Value, key: &str, value: impl Into<Value>) -> Value {
    body[key] = value.into();
    body
}

/// Turns off markup and link previews in a new message. An update does not accept these options.
pub fn as_new(body: Value) -> Value {
    ["mrkdwn", "unfurl_links", "unfurl_media"].into_iter().fold(body, |body, key| with(body, key, false))
}
