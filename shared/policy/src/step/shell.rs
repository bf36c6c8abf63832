//! `runs`, `with`, `without`, `paths` and `writes`.

use approval_shell::{Action, Certainty, Program, Step};
use approval_types::json::Node;

use super::inner::PathTests;
use crate::{
    operand,
    request::Request,
    truth::{Reading, Truth},
    work::{Exhausted, PER_VALUE, Work},
};

pub const TESTS: [&str; 5] = ["runs", "with", "without", "paths", "writes"];

pub struct ShellTests {
    reading: Reading,
    /// Each is a program and its verbs.
    runs: Vec<Vec<String>>,
    with: Vec<String>,
    without: Vec<String>,
    paths: Option<PathTests>,
    writes: Option<PathTests>,
}

impl ShellTests {
    pub fn read(tests: &[(&str, &Node)], reading: Reading) -> Result<Self, String> {
        let (runs, with, without, paths, writes) = Default::default();
        let mut read = Self { reading, runs, with, without, paths, writes };
        for (test, operand) in tests {
            read.add(test, operand).map_err(|problem| format!(".{test}{problem}"))?;
        }
        Ok(read)
    }

    fn add(&mut self, test: &str, operand: &Node) -> Result<(), String> {
        match test {
            "runs" => self.runs = operand::texts(operand)?.into_iter().map(command).collect::<Result<_, _>>()?,
            "with" => self.with = arguments(operand)?,
            "without" => self.without = arguments(operand)?,
            "paths" => self.paths = Some(PathTests::read(operand, self.reading)?),
            _ => self.writes = Some(PathTests::read(operand, self.reading)?),
        }
        Ok(())
    }

    pub fn truth(&self, step: &Step, request: &Request, work: &Work) -> Result<Truth, Exhausted> {
        work.spend(PER_VALUE)?;
        let is_narrow = self.reading == Reading::Narrow;
        let is_about_it = match step.action {
            Action::Unclear(_) => return Ok(Truth::Doubt),
            // An `allow` with `runs` and `writes` is for those programs, and for the files that they redirect to.
            Action::Run | Action::Wrap => self.writes.is_none() || (is_narrow && !self.runs.is_empty()),
            Action::Read => self.paths.is_some() && (self.writes.is_none() || is_narrow),
            // Only `writes` can allow a write, but a rule that guards a path guards it against one too.
            Action::Write => self.writes.is_some() || (!is_narrow && self.paths.is_some()),
        };
        if !is_about_it {
            return Ok(Truth::Fails);
        }
        let mut truth = match &step.program {
            Some(program) => self.truth_of_program(program, work)?,
            None => (self.runs.is_empty() && self.with.is_empty()).into(),
        };
        let is_write = step.action == Action::Write;
        let tests =
            [self.paths.as_ref().filter(|_| !is_write || !is_narrow), self.writes.as_ref().filter(|_| is_write)];
        for tests in tests.into_iter().flatten() {
            if truth > Truth::Fails {
                truth = truth.min(tests.truth(&step.paths, request, work)?);
            }
        }
        Ok(truth)
    }

    fn truth_of_program(&self, program: &Program, work: &Work) -> Result<Truth, Exhausted> {
        let per_question = 5 * PER_VALUE + 2 * program.size();
        work.spend(self.runs.len() * per_question)?;
        let runs = self.runs.iter().map(|command| program.is(command)).max();
        let truth = runs.map_or(Truth::Holds, |certainty| truth_of(certainty, self.reading == Reading::Narrow));
        if truth == Truth::Fails {
            return Ok(truth);
        }
        work.spend(self.with.iter().chain(&self.without).map(|it| (1 + it.len()) * per_question).sum())?;
        let has_one = |arguments: &[String], is_trusted| {
            arguments.iter().map(|argument| truth_of(program.has(argument), is_trusted)).max()
        };
        let with = has_one(&self.with, self.reading == Reading::Narrow);
        let without = has_one(&self.without, self.reading == Reading::Broad).map(|has_one| !has_one);
        Ok([with, without].into_iter().flatten().fold(truth, Truth::min))
    }

    pub fn warning(&self) -> Option<&'static str> {
        (self.reading == Reading::Narrow && self.runs.is_empty() && self.writes.is_none())
            .then_some(r#"has no "runs", so the rule allows any program."#)
    }
}

/// `is_trusted` says whether a yes would let more through, so that only a sure one may count.
fn truth_of(certainty: Certainty, is_trusted: bool) -> Truth {
    match certainty {
        Certainty::No => Truth::Fails,
        Certainty::Maybe => Truth::Doubt,
        Certainty::Likely if is_trusted => Truth::Doubt,
        Certainty::Likely | Certainty::Sure => Truth::Holds,
    }
}

fn command(written: &str) -> Result<Vec<String>, String> {
    let mut words = Vec::from_iter(written.split_whitespace().map(str::to_owned));
    // Other tools write `find *` for any use of `find`. As a word, the `*` would also cover whatever `find` starts.
    while words.len() > 1 && words.pop_if(|last| last == "*").is_some() {}
    if words.is_empty() || written.contains(['|', '&', ';', '<', '>', '"', '\'', '$', '`']) {
        return Err(format!(
            " takes a program and its verbs, as in \"git push\", with no syntax of the shell: {written}"
        ));
    }
    Ok(words)
}

fn arguments(operand: &Node) -> Result<Vec<String>, String> {
    let one = |written: &str| match written.starts_with('-') && written.contains(char::is_whitespace) {
        true => Err(format!(" takes each option by itself, with any value after =, and not {written}")),
        false => Ok(written.to_owned()),
    };
    operand::texts(operand)?.into_iter().map(one).collect()
}
