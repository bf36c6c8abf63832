//! The headers for a remote server: those that the user gives, and those that mirror a message.

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use serde_json::Value;

use crate::{
    server::catalog::Catalog,
    wire::{
        message::VERSION_KEY,
        raw::{self, Members},
    },
};

pub const SESSION: HeaderName = HeaderName::from_static("mcp-session-id");
pub const VERSION: HeaderName = HeaderName::from_static("mcp-protocol-version");

pub struct Header(pub HeaderName, pub HeaderValue);

impl Header {
    /// Reads `Name: value`, where `${VARIABLE}` stands for one of the environment. No error quotes the value.
    pub fn read(given: &str) -> Result<Self> {
        let split = given.split_once(':').and_then(|(name, value)| Some((name.trim().parse().ok()?, value)));
        let (name, value): (HeaderName, _) = split.context("--header must have the form 'Name: value'")?;
        let own = ["accept", "content-length", "content-type", "last-event-id", "transfer-encoding"];
        let is_own = own.contains(&name.as_str()) || name.as_str().starts_with("mcp-");
        ensure!(!is_own, "--header cannot set {name}, which the protocol needs");

        let mut parts = value.split("${");
        let mut value = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let (variable, rest) =
                part.split_once('}').with_context(|| format!("--header {name} has no }} after ${{"))?;
            let secret = std::env::var(variable).ok().filter(|secret| !secret.trim().is_empty());
            value += secret.with_context(|| format!("--header {name} needs {variable}, which is not set"))?.trim();
            value += rest;
        }
        let value = HeaderValue::from_str(value.trim());
        let mut value =
            value.ok().with_context(|| format!("--header {name} holds a character that HTTP cannot carry"))?;
        value.set_sensitive(true);
        Ok(Self(name, value))
    }
}

/// What the newer generation repeats outside the body, for routers. It is made from the message that is sent, and so
/// from what was approved. `None` for a message of the older generation.
pub fn mirrored(message: &Members, catalog: &Catalog) -> Option<HeaderMap> {
    let (params, method, mut headers) = (message.inside("params"), message.string("method")?, HeaderMap::new());
    headers.insert(VERSION, encoded(&params.inside("_meta").string(VERSION_KEY)?));
    headers.insert("mcp-method", encoded(&method));
    let name = match method.as_str() {
        "tools/call" | "prompts/get" => params.string("name"),
        "resources/read" => params.string("uri"),
        task if task.starts_with("tasks/") => params.string("taskId"),
        _ => None,
    };
    if let Some(name) = name {
        headers.insert("mcp-name", encoded(&name));
        if let Some(tool) = catalog.tool(&name).filter(|_| method == "tools/call") {
            mirror_arguments(tool.input_schema(), &params.inside("arguments"), &mut headers);
        }
    }
    Some(headers)
}

fn mirror_arguments(schema: &Value, arguments: &Members, headers: &mut HeaderMap) {
    for (key, schema) in schema["properties"].as_object().into_iter().flatten() {
        let name =
            schema["x-mcp-header"].as_str().and_then(|name| format!("mcp-param-{name}").parse::<HeaderName>().ok());
        match (arguments.given(key), name) {
            (Some(value), _) if value.starts_with(['{', '[']) => {
                mirror_arguments(schema, &arguments.inside(key), headers)
            }
            (Some(value), Some(name)) => {
                _ = headers.try_insert(name, encoded(raw::string(value).as_deref().unwrap_or(value)))
            }
            _ => {}
        }
    }
}

/// Text that a header would not carry unchanged goes in the protocol's base64 form.
fn encoded(text: &str) -> HeaderValue {
    let is_plain = text.bytes().all(|byte| matches!(byte, b' '..=b'~'))
        && text.trim() == text
        && !(text.starts_with("=?base64?") && text.ends_with("?="));
    let value = if is_plain { text.to_owned() } else { format!("=?base64?{}?=", BASE64_STANDARD.encode(text)) };
    value.try_into().expect("it is printable ASCII")
}
