//! `eq`, `ne`, `in` and `not_in`.

use std::collections::HashSet;

use approval_types::json::Node;

use crate::{
    decimal::Decimal,
    field::Field,
    glob::Glob,
    operand::{Form, LONGEST_TEXT},
    text,
    truth::{Reading, Truth},
    value::Value,
    work::{Exhausted, PER_BYTE_SCANNED, PER_VALUE, Work},
};

const MOST_OPERANDS: usize = 1000;

pub struct Equality {
    is_negated: bool,
    form: Form,
    texts: HashSet<String>,
    /// For `ne` and `not_in` in an `allow`: the texts in their loose form. A tool may take `Production ` for
    /// `production`, so a value that differs only that much is in doubt.
    loose_texts: HashSet<String>,
    /// The kinds that have a wildcard.
    globs: Vec<Glob>,
    numbers: HashSet<Decimal>,
    /// The numbers that are written in strings. Such a string equals the number, but leaves another string with the
    /// same number in doubt, since "007" may be an id.
    quoted_numbers: HashSet<Decimal>,
    /// `true`, `false` and `null`.
    constants: Vec<Node>,
}

impl Equality {
    pub fn read(operands: &[Node], is_negated: bool, field: &Field, reading: Reading) -> Result<Self, String> {
        check(operands, field)?;
        // In an `ask` or a `deny`, `ne` and `not_in` list what is trusted, and a look-alike must not count as that.
        let form = if is_negated && reading == Reading::Broad { Form::Caseless } else { Form::of(reading) };
        let (texts, loose_texts, globs, numbers, quoted_numbers, constants) = Default::default();
        let mut test = Self { is_negated, form, texts, loose_texts, globs, numbers, quoted_numbers, constants };
        for operand in operands {
            match operand {
                Node::String(written) => {
                    let text = form.whole(written, field);
                    if field.is_kind() && reading == Reading::Broad && text.contains('*') {
                        test.globs.push(Glob::new(&text, true, [false; 2]));
                    } else if is_negated && reading == Reading::Narrow {
                        test.loose_texts.insert(text::loose(&text));
                    }
                    test.texts.insert(text);
                    test.quoted_numbers.extend(Decimal::of(operand));
                }
                Node::Number(_) => test.numbers.extend(Decimal::of(operand)),
                constant if !test.constants.contains(constant) => test.constants.push(constant.clone()),
                _ => {}
            }
        }
        Ok(test)
    }

    pub fn truth(&self, value: &Value, work: &Work) -> Result<Truth, Exhausted> {
        let is_among = self.is_among(value, work)?;
        Ok(is_among.map_or(value.of_another_type, |truth| if self.is_negated { !truth } else { truth }))
    }

    /// None if no operand is of the value's type.
    fn is_among(&self, value: &Value, work: &Work) -> Result<Option<Truth>, Exhausted> {
        let text = match self.form {
            Form::Exact => value.text(),
            Form::Caseless => value.caseless(work)?,
            Form::Casefolded => value.casefolded(work)?,
        };
        let length = text.map_or(0, str::len) + value.number.as_ref().map_or(0, Decimal::significant_digits);
        work.spend(self.globs.len() * PER_VALUE + length * PER_BYTE_SCANNED)?;
        let has_number = |numbers: &HashSet<_>| value.number.as_ref().is_some_and(|number| numbers.contains(number));

        if text.is_some_and(|text| self.texts.contains(text))
            || has_number(&self.numbers)
            || self.constants.contains(&value.node)
        {
            return Ok(Some(Truth::Holds));
        } else if has_number(&self.quoted_numbers) {
            return Ok(Some(if text.is_some() { Truth::Doubt } else { Truth::Holds }));
        }
        for glob in &self.globs {
            if glob.matches(text.unwrap_or_default(), work)? {
                return Ok(Some(Truth::Holds));
            }
        }
        if !self.loose_texts.is_empty() && value.loose(work)?.is_some_and(|text| self.loose_texts.contains(text)) {
            return Ok(Some(Truth::Doubt));
        }
        Ok(self.can_compare(value).then_some(Truth::Fails))
    }

    fn can_compare(&self, value: &Value) -> bool {
        let has_numbers = !self.numbers.is_empty() || !self.quoted_numbers.is_empty();
        let is_boolean = |node: &Node| matches!(node, Node::Bool(_));
        let is_only_null = self.texts.is_empty() && !has_numbers && self.constants == [Node::Null];
        is_only_null
            || (value.text().is_some() && !self.texts.is_empty())
            || (value.number.is_some() && has_numbers)
            || (is_boolean(&value.node) && self.constants.iter().any(is_boolean))
    }
}

fn check(operands: &[Node], field: &Field) -> Result<(), String> {
    let is_id = |text: &str| text.len() == 36 && text.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-');
    if !(1..=MOST_OPERANDS).contains(&operands.len()) {
        return Err(format!(" must be a list of 1 to {MOST_OPERANDS} values"));
    }
    operands.iter().try_for_each(|operand| match operand {
        Node::String(text) if field.name == "workflow_id" && !is_id(text) => Err(" takes only whole ids".to_owned()),
        Node::String(text) if text.chars().count() <= LONGEST_TEXT => Ok(()),
        Node::Number(_) | Node::Bool(_) | Node::Null if field.is_text() => {
            Err(format!(" takes only strings, since {} is text", field.name))
        }
        Node::Number(_) if Decimal::of(operand).is_some_and(|number| number.written_length() <= LONGEST_TEXT) => Ok(()),
        Node::Bool(_) | Node::Null => Ok(()),
        _ => Err(format!(
            " takes a string of up to {LONGEST_TEXT} characters, a number, true, false or null. For one of several, use \"in\""
        )),
    })
}
