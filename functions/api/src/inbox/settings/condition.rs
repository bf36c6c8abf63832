//! A rule's `if` as the rows of a form, and back. Whether it is a valid one is for SQL to say.

use approvals::{
    Refusal,
    approval::Approval,
    disguise,
    json::{Members, Node},
    text,
};

use crate::inbox::form::Fields;

/// Each test with its words. The empty one tests nothing.
pub const TESTS: [(&str, &str); 14] = [
    ("", "is anything"),
    ("eq", "is"),
    ("ne", "is not"),
    ("in", "is one of"),
    ("not_in", "is none of"),
    ("le", "is at most"),
    ("lt", "is less than"),
    ("ge", "is at least"),
    ("gt", "is more than"),
    ("starts_with", "starts with"),
    ("ends_with", "ends with"),
    ("contains", "contains"),
    ("matches", "matches"),
    ("exists", "exists"),
];
const TEXT_TESTS: [&str; 4] = ["starts_with", "ends_with", "contains", "matches"];
/// A rule tests no more fields than this.
const MOST_FIELDS: usize = 16;
const MOST_ROWS: usize = 250;

#[derive(Default)]
pub struct Condition {
    pub field: String,
    pub test: String,
    /// As it is typed: see [`Self::operand`].
    pub value: String,
}

impl Condition {
    fn new(field: &str, test: &str, operand: &Node) -> Self {
        let mut condition = Self { field: field.to_owned(), test: test.to_owned(), value: operand.to_string() };
        if let Node::String(text) = operand {
            let bare = Self { value: text.clone(), field: field.to_owned(), test: test.to_owned() };
            let is_typeable = !text.is_empty() && text::visible(text) == *text;
            if is_typeable && bare.operand() == *operand {
                condition = bare;
            }
        }
        condition
    }

    pub fn words(&self) -> &str {
        TESTS.iter().find(|(test, _)| *test == self.test).map_or("", |(_, words)| words)
    }

    /// What was typed is JSON if it reads as that, and else a string. A list may also be items between commas.
    fn operand(&self) -> Node {
        let read = |typed: &str| typed.parse().unwrap_or_else(|_| Node::String(typed.trim().to_owned()));
        match read(&self.value) {
            list @ Node::Array(_) if self.test.ends_with("in") => list,
            _ if self.test.ends_with("in") => Node::Array(self.value.split(',').map(read).collect()),
            text @ Node::String(_) => text,
            _ if TEXT_TESTS.contains(&self.test.as_str()) => Node::String(self.value.trim().to_owned()),
            value => value,
        }
    }
}

pub fn of_rule(rule: &Node) -> Vec<Condition> {
    let Some(Node::Object(fields)) = rule.get("if") else { return Vec::new() };
    let rows = |(field, tests): (&String, &Node)| match tests {
        Node::Object(tests) => tests.iter().map(|(test, operand)| Condition::new(field, test, operand)).collect(),
        operand => vec![Condition::new(field, "eq", operand)],
    };
    fields.iter().flat_map(rows).collect()
}

pub fn of_form(form: &Fields) -> Vec<Condition> {
    let rows = form.all("field").zip(form.all("test")).zip(form.all("value")).take(MOST_ROWS);
    let rows = rows.filter(|((field, _), value)| !field.trim().is_empty() || !value.trim().is_empty());
    rows.map(|((field, test), value)| Condition { field: field.into(), test: test.into(), value: value.into() })
        .collect()
}

/// The `if` that these rows make.
pub fn joined(rows: &[Condition]) -> Result<Node, Refusal> {
    let mut fields = Members::new();
    for row in rows {
        let refuse = |problem| Err(Refusal::invalid(format!("{} {problem}", text::shorten(&row.field, 100))));
        if row.test.is_empty() {
            continue;
        } else if row.value.trim().is_empty() {
            return refuse(r#"has a test and no value; for the empty string, type """#);
        }
        let tests = fields.entry(row.field.trim().to_owned()).or_insert_with(|| Node::Object(Members::new()));
        if let Node::Object(tests) = tests
            && tests.insert(row.test.clone(), row.operand()).is_some()
        {
            return refuse("has the same test twice");
        }
    }
    for tests in fields.values_mut().filter(|tests| tests.size() == 2) {
        *tests = tests.get("eq").unwrap_or(tests).clone();
    }
    Ok(Node::Object(fields))
}

/// A start that allows little more than this very request. What cannot be tested is listed too, as "is anything".
pub fn of_request(approval: &Approval, inputs: &Node) -> Vec<Condition> {
    let stated = [
        ("gate_kind", approval.gate_kind.clone()),
        ("agent", Some(approval.requester())),
        ("action_target", approval.action_target.clone()),
    ];
    let mut leaves = Vec::from_iter(
        stated.into_iter().filter_map(|(field, text)| Some((field.to_owned(), Some(Node::String(text?))))),
    );
    add_leaves("inputs".to_owned(), inputs, &mut leaves);

    let rows = |(place, (field, leaf)): (usize, (String, Option<Node>))| match leaf {
        _ if place >= MOST_FIELDS || !disguise::is_plain(&field) => untested(&field),
        None => vec![Condition::new(&field, "exists", &Node::Bool(false))],
        Some(Node::String(text)) if text.len() > 200 => untested(&field),
        Some(Node::Object(_) | Node::Array(_)) => untested(&field),
        Some(Node::Number(digits)) if !digits.starts_with('-') => vec![
            Condition::new(&field, "ge", &Node::Number("0".to_owned())),
            Condition::new(&field, "le", &Node::Number(digits)),
        ],
        Some(value) => vec![Condition::new(&field, "eq", &value)],
    };
    leaves.into_iter().enumerate().flat_map(rows).collect()
}

fn untested(field: &str) -> Vec<Condition> {
    vec![Condition { field: text::shorten(&text::visible(field), 200), ..Condition::default() }]
}

/// A short list is pinned item by item. None stands for the item past its end, which must not exist.
fn add_leaves(path: String, node: &Node, leaves: &mut Vec<(String, Option<Node>)>) {
    match node {
        _ if leaves.len() >= 50 => {}
        Node::Object(members) if path.len() <= 200 => {
            for (key, node) in members {
                let key = key.replace('\\', r"\\").replace('.', r"\.").replace('*', r"\*").replace('[', r"\[");
                add_leaves(format!("{path}.{key}"), node, leaves);
            }
        }
        Node::Array(items) if node.size() <= 9 && node.size() == items.len() + 1 => {
            let items = items.iter().cloned().map(Some).chain([None]);
            leaves.extend(items.enumerate().map(|(place, item)| (format!("{path}.{place}"), item)));
        }
        leaf => leaves.push((path, Some(leaf.clone()))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_comes_back_from_its_form_as_it_was() {
        let tests = r#"{"a": "5", "b": 5, "c": {"ne": "true", "in": ["x,y", 1, null]}, "d": " pad ", "e": "", "f": "\"q\"",
            "g": {"contains": "5", "matches": "[1]", "starts_with": "\"a\""}, "h": "a\nb\u202e", "i": 1.10, "j": null}"#;
        let rule: Node = format!(r#"{{"if": {tests}}}"#).parse().unwrap();
        assert_eq!(joined(&of_rule(&rule)).unwrap().to_string(), rule.get("if").unwrap().to_string());
    }
}
