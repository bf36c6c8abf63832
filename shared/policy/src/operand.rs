//! Reading the values that a rule gives its tests. An error is the end of a sentence that starts with the test's place.

use approval_types::json::Node;

use crate::{
    field::Field,
    text::{casefold, caseless, kind_key, normal_kind},
    truth::Reading,
};

pub const LONGEST_TEXT: usize = 500;
const MOST_TEXTS: usize = 100;

/// A test's name and its operand.
pub type Test<'a> = (&'a str, &'a Node);

/// Takes an object of tests, or a bare value, which is short for `eq`.
pub fn tests(tests: &Node) -> Vec<Test<'_>> {
    match tests {
        Node::Object(tests) => tests.iter().map(|(test, operand)| (test.as_str(), operand)).collect(),
        value => vec![("eq", value)],
    }
}

pub fn text(operand: &Node, longest: usize) -> Result<&str, String> {
    match operand {
        Node::String(text) if (1..=longest).contains(&text.chars().count()) => Ok(text),
        _ => Err(format!(" must be a string of 1 to {longest} characters")),
    }
}

/// One string, or a list of them.
pub fn texts(operand: &Node) -> Result<Vec<&str>, String> {
    let items = if let Node::Array(items) = operand { items } else { std::slice::from_ref(operand) };
    let texts = items.iter().map(|item| text(item, LONGEST_TEXT).ok()).collect::<Option<Vec<_>>>();
    texts.filter(|texts| (1..=MOST_TEXTS).contains(&texts.len())).ok_or_else(|| {
        format!(" must be a string of 1 to {LONGEST_TEXT} characters, or a list of 1 to {MOST_TEXTS} such strings")
    })
}

pub fn boolean(operand: &Node) -> Result<bool, String> {
    if let Node::Bool(value) = operand { Ok(*value) } else { Err(" must be true or false".to_owned()) }
}

/// The form in which a test compares a text.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Exact,
    Caseless,
    Casefolded,
}

impl Form {
    pub fn of(reading: Reading) -> Self {
        if reading == Reading::Narrow { Self::Exact } else { Self::Casefolded }
    }

    /// A rule's text, in the form in which the field's own is compared.
    pub fn whole(self, text: &str, field: &Field) -> String {
        match (field.name.as_str(), self) {
            ("gate_kind", Self::Exact) => normal_kind(text).unwrap_or_default(),
            ("gate_kind", _) => kind_key(text).unwrap_or_default(),
            ("workflow_id", _) => text.to_ascii_lowercase(),
            (_, Self::Exact) => text.to_owned(),
            (_, Self::Caseless) => caseless(text),
            (_, Self::Casefolded) => casefold(text),
        }
    }

    /// As [`Self::whole`], for a part of a text. A space at the end of a part of a kind must not be trimmed.
    pub fn part(self, text: &str, field: &Field) -> String {
        if !field.is_kind() {
            return self.whole(text, field);
        }
        let padded = self.whole(&format!("_{text}_"), field);
        padded[1..padded.len() - 1].to_owned()
    }
}
