//! The limits on reading. None is a limit on time, since what a line means must not depend on the load.

use approval_types::work::Work;

use crate::step::Doubt;

/// For all the lines of one request.
const WORK: usize = 60_000_000;
/// For starting the parser, which a line does again for each `bash -c` in it.
pub const PER_PARSE: usize = 50_000;
/// For each report of the parser's progress, which it makes after 100 operations. A plain word takes five.
pub const PER_PROGRESS: usize = 400_000;
/// For each byte that the parser reads, and each byte of a word or a path that is made.
pub const PER_BYTE: usize = 10;
/// For each word or path that is made.
pub const PER_WORD: usize = 1000;

pub const MOST_STEPS: usize = 200;
/// Each goal of `make` and its like is a step with a copy of the other arguments.
pub const MOST_GOALS: usize = 16;
/// The bytes of a program's name or path, which is held against every command that a rule lists.
pub const LONGEST_NAME: usize = 1000;
/// How deep substitutions, groups, loops and wrappers may nest. It keeps the stack small.
pub const DEEPEST: usize = 16;

#[derive(Default)]
pub struct Allowance(Work<WORK>);

impl Allowance {
    pub fn spend(&self, units: usize) -> Result<(), Doubt> {
        self.0.spend(units).map_err(|_| Doubt::TooLarge)
    }

    pub fn spend_on(&self, text: &str) -> Result<(), Doubt> {
        self.spend(PER_WORD + text.len() * PER_BYTE)
    }
}
