//! `lt`, `le`, `gt` and `ge`.

use std::cmp::Ordering;

use approval_types::json::Node;

use crate::{decimal::Decimal, field::Field, truth::Truth, value::Value};

pub struct Bound {
    number: Decimal,
    /// On which side of the number a value must lie.
    side: Ordering,
    includes_number: bool,
}

impl Bound {
    pub fn read(test: &str, operand: &Node, field: &Field) -> Result<Self, String> {
        if field.is_text() {
            return Err(format!(" compares numbers, and {} is text", field.name));
        }
        let number = Decimal::of(operand).ok_or(" must be a number")?;
        let side = if test.starts_with('l') { Ordering::Less } else { Ordering::Greater };
        Ok(Self { number, side, includes_number: test.ends_with('e') })
    }

    pub fn truth(&self, value: &Value) -> Truth {
        value.number.as_ref().map_or(value.of_another_type, |number| self.admits(number).into())
    }

    fn admits(&self, number: &Decimal) -> bool {
        let side = number.cmp(&self.number);
        side == self.side || (side.is_eq() && self.includes_number)
    }

    /// Whether no number lies within both bounds.
    pub fn excludes(&self, other: &Self) -> bool {
        self.side != other.side && !(self.admits(&other.number) && other.admits(&self.number))
    }
}
