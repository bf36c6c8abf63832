//! JSON as what it is: a command, a table, a diff. Every view holds every field, and tells a string from all else.

use approvals::{
    Time,
    json::{Members, Node, escape_hidden, quote},
};
use askama::{Template, filters::HtmlSafe};

use super::{difference::Unchanged, lines::Lines, shape, shown::Shown};
use crate::size::sent_size;

// Past any of these a document is shown as compact JSON, which is under 2 MB and quick to draw whatever it holds.
const MOST_PARTS: usize = 20_000;
const MOST_BYTES: usize = 1_800_000;
const HEAVIEST: usize = 4000;
/// A browser lays out a long table in parts of this many rows, each when it comes near the window.
const TABLE_PART: usize = 100;

#[derive(Template)]
#[template(path = "view/value.html")]
pub enum Value {
    /// With the instant that it names, if it does.
    String(Shown, Option<Time>),
    /// A number, `true`, `false`, `null`, or something empty.
    Literal(String),
    Lines(Lines),
    Command(Vec<Shown>),
    /// Short items, one after the other.
    Run(Vec<Value>),
    Items(Vec<Value>),
    Fields(Vec<Field>),
    /// A cell is None where its object has no such field.
    Table(Vec<String>, Vec<Vec<Option<Value>>>),
    Json(String),
}

impl HtmlSafe for Value {}

pub struct Field {
    name: Shown,
    /// For a diff, the field that holds the new text.
    new_name: Option<Shown>,
    value: Value,
}

impl Value {
    pub fn of(node: &Node) -> Self {
        let readable = (parts(node) <= MOST_PARTS).then(|| Self::named("", node));
        readable.filter(Self::fits).unwrap_or_else(|| Self::Json(node.to_string()))
    }

    /// Two versions of a long text or list, of which the old one is known to be true.
    pub fn change(old: &Node, new: &Node) -> Option<Self> {
        let (old_text, new_text) = match (old, new) {
            _ if parts(old) + parts(new) > MOST_PARTS => return None,
            (Node::String(one), Node::String(other)) if !(shape::is_scalar(old) && shape::is_scalar(new)) => {
                (one.clone(), other.clone())
            }
            (Node::Array(_), Node::Array(_)) if old.size().max(new.size()) > 9 => (old.by_item(), new.by_item()),
            _ => return None,
        };
        Some(Self::Lines(Lines::between(&old_text, &new_text, Unchanged::LeftOut))).filter(Self::fits)
    }

    /// JSON in which no character is invisible, indented if that fits.
    pub fn exact(node: &Node) -> Self {
        let pretty = (node.size() <= MOST_PARTS).then(|| Self::Json(escape_hidden(&node.pretty())));
        let compact = || Self::Json(escape_hidden(&node.to_string()));
        pretty.filter(Self::fits).unwrap_or_else(compact)
    }

    fn named(name: &str, node: &Node) -> Self {
        match node {
            Node::Object(members) if !members.is_empty() => Self::Fields(fields(members)),
            Node::Array(items) if !items.is_empty() => Self::list(name, items),
            Node::String(text) if shape::is_preformatted(name, text) => {
                let patch = shape::may_be_patch(name).then(|| Lines::unified(text)).flatten();
                Self::Lines(patch.unwrap_or_else(|| Lines::of(text, shape::is_code(name, text))))
            }
            Node::String(text) => Self::String(Shown::text(text), text.parse().ok()),
            literal => Self::Literal(literal.to_string()),
        }
    }

    fn list(name: &str, items: &[Node]) -> Self {
        let each = || {
            let named = |item| if shape::is_scalar(item) { Self::named("", item) } else { Self::named(name, item) };
            items.iter().map(named).collect()
        };
        if let Some(words) = shape::command(name, items) {
            // Only a NUL cannot be quoted, and none is stored.
            Self::Command(words.iter().map(|word| Shown::text(shlex::try_quote(word).unwrap_or_default())).collect())
        } else if let Some(columns) = shape::columns(items) {
            let row = |item: &Node| columns.iter().map(|key| Some(Self::named("", item.get(key)?))).collect();
            Self::Table(columns.iter().map(|key| key.to_string()).collect(), items.iter().map(row).collect())
        } else if items.iter().all(shape::is_scalar) {
            Self::Run(each())
        } else {
            Self::Items(each())
        }
    }

    fn fits(&self) -> bool {
        self.weight() <= HEAVIEST && sent_size(self) <= MOST_BYTES
    }

    /// About how many boxes a browser must lay out before it can draw the page.
    fn weight(&self) -> usize {
        1 + match self {
            Self::String(text, _) => text.weight(),
            Self::Literal(_) | Self::Json(_) => 0,
            Self::Lines(lines) => 2 + lines.weight(),
            Self::Command(words) => words.iter().map(|word| 1 + word.weight()).sum(),
            Self::Run(items) | Self::Items(items) => items.iter().map(Self::weight).sum(),
            Self::Fields(fields) => fields.iter().map(|field| field.name.weight() + field.value.weight()).sum(),
            Self::Table(_, rows) => {
                let of_part = |part: &[Vec<Option<Self>>]| part.iter().flatten().flatten().map(Self::weight).sum();
                rows.chunks(TABLE_PART).map(of_part).max().unwrap_or_default()
            }
        }
    }

    /// Whether it goes under its field's name, and not beside it.
    fn is_wide(&self) -> bool {
        matches!(self, Self::Lines(_) | Self::Items(_) | Self::Fields(_) | Self::Table(..))
    }

    fn is_number(&self) -> bool {
        matches!(self, Self::Literal(text) if text.ends_with(|last: char| last.is_ascii_digit()))
    }
}

/// A pair stands where the first of its two was written.
fn fields(members: &Members) -> Vec<Field> {
    let mut pair_of = vec![None; members.len()];
    for (old, new) in shape::pairs(members) {
        (pair_of[old], pair_of[new]) = (Some((old, new)), Some((old, new)));
    }
    let field = |(at, (name, node)): (usize, (&String, &Node))| {
        let texts = pair_of[at].and_then(|(old, new)| members.get_index(old).zip(members.get_index(new)));
        let Some(((old_name, Node::String(old)), (new_name, Node::String(new)))) = texts else {
            return Some(Field { name: label(name), new_name: None, value: Value::named(name, node) });
        };
        pair_of[at].is_some_and(|(old, new)| at == old.min(new)).then(|| Field {
            name: label(old_name),
            new_name: Some(label(new_name)),
            value: Value::Lines(Lines::between(old, new, Unchanged::Shown)),
        })
    };
    members.iter().enumerate().filter_map(field).collect()
}

fn label(name: &str) -> Shown {
    if shape::needs_quotes(name) { Shown::text(quote(name)) } else { Shown::text(name) }
}

fn parts(node: &Node) -> usize {
    1 + match node {
        Node::Object(members) => members.values().map(parts).sum(),
        Node::Array(items) => items.iter().map(parts).sum(),
        Node::String(text) => text.matches('\n').count(),
        _ => 0,
    }
}

/// Whether every row has a number in this column, or nothing.
fn is_numeric(rows: &[Vec<Option<Value>>], column: &usize) -> bool {
    rows.iter().all(|row| row[*column].as_ref().is_none_or(Value::is_number))
}
