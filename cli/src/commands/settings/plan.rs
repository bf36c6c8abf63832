//! A plan, for people.

use anyhow::Result;
use approval_types::{
    json::{Json, Members, Node},
    settings::{Plan, Section, SettingsChange},
    text,
};

const LONGEST_VALUE: usize = 300;

/// Such as `group "finance"`.
pub fn thing(section: Section, name: &str) -> String {
    match section {
        Section::Policy => "policy".to_owned(),
        _ => text::visible(&format!("{} \"{name}\"", section.noun())),
    }
}

/// The plan's changes and then its remarks. Each of the two paragraphs ends with an empty line.
pub fn lines(plan: &Plan) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for change in &plan.changes {
        lines.extend(change_lines(change)?);
    }
    let unlisted = Vec::from_iter(plan.unlisted.iter().map(|it| thing(it.section, &it.name)));
    let kept =
        (!unlisted.is_empty()).then(|| format!("Not in the file, and kept without --prune: {}.", unlisted.join(", ")));
    let warnings = plan.warnings.iter().map(|warning| text::visible(&format!("Warning: {warning}")));
    let remarks = Vec::from_iter(kept.into_iter().chain(warnings).chain(plan.stranded.lines()));
    let paragraphs = [lines, remarks].into_iter().filter(|paragraph| !paragraph.is_empty());
    Ok(paragraphs.flat_map(|paragraph| paragraph.into_iter().chain([String::new()])).collect())
}

fn change_lines(change: &SettingsChange) -> Result<Vec<String>> {
    let thing = thing(change.section, &change.name);
    let tree = |entry: &Option<Json>| entry.as_ref().map(Json::tree).transpose();
    let (before, after) = match (tree(&change.before)?, tree(&change.after)?) {
        (_, None) => return Ok(vec![format!("- {thing}")]),
        (before, Some(after)) => (before, after),
    };
    let mut lines = vec![format!("{} {thing}", if before.is_some() { '~' } else { '+' })];
    compare("", before.as_ref(), Some(&after), &mut lines);
    // A group's `expected` only repeats some of its `members`, so it is shown only if nothing else changes.
    if change.section == Section::Groups && lines.len() > 2 {
        lines.retain(|line| !line.starts_with("    expected:"));
    } else if before.is_some() && lines.len() == 1 {
        lines.push(format!(
            "    {} changes",
            if change.section == Section::Endpoints { "a secret" } else { "the order of its rules" }
        ));
    }
    Ok(lines)
}

/// Adds a line for each field that differs. Rules are compared by their names, and lists of words word by word.
fn compare(path: &str, before: Option<&Node>, after: Option<&Node>, lines: &mut Vec<String>) {
    let [before, after] = [before, after].map(|value| value.filter(|value| **value != Node::Null));
    let shown = |value: &Node| text::shorten(&value.to_string(), LONGEST_VALUE);
    let difference = match (before, after) {
        _ if before == after || path == "name" => return,
        (None, Some(_)) if path.ends_with('"') => "is new".to_owned(),
        (Some(_), None) if path.ends_with('"') => "is removed".to_owned(),
        _ if let Some((before, after)) = parts(path, before).zip(parts(path, after)) => {
            for key in before.keys().chain(after.keys().filter(|key| !before.contains_key(*key))) {
                let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                compare(&path, before.get(key), after.get(key), lines);
            }
            return;
        }
        (Some(Node::Array(before)), Some(Node::Array(after))) if let Some(moves) = moves(before, after) => moves,
        (None, Some(Node::Array(items))) if items.is_empty() => return,
        (None, Some(after)) => shown(after),
        (Some(before), after) => format!("{} → {}", shown(before), after.map_or("nothing".to_owned(), shown)),
        (None, None) => return,
    };
    lines.push(text::visible(&format!("    {}: {difference}", path.trim_start_matches("policy."))));
}

/// An object's fields, or a list of rules by their names in quotes.
fn parts(path: &str, value: Option<&Node>) -> Option<Members> {
    match value {
        None => Some(Members::new()),
        Some(Node::Object(members)) => Some(members.clone()),
        Some(Node::Array(rules)) if path == "policy.rules" => {
            rules.iter().map(|rule| Some((rule.get("name")?.to_string(), rule.clone()))).collect()
        }
        _ => None,
    }
}

/// Such as `+ "ana", - "ben"`. None if the lists differ only in their order.
fn moves(before: &[Node], after: &[Node]) -> Option<String> {
    let added = after.iter().filter(|item| !before.contains(item)).map(|item| format!("+ {item}"));
    let removed = before.iter().filter(|item| !after.contains(item)).map(|item| format!("- {item}"));
    Some(Vec::from_iter(added.chain(removed)).join(", ")).filter(|moves| !moves.is_empty())
}
