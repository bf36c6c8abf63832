//! Sets of entries' numbers. They mostly come in long runs, so they are kept as ranges.

use std::ops::RangeInclusive;

pub type Numbers = rangemap::RangeInclusiveSet<i64>;

/// Reads what `agents.as_ranges` writes, such as `1..3,7..7`.
pub fn read(text: &str) -> Option<Vec<RangeInclusive<i64>>> {
    let range = |text: &str| {
        let (first, last) = text.split_once("..")?;
        Some(first.parse().ok()?..=last.parse().ok()?).filter(|range| !range.is_empty())
    };
    text.split_terminator(',').map(range).collect()
}

/// The first number of each run that is in `numbers`, and in none of `others`.
pub fn firsts_outside(numbers: &Numbers, others: &[&Numbers]) -> Vec<i64> {
    let mut left = Vec::from_iter(numbers.iter().cloned());
    for other in others {
        left = left.iter().flat_map(|range| other.gaps(range)).collect();
    }
    left.iter().map(|range| *range.start()).collect()
}
