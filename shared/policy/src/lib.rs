//! Checks a policy's rules, and finds which of them apply to a request.
//!
//! [`Rules::check`] reads the rules of one layer, and [`judge`] holds a [`Request`] against the layers. What the
//! matches add up to depends on gates, budgets and people, so SQL decides that, in `agents.judge`.
//!
//! This crate does no I/O and reads no clock, so the same request under the same rules always has the same matches.
//! Every test takes time in proportion to the text that it reads, and `work` limits their sum.

// What the tests are made of.
mod decimal;
mod field;
mod request;
mod text;
mod truth;
mod value;
mod work;

// The tests.
mod equality;
mod folder;
mod glob;
mod host;
mod mail;
mod operand;
mod pattern;
mod range;
mod step;
mod time;

// Rules.
mod budget;
mod condition;
mod coverage;
mod judge;
mod rule;
mod rules;

#[cfg(test)]
mod tests;

pub use budget::Charge;
pub use judge::{Judgment, Match, judge};
pub use request::{Facts, Request};
pub use rules::Rules;
pub use step::draft;
pub use text::{casefold, kind_key, normal_kind};
