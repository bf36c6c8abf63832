//! The tests inside `paths`, `writes` and `tables`.

use approval_shell::Path;
use approval_types::json::Node;

use crate::{
    condition::Condition,
    field::Field,
    operand,
    request::Request,
    truth::{Reading, Truth},
    work::{Exhausted, Work},
};

const TEXT_TESTS: [&str; 8] = ["eq", "ne", "in", "not_in", "starts_with", "ends_with", "contains", "matches"];

pub fn for_tables(tests: &Node, reading: Reading) -> Result<Condition, String> {
    read("a table", tests, &TEXT_TESTS, reading)
}

pub struct PathTests {
    tests: Condition,
    reading: Reading,
}

impl PathTests {
    pub fn read(tests: &Node, reading: Reading) -> Result<Self, String> {
        if !matches!(tests, Node::Object(_)) {
            return Err(r#" must be an object of tests, such as {"within": "$project"}"#.to_owned());
        }
        let known = [&["within", "named"][..], &TEXT_TESTS].concat();
        Ok(Self { tests: read("a path", tests, &known, reading)?, reading })
    }

    /// In an `allow` every path must pass, so a step that has none does. The tests for text see the absolute path.
    pub fn truth(&self, paths: &[Path], request: &Request, work: &Work) -> Result<Truth, Exhausted> {
        if paths.is_empty() {
            return Ok((self.reading == Reading::Narrow).into());
        }
        let mut truths = self.tests.places.truths(paths, request, self.reading, work)?;
        for (path, truth) in paths.iter().zip(&mut truths).filter(|_| self.tests.tests_a_text()) {
            *truth = (*truth).min(match path.literal() {
                Some(text) => self.tests.truth_of_text(text, work)?,
                None if *path == Path::Remote => Truth::Fails,
                None => Truth::Doubt,
            });
        }
        Ok(self.reading.combine(truths.into_iter()))
    }
}

fn read(subject: &str, tests: &Node, known: &[&str], reading: Reading) -> Result<Condition, String> {
    let tests = operand::tests(tests);
    if let Some((test, _)) = tests.iter().find(|(test, _)| !known.contains(test)) {
        return Err(format!(".{test:.100} is not a test for {subject}; the tests are {}", known.join(", ")));
    }
    Condition::read(Field::inner(subject), &tests, false, reading)
}
