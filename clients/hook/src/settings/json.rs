//! Editing settings in JSON. All else in the file stays as it is written, with its layout and its comments.

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};
use jsonc_parser::{
    ParseOptions,
    cst::{CstArray, CstInputValue, CstNode, CstObject, CstRootNode},
};
use serde::de::IgnoredAny;
use serde_json::Value;

use super::handler::{Group, words_if_ours};
use crate::agent::Agent;

pub fn read(agent: Agent, text: &str) -> Result<Value> {
    Ok(parse(agent, text)?.to_serde_value().unwrap_or_default())
}

/// Makes these groups the hook's only ones.
pub fn rewrite(agent: Agent, text: &str, groups: &[Group]) -> Result<String> {
    let root = parse(agent, text)?;
    let settings = root.object_value_or_create().context("it is not a JSON object")?;
    if groups.is_empty() && settings.get("hooks").is_none() {
        return Ok(text.to_owned());
    } else if agent == Agent::Cursor && settings.get("version").is_none() {
        settings.append("version", CstInputValue::Number("1".to_owned()));
    }
    let hooks = settings.object_value_or_create("hooks").context("its \"hooks\" is not an object")?;
    [&settings, &hooks].into_iter().try_for_each(check_keys)?;

    let mut has_emptied = false;
    for event in hooks.properties() {
        let wanted = groups.iter().find(|(name, _)| event.decoded_name().as_deref() == Some(name));
        match (event.array_value(), wanted) {
            (Some(list), _) => {
                if rewrite_list(&list, wanted.map(|(_, group)| group)) && list.elements().is_empty() {
                    event.remove();
                    has_emptied = true;
                }
            }
            (None, wanted) => ensure!(wanted.is_none(), "its \"hooks\" has an event that is not a list"),
        }
    }
    for (event, group) in groups.iter().filter(|(event, _)| hooks.get(event).is_none()) {
        hooks.append(event, CstInputValue::Array(vec![input(group)]));
    }
    if has_emptied && hooks.properties().is_empty() {
        settings.get("hooks").into_iter().for_each(|hooks| hooks.remove());
    }
    Ok(root.to_string())
}

/// Says whether the list had a handler of ours. Codex knows the hooks that it trusts by their places, so a group of
/// ours is replaced where it stands.
fn rewrite_list(list: &CstArray, mut wanted: Option<&Value>) -> bool {
    let mut had_ours = false;
    for group in list.elements() {
        let inner = group.as_object().and_then(|group| group.array_value("hooks"));
        let handlers = inner.map_or_else(|| vec![group.clone()], |handlers| handlers.elements());
        let (ours, others): (Vec<_>, Vec<_>) = handlers.into_iter().partition(is_ours);
        had_ours |= !ours.is_empty();
        match group.as_object().filter(|_| !ours.is_empty() && others.is_empty()) {
            None => ours.into_iter().for_each(CstNode::remove),
            Some(group) => match wanted.take() {
                Some(wanted) if group.to_serde_value().as_ref() == Some(wanted) => {}
                Some(wanted) => _ = group.replace_with(input(wanted)),
                None => group.remove(),
            },
        }
    }
    wanted.into_iter().for_each(|group| _ = list.append(input(group)));
    had_ours
}

fn is_ours(handler: &CstNode) -> bool {
    handler.to_serde_value().is_some_and(|handler| handler["command"].as_str().and_then(words_if_ours).is_some())
}

/// Only Gemini CLI takes comments. Another agent would drop such a file, and the hook with it.
fn parse(agent: Agent, text: &str) -> Result<CstRootNode> {
    if agent != Agent::Gemini && !text.trim().is_empty() {
        serde_json::from_str::<IgnoredAny>(text).context("it is not valid JSON")?;
    }
    CstRootNode::parse(text, &ParseOptions::default()).context("it is not valid JSON")
}

/// Of two equal keys an agent reads the last, which might not be the one that gets the hook.
fn check_keys(object: &CstObject) -> Result<()> {
    let mut seen = HashSet::new();
    let mut names = object.properties().into_iter().filter_map(|property| property.decoded_name());
    names.try_for_each(|name| {
        ensure!(seen.insert(name.clone()), "it has the key \"{name}\" twice");
        Ok(())
    })
}

fn input(value: &Value) -> CstInputValue {
    match value {
        Value::Object(members) => {
            CstInputValue::Object(members.iter().map(|(key, value)| (key.clone(), input(value))).collect())
        }
        Value::Array(items) => CstInputValue::Array(items.iter().map(input).collect()),
        Value::String(text) => CstInputValue::String(text.clone()),
        Value::Number(number) => CstInputValue::Number(number.to_string()),
        Value::Bool(truth) => CstInputValue::Bool(*truth),
        Value::Null => CstInputValue::Null,
    }
}
