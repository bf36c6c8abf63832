//! What a client may send. A message goes on only if every JSON parser would read it as this one does, so no server can
//! find in it a tool call that was not judged.
//!
//! Parsers differ on duplicate keys, on the case of a key, on a NUL in a string and on what ends a line. Of those ends
//! only a carriage return can stand between two tokens. The others stand inside a string, and a piece that starts
//! there has its quotes the wrong way round, so it cannot hold the key `"method"`.

use std::collections::{HashMap, HashSet};

use serde::de::IgnoredAny;

use super::{
    call::ToolCall,
    wire::{
        frame::{self, Frame},
        message::{self, INVALID_PARAMS, INVALID_REQUEST, Kind, PARSE_ERROR, RequestId},
        raw::{self, Members},
        spelling::{bare, caseless, could_be_read_as, shown},
    },
};

const MESSAGE_KEYS: &[&str] = &["jsonrpc", "id", "method", "params"];
const CALL_KEYS: &[&str] = &["name", "arguments", "inputResponses", "requestState"];
const HIDDEN_KEYS: &str = "it has the key \"__proto__\", behind which some servers find other keys";

pub enum Screened {
    Call(ToolCall),
    /// To be passed on as it is. A batch has several kinds.
    Plain {
        text: String,
        kinds: Vec<Kind>,
    },
    /// It goes no further, and this is the answer.
    Refused(String),
}

type Objection = (i32, String);

pub fn screen(frame: Frame) -> Screened {
    match frame {
        Frame::TooLong { outline } => refuse(&outline, (INVALID_REQUEST, format!("it is over {}", frame::LIMIT))),
        Frame::Whole(bytes) => match std::str::from_utf8(&bytes) {
            Ok(text) => read(text).unwrap_or_else(|objection| refuse(text, objection)),
            Err(_) => refuse(&String::from_utf8_lossy(&bytes), (PARSE_ERROR, "it is not UTF-8".to_owned())),
        },
    }
}

fn read(text: &str) -> Result<Screened, Objection> {
    let invalid = |why: &str| (INVALID_REQUEST, why.to_owned());
    if text.contains('\r') {
        return Err(invalid("it holds a carriage return, which some servers take for the end of a message"));
    }
    let mut kinds = Vec::new();
    for part in message::unbatch(text) {
        let message = Members::of(part).ok_or_else(|| match serde_json::from_str::<IgnoredAny>(part) {
            Ok(_) => invalid("it is not an object with readable keys"),
            Err(error) => (PARSE_ERROR, format!("it is not JSON: {error}")),
        })?;
        check_keys(&message, MESSAGE_KEYS).map_err(|why| invalid(&why))?;
        match (is_call(&message).map_err(invalid)?, Kind::of(&message)) {
            (false, kind) => kinds.push(kind),
            _ if part.len() < text.len() => return Err(invalid("a tool call cannot be part of a batch")),
            (true, Kind::Request(id, _)) => {
                return read_call(id, text, &message.inside("params")).map_err(|why| (INVALID_PARAMS, why));
            }
            (true, _) => return Err(invalid("a tool call needs an id, which is a string or a number")),
        }
    }
    Ok(Screened::Plain { text: text.to_owned(), kinds })
}

fn is_call(message: &Members) -> Result<bool, &'static str> {
    match message.given("method").map(raw::string) {
        None => Ok(false),
        Some(None) => Err("its method is not a string"),
        Some(Some(method)) if method == "tools/call" => Ok(true),
        Some(Some(method)) if bare(&method) == "toolscall" => Err("its method could be read as tools/call"),
        Some(Some(_)) => Ok(false),
    }
}

fn read_call(id: RequestId, text: &str, params: &Members) -> Result<Screened, String> {
    check_keys(params, CALL_KEYS)?;
    let tool = params.string("name").filter(|name| !name.is_empty()).ok_or("params.name must name a tool")?;
    let arguments = params.given("arguments").unwrap_or("{}");
    if !arguments.starts_with('{') {
        return Err("params.arguments must be an object".to_owned());
    }
    // Reading the call comes first, since it bounds the size and the depth.
    match ToolCall::read(id, text, tool, params) {
        Ok(mut call) => check_arguments(arguments, &mut call.ambiguous_keys).map(|()| Screened::Call(call)),
        Err(answer) => Ok(Screened::Refused(answer)),
    }
}

fn check_keys(object: &Members, known: &[&str]) -> Result<(), String> {
    let mut seen = vec![false; known.len()];
    for key in object.keys() {
        let place = known.iter().position(|known| key == *known);
        if place.is_some_and(|place| std::mem::replace(&mut seen[place], true)) {
            return Err(format!("it has the key {} twice", shown(key)));
        } else if key == "__proto__" {
            return Err(HIDDEN_KEYS.to_owned());
        } else if place.is_none() {
            let bare = bare(key);
            if let Some(known) = known.iter().find(|known| known.eq_ignore_ascii_case(&bare)) {
                return Err(could_be_read_as(key, known));
            }
        }
    }
    Ok(())
}

/// With two keys that a server takes for one, a rule would judge one value and the tool get the other. The gate stores
/// only one of two equal keys, so those are refused. Keys that differ in case are both shown, so a person can judge.
fn check_arguments(json: &str, ambiguous_keys: &mut Option<String>) -> Result<(), String> {
    if json.starts_with('[') {
        return raw::items(json).into_iter().flatten().try_for_each(|item| check_arguments(item, ambiguous_keys));
    } else if !json.starts_with('{') {
        return Ok(());
    }
    let (object, mut seen, mut alike) = (Members::of(json).unwrap_or_default(), HashSet::new(), HashMap::new());
    for (key, value) in &object.0 {
        if !seen.insert(key) {
            return Err(format!("its arguments have the key {} twice", shown(key)));
        } else if key == "__proto__" {
            return Err(HIDDEN_KEYS.to_owned());
        } else if let Some(earlier) = alike.insert(caseless(key), key) {
            ambiguous_keys.get_or_insert_with(|| could_be_read_as(key, earlier));
        }
        check_arguments(value, ambiguous_keys)?;
    }
    Ok(())
}

/// Answers each request in the text by its id, so that the client does not wait for ever.
pub fn refuse(text: &str, (code, why): Objection) -> Screened {
    let why = format!("the message was not passed on: {why}");
    let parts = message::unbatch(text);
    let ids = parts.iter().filter_map(|part| id_to_answer(&frame::outline(part.as_bytes())));
    let errors: Vec<_> = ids.map(|id| message::error(Some(&id), code, &why)).collect();
    Screened::Refused(match errors.as_slice() {
        [] => message::error(None, code, &why),
        [only] if parts[0].len() == text.len() => only.clone(),
        errors => format!("[{}]", errors.join(",")),
    })
}

/// An answer's id is the server's, and would be taken for one of the client's own.
fn id_to_answer(outline: &str) -> Option<RequestId> {
    let message = Members::of(outline)?;
    let is_request = message.keys().any(|key| bare(key) == "method");
    let has_one_id = message.keys().filter(|key| *key == "id").count() == 1;
    RequestId::of(message.get("id").filter(|_| is_request && has_one_id)?)
}

#[cfg(test)]
mod tests;
