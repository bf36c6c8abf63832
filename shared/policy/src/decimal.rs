//! Exact numbers that can be compared.
//!
//! A request may hold a number of 131,072 digits. A library for arithmetic would convert it to binary, which takes the
//! square of that length. Rules only compare numbers, so the digits stay as they are written.

use std::{cmp::Ordering, fmt};

use approval_types::json::Node;

const LONGEST_IN_A_STRING: usize = 1000;

/// The number `0.DIGITS` times ten to the power of `point`. The digits have no zero at either end, so each number has
/// one form, and zero has no digits.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Decimal {
    is_negative: bool,
    point: i64,
    digits: String,
}

impl Decimal {
    /// A JSON number, or a string that is a plain decimal such as `-49.90`.
    pub fn of(node: &Node) -> Option<Self> {
        match node {
            Node::Number(written) => {
                let (plain, exponent) = written.split_once(['e', 'E']).unwrap_or((written, "0"));
                // An exponent that overflows is far beyond any operand, so the nearest one compares the same.
                let nearest = if exponent.starts_with('-') { i32::MIN } else { i32::MAX };
                Self::read(plain, exponent.parse().unwrap_or(nearest))
            }
            Node::String(text) if text.len() <= LONGEST_IN_A_STRING => Self::read(text, 0),
            _ => None,
        }
    }

    fn read(plain: &str, exponent: i32) -> Option<Self> {
        let unsigned = plain.strip_prefix('-').unwrap_or(plain);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
        if [whole, fraction].iter().any(|part| part.is_empty() || !part.bytes().all(|byte| byte.is_ascii_digit())) {
            return None;
        }
        let all = [whole, fraction].concat();
        let significant = all.trim_start_matches('0');
        let point = significant.len() as i64 - fraction.len() as i64 + i64::from(exponent);
        Some(match significant.trim_end_matches('0') {
            "" => Self::default(),
            digits => Self { is_negative: plain.starts_with('-'), point, digits: digits.to_owned() },
        })
    }

    pub fn is_negative(&self) -> bool {
        self.is_negative
    }

    pub fn is_whole(&self) -> bool {
        self.digits.len() as i64 <= self.point
    }

    pub fn significant_digits(&self) -> usize {
        self.digits.len()
    }

    /// How many characters it has when it is written without an exponent.
    pub fn written_length(&self) -> usize {
        let fraction = (self.digits.len() as i64 - self.point).max(0);
        (i64::from(self.is_negative) + self.point.max(1) + fraction + i64::from(fraction > 0)) as usize
    }

    fn sign(&self) -> i8 {
        if self.is_negative { -1 } else { i8::from(!self.digits.is_empty()) }
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_size = (self.point, &self.digits).cmp(&(other.point, &other.digits));
        self.sign().cmp(&other.sign()).then(if self.is_negative { by_size.reverse() } else { by_size })
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// With an exponent, as in `0.499e2`, which Postgres reads exactly.
impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.digits.as_str(), self.is_negative) {
            ("", _) => f.write_str("0"),
            (digits, is_negative) => write!(f, "{}0.{digits}e{}", if is_negative { "-" } else { "" }, self.point),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(json: &str) -> Decimal {
        Decimal::of(&json.parse().unwrap()).unwrap()
    }

    #[test]
    fn numbers_are_ordered_by_value_however_they_are_written() {
        let rising = ["-1e3", "-999.5", "-0.01", "-1e-400", "0", "1e-400", "0.099", "0.1", "9", "10", "10.01", "1e400"];
        assert!(rising.map(number).is_sorted_by(|lower, higher| lower < higher));
        for same in [["0", "-0.0", "0e9", "\"000\""], ["120", "1.2e2", "12000E-2", "\"0120.00\""]] {
            assert!(same.map(number).is_sorted_by(|one, other| one == other), "{same:?}");
        }
    }

    #[test]
    fn the_written_length_is_that_of_the_plain_form() {
        for plain in ["0", "7", "-120", "0.005", "-12.5"] {
            assert_eq!(number(plain).written_length(), plain.len(), "{plain}");
        }
        assert_eq!(number("1e300").written_length(), 301);
    }
}
