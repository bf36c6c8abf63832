//! The limit on the work of judging one request.
//!
//! A limit on time would make the verdict depend on the load. So each step is charged a price that depends only on the
//! rules and the request. A unit stands for about a nanosecond of the step's worst case.

use std::cell::Cell;

const LIMIT: usize = 1_000_000_000;

/// For looking at one value or one key, beside what its length costs.
pub const PER_VALUE: usize = 40;
/// For each byte that is searched, compared or hashed.
pub const PER_BYTE_SCANNED: usize = 1;
/// For each byte that is parsed, or brought into another case.
pub const PER_BYTE_CONVERTED: usize = 30;

/// The request has used up its work, so the test was not made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exhausted;

pub struct Work {
    left: Cell<usize>,
}

impl Work {
    pub fn new() -> Self {
        Self { left: Cell::new(LIMIT) }
    }

    /// Once a step cannot be paid for, no later one can.
    pub fn spend(&self, units: usize) -> Result<(), Exhausted> {
        let left = self.left.get().checked_sub(units);
        self.left.set(left.unwrap_or(0));
        left.map(drop).ok_or(Exhausted)
    }
}
