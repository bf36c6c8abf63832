//! Between a person's edit and an RFC 7396 merge patch. Only the database ever applies one.

use approvals::{
    Error, disguise,
    json::{self, Json, Members, Node},
};
use askama::{Template, filters::HtmlSafe};

use crate::{inbox::view::Value, size::Room};

/// The patch that turns `before` into `after`, or why there is none. It holds only what differs.
pub fn between(before: Option<&Node>, after: &Node, path: &[&str]) -> Result<Node, String> {
    let Node::Object(new) = after else {
        return match after {
            Node::Null => Err(format!(
                "{} cannot be set to null: an edit is a merge patch, in which null removes a field. Remove the field, or give it a value",
                name(path)
            )),
            value => Ok(value.clone()),
        };
    };
    let none = Members::new();
    let old = if let Some(Node::Object(old)) = before { old } else { &none };
    let mut patch: Members =
        old.keys().filter(|key| !new.contains_key(*key)).map(|key| (key.clone(), Node::Null)).collect();
    for (key, value) in new.iter().filter(|(key, value)| old.get(*key) != Some(value)) {
        patch.insert(key.clone(), between(old.get(key), value, &[path, &[key]].concat())?);
    }
    Ok(Node::Object(patch))
}

/// A field's path. A key that could be mistaken for two is quoted.
pub fn name(path: &[impl AsRef<str>]) -> String {
    let is_plain = |key: &str| !key.is_empty() && !key.contains(['.', ' ', '"', '\n', '\t']) && disguise::is_plain(key);
    let keys: Vec<_> = path
        .iter()
        .map(AsRef::as_ref)
        .map(|key| if is_plain(key) { key.to_owned() } else { json::quote(key) })
        .collect();
    if keys.is_empty() { "inputs".to_owned() } else { keys.join(".") }
}

/// What a patch does, field by field.
#[derive(Template)]
#[template(path = "triage/diff.html")]
pub struct Diff {
    changes: Vec<Change>,
    /// When false, it shows only a note, and no page may offer to approve the edit.
    pub is_whole: bool,
}

impl HtmlSafe for Diff {}

#[derive(Template)]
#[template(path = "triage/change.html")]
struct Change {
    field: String,
    /// For a long text or list that stays one. The other two are then None.
    lines: Option<Value>,
    before: Option<Value>,
    after: Option<Value>,
}

impl HtmlSafe for Change {}

impl Diff {
    /// `modifications` is `{"inputs": patch}`. Its text is given room too, since a form may carry it.
    pub fn of(inputs: &Node, modifications: &Json, room: &Room) -> approvals::Result<Self> {
        let patch = match modifications.tree().map_err(|_| Error::Internal("an edit cannot be read".to_owned()))? {
            Node::Object(mut members) => members.swap_remove("inputs").map(|patch| patch.arranged_like(Some(inputs))),
            _ => None,
        };
        let mut diff = Self { changes: Vec::new(), is_whole: false };
        diff.is_whole = room.take_all(|room| {
            room.take_text(&json::escape_hidden(modifications.text()))
                && patch.is_none_or(|patch| diff.add(Some(inputs), &patch, &[], room))
        });
        Ok(if diff.is_whole { diff } else { Self { changes: Vec::new(), ..diff } })
    }

    /// Returns whether the changes fit.
    fn add(&mut self, before: Option<&Node>, patch: &Node, path: &[&str], room: &Room) -> bool {
        if let (Some(Node::Object(old)), Node::Object(members)) = (before, patch) {
            return members.iter().all(|(key, patch)| self.add(old.get(key), patch, &[path, &[key]].concat(), room));
        }
        let after = without_removals(patch);
        if before == after.as_ref() {
            return true;
        }
        let lines = before.zip(after.as_ref()).and_then(|(before, after)| Value::change(before, after));
        let [before, after] = [before, after.as_ref()].map(|node| node.filter(|_| lines.is_none()).map(Value::of));
        let change = Change { field: name(path), lines, before, after };
        room.take(&change).then(|| self.changes.push(change)).is_some()
    }
}

fn without_removals(patch: &Node) -> Option<Node> {
    match patch {
        Node::Null => None,
        Node::Object(members) => Some(Node::Object(
            members.iter().filter_map(|(key, node)| Some((key.clone(), without_removals(node)?))).collect(),
        )),
        value => Some(value.clone()),
    }
}

#[cfg(test)]
mod tests {
    fn patch(before: &str, after: &str) -> Result<String, String> {
        super::between(Some(&before.parse().unwrap()), &after.parse().unwrap(), &[]).map(|patch| patch.to_string())
    }

    #[test]
    fn a_patch_holds_only_what_differs() {
        let patch = patch(r#"{"a":{"b":1.0,"c":null,"d":2},"e":[1]}"#, r#"{"a":{"b":1.0,"c":null},"e":[null],"f":{}}"#);
        assert_eq!(patch.unwrap(), r#"{"a": {"d": null},"e": [null],"f": {}}"#);
    }

    #[test]
    fn a_new_null_is_refused_by_name() {
        assert!(patch(r#"{"a":1}"#, r#"{"a":null}"#).unwrap_err().starts_with("a cannot be set to null"));
        assert!(patch(r#"{"a":1}"#, r#"{"a":{"b.c":null}}"#).unwrap_err().starts_with(r#"a."b.c" cannot"#));
    }
}
