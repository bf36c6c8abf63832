//! A user's JSON. It never becomes a `serde_json::Value`, which would pass its numbers through a float.

use std::{borrow::Cow, fmt};

use indexmap::IndexMap;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::disguise;

/// In the order in which they were written. Two are equal in any order.
pub type Members = IndexMap<String, Node>;

/// A JSON object, kept as the text that it arrived in.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Json(Box<RawValue>);

impl Json {
    pub fn of(value: &impl Serialize) -> Self {
        Self(serde_json::value::to_raw_value(value).expect("our own types have string keys"))
    }

    pub fn text(&self) -> &str {
        self.0.get()
    }

    /// A request's `inputs` or `context`, by that name, with its keys in the order that the agent wrote.
    pub fn as_written(&self, name: &str, field_order: Option<&str>) -> Result<Node, ParseError> {
        let order = field_order.and_then(|order| order.parse::<Node>().ok());
        Ok(self.tree()?.arranged_like(order.as_ref().and_then(|order| order.get(name))))
    }

    pub fn tree(&self) -> Result<Node, ParseError> {
        Node::read(&self.0, 0)
    }
}

impl std::str::FromStr for Json {
    type Err = serde_json::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        serde_json::from_str(text)
    }
}

impl TryFrom<String> for Json {
    type Error = serde_json::Error;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        RawValue::from_string(text).map(Self)
    }
}

/// Shows nothing, so that `inputs` cannot slip into a log.
impl fmt::Debug for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Json(..)")
    }
}

/// The schema of a field whose JSON need not be an object.
pub fn any(_: &mut SchemaGenerator) -> Schema {
    json_schema!({})
}

impl JsonSchema for Json {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Json".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "object"})
    }
}

/// JSON taken apart, with each number still the digits that it was written in.
#[derive(Clone, PartialEq, Eq)]
pub enum Node {
    Object(Members),
    Array(Vec<Node>),
    String(String),
    Number(String),
    Bool(bool),
    Null,
}

#[derive(Debug, thiserror::Error)]
pub enum ParseError {
    #[error("is not valid JSON: {0}")]
    Syntax(#[from] serde_json::Error),
    #[error("is nested too deeply; the limit is 64 levels")]
    TooDeep,
}

impl Node {
    /// Guards the stack. It leaves room for the wrappers around a document at the database's limit of 64.
    const DEEPEST: usize = 70;

    fn read(raw: &RawValue, depth: usize) -> Result<Self, ParseError> {
        let text = raw.get();
        Ok(match text.as_bytes().first() {
            Some(b'{' | b'[') if depth == Self::DEEPEST => return Err(ParseError::TooDeep),
            Some(b'{') => {
                let members = serde_json::from_str::<IndexMap<String, &RawValue>>(text)?.into_iter();
                let read = |(key, value)| Self::read(value, depth + 1).map(|node| (key, node));
                Self::Object(members.map(read).collect::<Result<_, _>>()?)
            }
            Some(b'[') => {
                let items = serde_json::from_str::<Vec<&RawValue>>(text)?.into_iter();
                Self::Array(items.map(|item| Self::read(item, depth + 1)).collect::<Result<_, _>>()?)
            }
            Some(b'"') => Self::String(serde_json::from_str(text)?),
            Some(b't' | b'f') => Self::Bool(text == "true"),
            Some(b'n') => Self::Null,
            _ => Self::Number(text.to_owned()),
        })
    }

    /// The number of values, this one included.
    pub fn size(&self) -> usize {
        1 + match self {
            Self::Object(members) => members.values().map(Self::size).sum(),
            Self::Array(items) => items.iter().map(Self::size).sum(),
            _ => 0,
        }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        if let Self::Object(members) = self { members.get(key) } else { None }
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    /// The least that [`Self::arranged_like`] needs to give back this order: the keys, with 0 for what holds none.
    pub fn outline(&self) -> Self {
        match self {
            Self::Object(members) => {
                Self::Object(members.iter().map(|(key, node)| (key.clone(), node.outline())).collect())
            }
            Self::Array(items) => {
                let mut items: Vec<_> = items.iter().map(Self::outline).collect();
                // Compared as text, since order is the point.
                while matches!(&items[..], [.., one, last] if one.to_string() == last.to_string()) {
                    items.pop();
                }
                Self::Array(items)
            }
            _ => Self::Number("0".to_owned()),
        }
    }

    /// The same value with its keys in a model's order, and those that the model lacks at the end. The last item of
    /// a model's list stands for all that follow.
    pub fn arranged_like(self, model: Option<&Self>) -> Self {
        match (self, model) {
            (Self::Object(members), Some(Self::Object(model))) => {
                let arranged = members.into_iter().map(|(key, node)| (node.arranged_like(model.get(&key)), key));
                let mut members: Members = arranged.map(|(node, key)| (key, node)).collect();
                members.sort_by_cached_key(|key, _| model.get_index_of(key).unwrap_or(usize::MAX));
                Self::Object(members)
            }
            (Self::Array(items), Some(Self::Array(model))) => {
                let arrange = |(place, item): (usize, Self)| item.arranged_like(model.get(place).or(model.last()));
                Self::Array(items.into_iter().enumerate().map(arrange).collect())
            }
            (node, _) => node,
        }
    }

    /// JSON on indented lines. As in the compact form of `Display`, disguised characters are written as escapes.
    pub fn pretty(&self) -> String {
        format!("{self:#}")
    }

    /// JSON in which each item of a list has one line. Anything else is as `pretty` has it.
    pub fn by_item(&self) -> String {
        match self {
            Self::Array(items) if !items.is_empty() => {
                format!("[\n  {}\n]", Vec::from_iter(items.iter().map(Self::to_string)).join(",\n  "))
            }
            other => other.pretty(),
        }
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, depth: usize) -> fmt::Result {
        let (brackets, children): (_, Vec<_>) = match self {
            Self::Object(members) => (["{", "}"], members.iter().map(|(key, node)| (Some(key), node)).collect()),
            Self::Array(items) => (["[", "]"], items.iter().map(|node| (None, node)).collect()),
            Self::String(text) => return f.write_str(&quote(text)),
            Self::Number(digits) => return f.write_str(digits),
            Self::Bool(value) => return write!(f, "{value}"),
            Self::Null => return f.write_str("null"),
        };
        let indented = f.alternate() && !children.is_empty();
        let line = |depth| if indented { format!("\n{}", "  ".repeat(depth)) } else { String::new() };
        f.write_str(brackets[0])?;
        for (place, (key, node)) in children.into_iter().enumerate() {
            write!(f, "{}{}", if place == 0 { "" } else { "," }, line(depth + 1))?;
            if let Some(key) = key {
                write!(f, "{}: ", quote(key))?;
            }
            node.write(f, depth + 1)?;
        }
        write!(f, "{}{}", line(depth), brackets[1])
    }
}

impl std::str::FromStr for Node {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::read(serde_json::from_str(text)?, 0)
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, 0)
    }
}

/// A JSON string in which every character can be seen for what it is.
pub fn quote(text: &str) -> String {
    let mut quoted = String::with_capacity(text.len() + 2);
    quoted.push('"');
    for (_, character, disguise) in disguise::characters(text) {
        match character {
            '"' | '\\' | '\n' | '\r' | '\t' => quoted.extend(character.escape_default()),
            _ if disguise.is_some() => push_escape(&mut quoted, character),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}

/// Rewrites every hidden character of JSON text as an escape, also within an emoji. The value stays the same.
pub fn escape_hidden(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.chars() {
        // Outside a string these three are white space, and inside one they are escaped already.
        if disguise::is_hidden(character) && !matches!(character, '\n' | '\r' | '\t') {
            push_escape(&mut escaped, character);
        } else {
            escaped.push(character);
        }
    }
    escaped
}

fn push_escape(json: &mut String, character: char) {
    json.extend(character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_digits() {
        let text = r#"{"a": [0.1000000000000000000001,1.0,123456789012345678901234567890]}"#;
        assert_eq!(text.parse::<Node>().unwrap().to_string(), text);
    }

    #[test]
    fn hidden_characters_are_written_as_escapes_of_the_same_value() {
        let node = Node::String("a\u{202e}b\u{9b}\u{e0041}é".into());
        assert_eq!(node.to_string(), r#""a\u202eb\u009b\udb40\udc41é""#);
        assert!(node.to_string().parse::<Node>().unwrap() == node);
    }

    #[test]
    fn pretty_json_has_one_value_a_line() {
        let node: Node = r#"{"b":{},"a":[1,null]}"#.parse().unwrap();
        assert_eq!(node.pretty(), "{\n  \"b\": {},\n  \"a\": [\n    1,\n    null\n  ]\n}");
    }

    #[test]
    fn an_outline_gives_back_the_order_and_holds_no_value() {
        let written = r#"{"to": "x","rows": [{"b": 1,"a": 2},{"a": 3,"b": 4},{"a": 5,"b": 6}]}"#;
        let outline = written.parse::<Node>().unwrap().outline();
        assert_eq!(outline.to_string(), r#"{"to": 0,"rows": [{"b": 0,"a": 0},{"a": 0,"b": 0}]}"#);
        let stored = r#"{"new":0,"rows":[{"a":2,"b":1},{"b":4,"a":3},{"b":6,"a":5}],"to":"x"}"#;
        let arranged = stored.parse::<Node>().unwrap().arranged_like(Some(&outline));
        assert_eq!(arranged.to_string(), written.replace("]}", r#"],"new": 0}"#));
    }

    #[test]
    fn endless_nesting_is_refused_before_the_stack_ends() {
        let text = "[".repeat(50_000) + &"]".repeat(50_000);
        assert!(matches!(text.parse::<Node>(), Err(ParseError::TooDeep)));
    }
}
