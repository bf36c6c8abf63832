//! Takes a shell line apart into steps: each program that it may start, and each file that it redirects.
//!
//! It reads the syntax of bash, and only those parts that zsh reads the same way. Whatever else it meets becomes a step
//! that is [`Action::Unclear`], so a caller that allows a line step by step can never miss a part of it.
//!
//! A line goes through `parse` and `lex`, which make its `syntax`, and then through `walk`, which follows `cd` and asks
//! `wrapper` what each command starts. All that is known about particular programs stands in `tools` and `variables`.
//! Nothing here reads a disk or runs anything.

mod builtin;
mod expand;
mod lex;
mod limit;
mod matching;
mod operand;
mod outcome;
mod parse;
mod path;
mod program;
mod script;
mod step;
mod syntax;
mod tool;
mod tools;
mod variables;
mod walk;
mod word;
mod wrapper;

#[cfg(test)]
mod tests;

pub use path::{Cwd, Path, Place};
pub use program::{Certainty, Program};
pub use step::{Action, Doubt, Step};

use crate::{limit::Allowance, walk::Walk};

/// Reads the commands of one request. They share one limit on work, past which they are unclear.
#[derive(Default)]
pub struct Reader {
    allowance: Allowance,
}

impl Reader {
    /// The steps of a line that is given to a shell, in the order in which they would be taken.
    pub fn line(&self, line: &str, place: &Place) -> Vec<Step> {
        Walk::new(&self.allowance, place).line(line)
    }

    /// The steps of a program that is started with these very arguments, and no shell.
    pub fn arguments(&self, arguments: &[&str], place: &Place) -> Vec<Step> {
        Walk::new(&self.allowance, place).arguments(arguments)
    }
}
