//! Editing Codex's managed settings, which are TOML. All else in the file stays as it is written.

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::Value;
use toml_edit::{ArrayOfTables, DocumentMut, Item, Table};

use super::handler::{Group, words_if_ours};

/// The comment by which an uninstall knows a line that an install has added.
const MARK: &str = " # for lf hook";

/// An error quotes nothing of the file, which may hold a key.
pub fn read(text: &str) -> Result<Value> {
    toml_edit::de::from_str(text).map_err(|error| anyhow!("it is not valid TOML: {}", error.message()))
}

/// Makes these groups the hook's only ones.
pub fn rewrite(text: &str, groups: &[Group]) -> Result<String> {
    read(text)?;
    let mut document: DocumentMut = text.parse()?;
    keep_hooks_on(&mut document, !groups.is_empty())?;
    let mut without_a_header = Table::new();
    without_a_header.set_implicit(true);
    let hooks = document.entry("hooks").or_insert(without_a_header.into());
    let hooks = hooks.as_table_mut().context("its hooks are not written as tables")?;

    for list in hooks.iter_mut().filter_map(|(_, event)| event.as_array_of_tables_mut()) {
        let mut is_emptied = Vec::new();
        for group in list.iter_mut() {
            let handlers = group.get_mut("hooks").and_then(Item::as_array_of_tables_mut);
            is_emptied.push(handlers.is_some_and(|handlers| {
                handlers
                    .retain(|handler| handler.get("command").and_then(Item::as_str).and_then(words_if_ours).is_none());
                handlers.is_empty()
            }));
        }
        let mut is_emptied = is_emptied.into_iter();
        list.retain(|_| is_emptied.next() != Some(true));
    }
    for (event, group) in groups {
        let list = hooks.entry(event).or_insert(ArrayOfTables::new().into()).as_array_of_tables_mut();
        list.with_context(|| format!("its hooks for {event} are not written as [[hooks.{event}]]"))?.push(table(group));
    }
    Ok(document.to_string())
}

/// Without this requirement, a user's `config.toml` can switch off the managed hooks too. Guarded by
/// `test_a_managed_hook_holds_without_trust_and_whatever_the_user_switches_off`.
fn keep_hooks_on(document: &mut DocumentMut, is_wanted: bool) -> Result<()> {
    if is_wanted {
        let features = document.entry("features").or_insert(Table::new().into()).as_table_mut();
        let features = features.context("its features are not written as a table")?;
        let hooks = features.entry("hooks").or_insert(toml_edit::Value::from(true).decorated(" ", MARK).into());
        ensure!(hooks.as_bool() == Some(true), "its features switch hooks off");
    } else if let Some(features) = document.get_mut("features").and_then(Item::as_table_mut) {
        let comment = features.get("hooks").and_then(|hooks| hooks.as_value()?.decor().suffix()?.as_str());
        if comment == Some(MARK) && features.remove("hooks").is_some() && features.is_empty() {
            document.remove("features");
        }
    }
    Ok(())
}

/// Turns a group into TOML. It handles only what a group holds: texts, whole numbers, and lists of objects.
fn table(object: &Value) -> Table {
    let item = |value: &Value| match value {
        Value::Array(items) => Item::ArrayOfTables(items.iter().map(table).collect()),
        Value::Number(number) => number.as_i64().unwrap_or_default().into(),
        text => text.as_str().unwrap_or_default().into(),
    };
    object.as_object().into_iter().flatten().map(|(key, value)| (key.as_str(), item(value))).collect()
}
