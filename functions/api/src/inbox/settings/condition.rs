//! A rule's `if` as the rows of a form, and back. Whether it is a valid one is for `approval_policy` to say.

use approvals::{
    Refusal,
    approval::Approval,
    json::{Members, Node},
    text,
};

use crate::inbox::form::Fields;

/// Each test with its words. The empty one tests nothing, and `a.b` is the test `b` inside the test `a`.
pub const TESTS: [(&str, &str); 35] = [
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
    ("within", "is a path within"),
    ("named", "is a path named"),
    ("host", "is a URL of the host"),
    ("mail_domain", "is mail to the domain"),
    ("runs", "runs"),
    ("with", "has the option"),
    ("without", "lacks the option"),
    ("paths.within", "has paths within"),
    ("paths.named", "has paths named"),
    ("paths", "has paths that pass"),
    ("writes.within", "redirects to within"),
    ("writes.named", "redirects to a file named"),
    ("writes", "redirects to what passes"),
    ("sql", "is SQL of the kind"),
    ("tables.in", "has tables among"),
    ("tables", "has tables that pass"),
    ("dialect", "is SQL of the dialect"),
    ("exists", "exists"),
    ("empty", "is empty"),
    ("days", "is on the days"),
    ("hours", "is in the hours"),
    ("zone", "is in the zone"),
];
/// In place of a test, where an owner must pick one.
pub const UNCHOSEN: &str = "?";
const TEXT_TESTS: [&str; 6] = ["starts_with", "ends_with", "contains", "matches", "hours", "zone"];
/// These take one string or a list of them.
const TESTS_OF_TEXTS: [&str; 9] = ["within", "named", "host", "mail_domain", "days", "runs", "with", "without", "sql"];
/// A rule tests no more fields than this.
const MOST_FIELDS: usize = 16;
const MOST_ROWS: usize = 250;
const MOST_LEAVES: usize = 50;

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
        } else if TESTS_OF_TEXTS.contains(&innermost(test)) && operand.size() > 2 {
            condition.value = typed_texts(operand);
        }
        condition
    }

    pub fn words(&self) -> &str {
        TESTS.iter().find(|(test, _)| *test == self.test).map_or("", |(_, words)| words)
    }

    /// What was typed is JSON if it reads as that, and else a string. A list may also be items between commas.
    fn operand(&self) -> Node {
        let read = |typed: &str| typed.parse().unwrap_or_else(|_| Node::String(typed.trim().to_owned()));
        let test = innermost(&self.test);
        let takes_a_list = matches!(test, "in" | "not_in");
        match read(&self.value) {
            _ if TESTS_OF_TEXTS.contains(&test) => match texts(&self.value) {
                Node::Array(items) if items.len() == 1 && !self.value.trim_start().starts_with('[') => items[0].clone(),
                texts => texts,
            },
            list @ Node::Array(_) if takes_a_list => list,
            _ if takes_a_list => Node::Array(self.value.split(',').map(read).collect()),
            text @ Node::String(_) => text,
            _ if TEXT_TESTS.contains(&test) => Node::String(self.value.trim().to_owned()),
            value => value,
        }
    }
}

fn innermost(test: &str) -> &str {
    test.rsplit('.').next().unwrap_or(test)
}

/// A list of strings, typed as JSON or with commas between them.
pub fn texts(typed: &str) -> Node {
    match typed.parse() {
        Ok(list @ Node::Array(_)) => list,
        Ok(one @ Node::String(_)) => Node::Array(vec![one]),
        _ => Node::Array(typed.split(',').map(|item| Node::String(item.trim().to_owned())).collect()),
    }
}

/// What to type for [`texts`] to give this list: with commas where that reads back the same, and else as JSON.
pub fn typed_texts(list: &Node) -> String {
    let Node::Array(items) = list else { return list.to_string() };
    let plain =
        items.iter().map(|item| if let Node::String(text) = item { text::visible(text) } else { String::new() });
    Some(Vec::from_iter(plain).join(", "))
        .filter(|typed| !typed.is_empty() && texts(typed) == *list)
        .unwrap_or_else(|| list.to_string())
}

pub fn of_rule(rule: &Node) -> Vec<Condition> {
    let Some(Node::Object(fields)) = rule.get("if") else { return Vec::new() };
    fields.iter().flat_map(|(field, tests)| of_field(field, tests)).collect()
}

fn of_field(field: &str, tests: &Node) -> Vec<Condition> {
    let Node::Object(tests) = tests else { return vec![Condition::new(field, "eq", tests)] };
    let rows = |(test, operand): (&String, &Node)| {
        let inner = if let Node::Object(inner) = operand { Vec::from_iter(inner) } else { Vec::new() };
        let rows =
            Vec::from_iter(inner.iter().map(|(inner, it)| Condition::new(field, &format!("{test}.{inner}"), it)));
        let has_rows = !rows.is_empty() && rows.iter().all(|row| !row.words().is_empty());
        if has_rows { rows } else { vec![Condition::new(field, test, operand)] }
    };
    tests.iter().flat_map(rows).collect()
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
        } else if row.test == UNCHOSEN {
            return refuse(r#"needs a choice: a test, or "is anything" to let every value through"#);
        } else if row.value.trim().is_empty() {
            return refuse(r#"has a test and no value; for the empty string, type """#);
        }
        let mut tests = inside(&mut fields, row.field.trim());
        if let Some((outer, _)) = row.test.split_once('.') {
            tests = tests.and_then(|tests| inside(tests, outer));
        }
        if tests.is_none_or(|tests| tests.insert(innermost(&row.test).to_owned(), row.operand()).is_some()) {
            return refuse("has the same test twice");
        }
    }
    for tests in fields.values_mut().filter(|tests| tests.size() == 2) {
        *tests = tests.get("eq").unwrap_or(tests).clone();
    }
    Ok(Node::Object(fields))
}

/// The object under this key, which is added if it is missing.
fn inside<'a>(members: &'a mut Members, key: &str) -> Option<&'a mut Members> {
    match members.entry(key.to_owned()).or_insert_with(|| Node::Object(Members::new())) {
        Node::Object(inner) => Some(inner),
        _ => None,
    }
}

/// The fields outside the inputs that every drafted rule pins.
fn stated(approval: &Approval) -> [(&'static str, Option<String>); 3] {
    [
        ("gate_kind", approval.gate_kind.clone()),
        ("agent", Some(approval.requester())),
        ("action_target", approval.action_target.clone()),
    ]
}

/// The rows of a rule for the steps that no rule allowed. Of the inputs, it tests only the field that holds the steps.
pub fn of_steps(approval: &Approval, field: &str, tests: &Node) -> Vec<Condition> {
    let stated = stated(approval)
        .into_iter()
        .filter_map(|(field, text)| Some(Condition::new(field, "eq", &Node::String(text?))));
    stated.chain(of_field(field, tests)).collect()
}

/// A start that pins all that this request holds. What no test can pin is left for the owner to choose.
pub fn of_request(approval: &Approval, inputs: &Node) -> Result<Vec<Condition>, Refusal> {
    // Without a kind or inputs, only its words say what it does.
    let is_vague = approval.gate_kind.is_none() || inputs.size() == 1;
    let stated =
        stated(approval).into_iter().chain([("requested_action", is_vague.then(|| approval.requested_action.clone()))]);
    let stated = stated.filter_map(|(field, text)| Some((field.to_owned(), Some(Node::String(text?)))));
    let rows = |(place, (field, leaf)): (usize, (String, Option<Node>))| match leaf {
        _ if place >= MOST_FIELDS || field.len() > 200 || text::visible(&field) != field => unchosen(&field),
        None => Condition::new(&field, "exists", &Node::Bool(false)),
        Some(Node::String(text)) if text.chars().count() > 500 => unchosen(&field),
        Some(Node::Object(_) | Node::Array(_)) => unchosen(&field),
        Some(value) => Condition::new(&field, "eq", &value),
    };
    Ok(stated.chain(leaves(inputs)?).enumerate().map(rows).collect())
}

fn unchosen(field: &str) -> Condition {
    Condition { field: text::shorten(&text::visible(field), 200), test: UNCHOSEN.to_owned(), value: String::new() }
}

/// What an `allow` with these rows lets through that its owner may not mean, each as the end of a sentence.
pub fn loopholes(rows: &[Condition], has_only: bool) -> Vec<String> {
    let has = |field: &str, tests: [&str; 2]| rows.iter().any(|row| row.field == field && tests.contains(&&*row.test));
    let loophole = |row: &Condition| match row.test.as_str() {
        "" if row.field.is_empty() => None,
        "" => Some(format!("any {}", text::shorten(&row.field, 100))),
        "le" | "lt" if !has(&row.field, ["ge", "gt"]) => Some(format!("a negative {}", text::shorten(&row.field, 100))),
        "runs" if has(&row.field, ["paths", "paths.within"]) => Some("any further options".to_owned()),
        "runs" => Some("any further arguments".to_owned()),
        _ => None,
    };
    rows.iter()
        .filter_map(loophole)
        .chain((!has_only).then(|| "whatever an agent puts in a field that it does not name".to_owned()))
        .collect()
}

/// Each value with its path. A short list is pinned item by item, and None is the one past its end.
fn leaves(inputs: &Node) -> Result<Vec<(String, Option<Node>)>, Refusal> {
    fn add(path: String, node: &Node, leaves: &mut Vec<(String, Option<Node>)>) {
        match node {
            _ if leaves.len() > MOST_LEAVES => {}
            Node::Object(members) if path.len() <= 200 && (!members.is_empty() || path == "inputs") => {
                for (key, node) in members {
                    let key = key.replace('\\', r"\\").replace('.', r"\.").replace('*', r"\*").replace('[', r"\[");
                    add(format!("{path}.{key}"), node, leaves);
                }
            }
            Node::Array(items) if node.size() <= 9 && node.size() == items.len() + 1 => {
                let items = items.iter().cloned().map(Some).chain([None]);
                leaves.extend(items.enumerate().map(|(place, item)| (format!("{path}.{place}"), item)));
            }
            leaf => leaves.push((path, Some(leaf.clone()))),
        }
    }
    let mut leaves = Vec::new();
    add("inputs".to_owned(), inputs, &mut leaves);
    let too_many =
        || Refusal::invalid(format!("its inputs have over {MOST_LEAVES} fields: add a rule in the settings"));
    (leaves.len() <= MOST_LEAVES).then_some(leaves).ok_or_else(too_many)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_comes_back_from_its_form_as_it_was() {
        let tests = r#"{"a": "5", "b": 5, "c": {"ne": "true", "in": ["x,y", 1, null]}, "d": " pad ", "e": "", "f": "\"q\"",
            "g": {"contains": "5", "matches": "[1]", "starts_with": "\"a\""}, "h": "a\nb\u202e", "i": 1.10, "j": null,
            "k": {"within": "/a,b", "host": ["a.test", "b.test"], "mail_domain": ["a.test"], "empty": false},
            "m": {"runs": ["git log", "ls"], "without": "-f", "paths": {"within": "/a", "named": ["a", "b"]},
                "writes": {"within": "/a", "ends_with": ".log"}},
            "n": {"sql": "read", "tables": {"in": ["t"]}, "dialect": "mysql"}, "o": {"tables": "t"},
            "l": {"within": ["/a", "/b, c"]}, "time": {"days": "sat", "hours": "09:00-17:00", "zone": "UTC"}}"#;
        let rule: Node = format!(r#"{{"if": {tests}}}"#).parse().unwrap();
        assert_eq!(joined(&of_rule(&rule)).unwrap().to_string(), rule.get("if").unwrap().to_string());
    }
}
