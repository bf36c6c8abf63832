//! A limit on the work of reading or judging a request.
//!
//! A limit on time would make the verdict depend on the load. So each step is charged a price that depends only on the
//! rules and the request. A unit stands for about a nanosecond of the step's worst case.

use std::cell::Cell;

/// The work is used up, so the step was not taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exhausted;

/// What is left of `LIMIT` units.
pub struct Work<const LIMIT: usize> {
    left: Cell<usize>,
}

impl<const LIMIT: usize> Default for Work<LIMIT> {
    fn default() -> Self {
        Self { left: Cell::new(LIMIT) }
    }
}

impl<const LIMIT: usize> Work<LIMIT> {
    /// Once a step cannot be paid for, no later one can.
    pub fn spend(&self, units: usize) -> Result<(), Exhausted> {
        let left = self.left.get().checked_sub(units);
        self.left.set(left.unwrap_or(0));
        left.map(drop).ok_or(Exhausted)
    }
}
