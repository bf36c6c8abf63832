//! A field's name, such as `inputs.to.*`, and the values that it finds in a request.

use std::borrow::Cow;

use approval_types::json::Node;
use serde::de::IgnoredAny;

use crate::{
    request::Request,
    text::casefold,
    truth::{Reading, Truth},
    value::Value,
    work::{Exhausted, PER_BYTE_CONVERTED, PER_VALUE, Work},
};

const TEXT_FIELDS: [&str; 6] =
    ["gate_kind", "action_target", "requested_permission", "requested_action", "workflow_id", "agent"];
const LONGEST_NAME: usize = 200;
/// How often `**` unpacks JSON that is written inside a string of JSON.
const DEEPEST_UNPACKING: usize = 8;

pub struct Field {
    pub name: String,
    root: &'static str,
    steps: Vec<Step>,
}

enum Step {
    /// A key of an object. If it is a number, it is also a place in a list.
    Key { key: String, casefolded: String, place: Option<usize> },
    /// `*`
    Items,
    /// `**`
    Descendants,
}

/// What one branch of a path leads to.
pub struct Found<'a> {
    /// The value, or why there is none: a key is missing, a step met the wrong type and is in doubt, or a list has no
    /// items, so that any test fails.
    pub value: Result<Value<'a>, Truth>,
    /// Whether the branch went through a key in another case. A tool may read such a key, or may ignore it.
    pub is_other_case: bool,
}

impl Field {
    pub fn read(name: &str, reading: Reading) -> Result<Self, String> {
        let field = |root, steps| Ok(Self { name: name.to_owned(), root, steps });
        if name == "gate_kind" && reading == Reading::Broad {
            return field("kind_key", Vec::new());
        } else if let Some(root) = TEXT_FIELDS.into_iter().find(|root| *root == name) {
            return field(root, Vec::new());
        }
        let path = |root| Some((root, name.strip_prefix(root)?.strip_prefix('.')?));
        let Some((root, path)) = path("inputs").or(path("context")) else {
            let others = TEXT_FIELDS.join(", ");
            return Err(format!("is not a field; the fields are inputs.PATH, context.PATH, {others} and time"));
        };
        if name.chars().count() > LONGEST_NAME {
            return Err(format!("is over the limit of {LONGEST_NAME} characters"));
        }
        let steps = steps_of(path)?;
        match steps.iter().position(|step| matches!(step, Step::Descendants)) {
            Some(place) if place + 1 < steps.len() => Err("goes on after **, which must come last".to_owned()),
            Some(_) if reading == Reading::Narrow => Err("has **, which only an ask or a deny may".to_owned()),
            _ => field(root, steps),
        }
    }

    /// Stands for the texts that a test finds inside a field, such as the tables of a query.
    pub fn inner(name: &str) -> Self {
        Self { name: name.to_owned(), root: "", steps: Vec::new() }
    }

    pub fn descends(&self) -> bool {
        matches!(self.steps.last(), Some(Step::Descendants))
    }

    /// Whether it is one of the request's own fields, which always hold text.
    pub fn is_text(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn is_kind(&self) -> bool {
        self.name == "gate_kind"
    }

    pub fn has_several_values(&self) -> bool {
        self.steps.iter().any(|step| !matches!(step, Step::Key { .. }))
    }

    /// The key of the inputs with which its path starts.
    pub fn input_key(&self) -> Option<&str> {
        match self.steps.first() {
            Some(Step::Key { key, .. }) if self.root == "inputs" => Some(key),
            _ => None,
        }
    }

    /// Every branch of the path. Those without a value come first.
    pub fn find<'a>(&self, request: &'a Request, work: &Work) -> Result<Vec<Found<'a>>, Exhausted> {
        let mut search = Search { found: Vec::new(), work };
        search.follow(request.root(self.root), &self.steps, false)?;
        search.found.sort_by_key(|found| found.value.is_ok());
        Ok(search.found)
    }
}

/// Splits a path at its dots. A backslash makes the character after it part of a key.
fn steps_of(path: &str) -> Result<Vec<Step>, &'static str> {
    let not_a_path =
        r"is not a path: join keys, * and ** with single dots, and write \. \* or \\ for that character in a key";
    let (mut steps, mut rest) = (Vec::new(), path.chars());
    loop {
        let (mut key, mut stars) = (String::new(), 0);
        let is_last = loop {
            match rest.next() {
                None => break true,
                Some('.') => break false,
                Some('*') => stars += 1,
                Some('\\') => key.push(rest.next().filter(|it| r".*[\".contains(*it)).ok_or(not_a_path)?),
                Some('[')
                    if rest
                        .as_str()
                        .trim_start_matches(|it: char| it.is_ascii_digit() || it == '*')
                        .starts_with(']') =>
                {
                    return Err(
                        r"has [ ], but a list's items are .* and its first is .0; write \[ for that character in a key",
                    );
                }
                Some(character) => key.push(character),
            }
        };
        steps.push(match (stars, key.is_empty()) {
            (0, false) => {
                let is_number = key.len() <= 6 && key.bytes().all(|byte| byte.is_ascii_digit());
                Step::Key { casefolded: casefold(&key), place: key.parse().ok().filter(|_| is_number), key }
            }
            (1, true) => Step::Items,
            (2, true) => Step::Descendants,
            _ => return Err(not_a_path),
        });
        if is_last {
            return Ok(steps);
        }
    }
}

struct Search<'a, 'w> {
    found: Vec<Found<'a>>,
    work: &'w Work,
}

impl<'a> Search<'a, '_> {
    fn add(&mut self, value: Result<Value<'a>, Truth>, is_other_case: bool) -> Result<(), Exhausted> {
        // What is found is kept until the request is judged, so this price also bounds the memory.
        let digits =
            value.as_ref().ok().and_then(|value| value.number.as_ref()).map_or(0, |it| it.significant_digits());
        self.found.push(Found { value, is_other_case });
        self.work.spend(25 * PER_VALUE + digits)
    }

    fn follow(&mut self, node: Option<&'a Node>, steps: &[Step], is_other_case: bool) -> Result<(), Exhausted> {
        let Some(node) = node else { return self.add(Err(Truth::Missing), is_other_case) };
        let Some((step, rest)) = steps.split_first() else {
            return self.add(Ok(Value::new(Cow::Borrowed(node), Truth::Doubt)), is_other_case);
        };
        match (step, node) {
            (Step::Key { key, casefolded, .. }, Node::Object(members)) => {
                self.follow(members.get(key), rest, is_other_case)?;
                for (other, member) in members {
                    if is_other_case_of(other, key, casefolded, self.work)? {
                        self.follow(Some(member), rest, true)?;
                    }
                }
                Ok(())
            }
            (Step::Key { place: Some(place), .. }, Node::Array(items)) => {
                self.follow(items.get(*place), rest, is_other_case)
            }
            (Step::Items, Node::Array(items)) if items.is_empty() => self.add(Err(Truth::Fails), is_other_case),
            (Step::Items, Node::Array(items)) => {
                items.iter().try_for_each(|item| self.follow(Some(item), rest, is_other_case))
            }
            (Step::Descendants, _) => {
                self.add(Err(Truth::Fails), is_other_case)?;
                self.descend(node, &Cow::Borrowed, 0)
            }
            _ => self.add(Err(Truth::Doubt), is_other_case),
        }
    }

    /// Adds every string, number and boolean at or below a node.
    fn descend<'n>(
        &mut self,
        node: &'n Node,
        keep: &dyn Fn(&'n Node) -> Cow<'a, Node>,
        unpackings: usize,
    ) -> Result<(), Exhausted> {
        self.work.spend(PER_VALUE)?;
        match node {
            Node::Object(members) => members.values().try_for_each(|member| self.descend(member, keep, unpackings)),
            Node::Array(items) => items.iter().try_for_each(|item| self.descend(item, keep, unpackings)),
            Node::Null => Ok(()),
            scalar => {
                self.add(Ok(Value::new(keep(scalar), Truth::Fails)), false)?;
                match scalar {
                    Node::String(text) if text.trim_start().starts_with(['[', '{']) => self.unpack(text, unpackings),
                    _ => Ok(()),
                }
            }
        }
    }

    /// Servers unpack a list or an object that comes as a JSON string. Some also take what strict JSON does not, such
    /// as `NaN`, and they disagree on a key that is repeated. What they would find in such a string is in doubt.
    fn unpack(&mut self, text: &str, unpackings: usize) -> Result<(), Exhausted> {
        self.work.spend(text.len() * 4 * PER_BYTE_CONVERTED)?;
        let is_lax_json =
            || serde_json::from_str::<IgnoredAny>(&text.replace("NaN", "0").replace("Infinity", "0")).is_ok();
        match text.parse::<Node>() {
            Ok(node) if unpackings < DEEPEST_UNPACKING => {
                if strings_in(&node) != text.replace(r"\\", "").replace(r#"\""#, "").matches('"').count() / 2 {
                    self.add(Err(Truth::Doubt), false)?;
                }
                self.descend(&node, &|scalar| Cow::Owned(scalar.clone()), unpackings + 1)
            }
            _ if is_lax_json() => self.add(Err(Truth::Doubt), false),
            _ => Ok(()),
        }
    }
}

/// Keys count too. A text has more of them than its tree only if it repeats a key.
fn strings_in(node: &Node) -> usize {
    match node {
        Node::Object(members) => members.len() + members.values().map(strings_in).sum::<usize>(),
        Node::Array(items) => items.iter().map(strings_in).sum(),
        scalar => usize::from(matches!(scalar, Node::String(_))),
    }
}

fn is_other_case_of(other: &str, key: &str, casefolded: &str, work: &Work) -> Result<bool, Exhausted> {
    if other.is_ascii() {
        work.spend(PER_VALUE + other.len())?;
        return Ok(other.eq_ignore_ascii_case(casefolded) && other != key);
    }
    work.spend(PER_VALUE + other.len() * PER_BYTE_CONVERTED)?;
    Ok(other != key && casefold(other) == casefolded)
}
