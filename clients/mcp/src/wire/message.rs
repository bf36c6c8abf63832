//! What a message says about itself, and the messages that the proxy makes.

use std::hash::{Hash, Hasher};

use super::{
    frame,
    raw::{self, Members, quote},
};

pub const PARSE_ERROR: i32 = -32700;
pub const INVALID_REQUEST: i32 = -32600;
pub const METHOD_NOT_FOUND: i32 = -32601;
pub const INVALID_PARAMS: i32 = -32602;
pub const INTERNAL_ERROR: i32 = -32603;
pub const HEADER_MISMATCH: i32 = -32020;
pub const UNSUPPORTED_VERSION: i32 = -32022;
pub const URL_ELICITATION_REQUIRED: i32 = -32042;

pub const INITIALIZED: &str = r#"{"jsonrpc":"2.0","method":"notifications/initialized"}"#;

/// A request of the newer generation has this key in its `_meta`.
pub const VERSION_KEY: &str = "io.modelcontextprotocol/protocolVersion";

/// It is written back as it came, and compared by value, since a server may spell it anew.
#[derive(Clone, Debug)]
pub struct RequestId {
    pub text: String,
    value: String,
}

impl RequestId {
    pub fn of(json: &str) -> Option<Self> {
        let value = match json.as_bytes().first()? {
            b'"' => quote(&raw::string(json)?),
            b'-' | b'0'..=b'9' if json.contains(['.', 'e', 'E']) => json.parse::<f64>().ok()?.to_string(),
            b'-' | b'0'..=b'9' => json.to_owned(),
            _ => return None,
        };
        Some(Self { text: json.to_owned(), value: if value == "-0" { "0".to_owned() } else { value } })
    }

    /// Some servers answer the id 7 as "7", and the official SDKs accept that.
    pub fn may_stand_for(&self, request: &Self) -> bool {
        self == request || self.value.strip_prefix('"').and_then(|it| it.strip_suffix('"')) == Some(&request.value)
    }
}

impl PartialEq for RequestId {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl Eq for RequestId {}

impl Hash for RequestId {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.value.hash(state);
    }
}

/// What a message is, as far as it concerns the way that it takes.
#[derive(Debug, PartialEq)]
pub enum Kind {
    Request(RequestId, String),
    Answer(RequestId),
    Cancellation(RequestId),
    Other,
}

impl Kind {
    pub fn of(message: &Members) -> Self {
        match (message.get("id").and_then(RequestId::of), message.string("method")) {
            (Some(id), Some(method)) => Self::Request(id, method),
            (Some(id), None) if message.get("result").or(message.get("error")).is_some() => Self::Answer(id),
            (Some(id), None) if message.get("jsonrpc").is_some() && message.get("method").is_none() => Self::Answer(id),
            (None, Some(method)) if method == "notifications/cancelled" => message
                .inside("params")
                .get("requestId")
                .and_then(RequestId::of)
                .map_or(Self::Other, Self::Cancellation),
            _ => Self::Other,
        }
    }

    /// Also for a message that is not quite JSON, as one that holds `NaN`. `None` for what is no message at all.
    pub fn of_text(text: &str) -> Option<Self> {
        let read = |text: &str| {
            let message = Members::of(text)?;
            let kind = Self::of(&message);
            Some((kind != Self::Other || message.get("jsonrpc").is_some()).then_some(kind))
        };
        read(text).or_else(|| read(&frame::outline(text.as_bytes()))).flatten()
    }
}

/// The messages of a batch, or the one message.
pub fn unbatch(text: &str) -> Vec<&str> {
    raw::items(text).filter(|items| !items.is_empty()).unwrap_or_else(|| vec![text])
}

pub fn error_code(message: &Members) -> Option<i32> {
    message.inside("error").get("code")?.parse().ok()
}

/// A server's answer to a message that it could not read, or whose id it has lost.
pub fn is_answer_without_id(text: &str) -> bool {
    let is_one = |message: Members| {
        message.given("id").or(message.get("method")).is_none()
            && message.given("result").or(message.given("error")).is_some()
    };
    (text.contains(r#""error""#) || text.contains(r#""result""#)) && Members::of(text).is_some_and(is_one)
}

pub fn error(id: Option<&RequestId>, code: i32, why: &str) -> String {
    with_error(id, &format!(r#"{{"code":{code},"message":{}}}"#, quote(&format!("lf mcp: {why}"))))
}

/// The protocol leaves out an id that is not known, where JSON-RPC has null. The TypeScript SDK refuses null.
pub fn with_error(id: Option<&RequestId>, error: &str) -> String {
    let id = id.map(|id| format!(r#""id":{},"#, id.text)).unwrap_or_default();
    format!(r#"{{"jsonrpc":"2.0",{id}"error":{error}}}"#)
}

pub fn text_block(words: &str) -> String {
    format!(r#"{{"type":"text","text":{}}}"#, quote(words))
}

/// The answer that a call expects.
#[derive(Clone, Copy)]
pub enum Form {
    Older,
    Newer,
    /// The older generation's call as a task, whose result has no place for words.
    Task,
}

impl Form {
    /// For the model to read. Without `isError` a client would check it against the tool's output schema.
    pub fn failure(self, id: &RequestId, words: &str) -> String {
        let result_type = match self {
            Self::Older => "",
            Self::Newer => r#","resultType":"complete""#,
            Self::Task => return error(Some(id), INTERNAL_ERROR, words),
        };
        let (id, block) = (&id.text, text_block(words));
        format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{{"content":[{block}],"isError":true{result_type}}}}}"#)
    }
}

pub fn progress(token: &str, progress: f64, words: &str) -> String {
    let params = format!(r#"{{"progressToken":{token},"progress":{progress},"message":{}}}"#, quote(words));
    format!(r#"{{"jsonrpc":"2.0","method":"notifications/progress","params":{params}}}"#)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_equal_by_value() {
        let same = |a, b| RequestId::of(a).unwrap() == RequestId::of(b).unwrap();
        assert!(same(r#""\u0061/""#, r#""a\/""#) && same("10", "1e1") && same("7", "7.0") && same("-0", "0"));
        assert!(!same("1", r#""1""#) && !same("9007199254740992", "9007199254740993"));
        assert!(["null", "true", "[1]", "{}"].into_iter().all(|json| RequestId::of(json).is_none()));
    }
}
