//! What a model is told of a person's edit.

use std::collections::BTreeSet;

use approval_types::{approval::Approval, json::Node, text};

const MOST_CHANGES_TOLD: usize = 50;
const LONGEST_VALUE_TOLD: usize = 2000;

/// The words for a run whose inputs were edited, with a line for each change. None if nothing was changed.
pub fn edit_note(run: &Approval) -> Option<String> {
    let (asked, approved) = (run.inputs.as_ref()?.tree().ok()?, run.latest_inputs()?.tree().ok()?);
    let told = "A person changed the arguments, and the call was made with the changed ones.";
    (asked != approved).then(|| format!("{told} {}\n{}", run.outcome(), changes(&asked, &approved)))
}

pub fn changes(asked: &Node, approved: &Node) -> String {
    let mut changes = Vec::new();
    list_changes("", Some(asked), Some(approved), &mut changes);
    if changes.len() > MOST_CHANGES_TOLD {
        let rest = changes.split_off(MOST_CHANGES_TOLD).len();
        changes.push(format!("- and {rest} more"));
    }
    changes.join("\n")
}

fn list_changes(path: &str, old: Option<&Node>, new: Option<&Node>, changes: &mut Vec<String>) {
    if let (Some(Node::Object(old)), Some(Node::Object(new))) = (old, new) {
        for key in
            BTreeSet::from_iter(old.keys().chain(new.keys())).into_iter().filter(|it| old.get(*it) != new.get(*it))
        {
            let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
            list_changes(&path, old.get(key), new.get(key), changes);
        }
        return;
    }
    let [old, new] = [old, new].map(|node| node.map(|node| text::shorten(&node.to_string(), LONGEST_VALUE_TOLD)));
    let path = text::shorten(path, LONGEST_VALUE_TOLD);
    changes.push(match (old, new) {
        (Some(old), Some(new)) => format!("- {path} was {old}, and is now {new}"),
        (None, Some(new)) => format!("- {path} was added, as {new}"),
        (_, None) => format!("- {path} was removed"),
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_change_is_told_by_its_path() {
        let asked = r#"{"a": {"x": 100, "y": 1}, "z": [1.50], "old": 1}"#.parse().unwrap();
        let approved = r#"{"a": {"x": 100, "y": 2}, "b": true, "z": [1.50]}"#.parse().unwrap();
        assert_eq!(changes(&asked, &approved), "- a.y was 1, and is now 2\n- b was added, as true\n- old was removed");
    }
}
