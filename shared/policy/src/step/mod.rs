//! The tests that read a field as a shell line or as SQL, and judge it step by step.

mod draft;
mod inner;
mod shell;
mod sql;

use approval_shell::{Action, Path};
use approval_types::{
    json::Node,
    step::{Step as Shown, StepKind},
    text::shorten,
};

pub use self::draft::draft;
use self::{shell::ShellTests, sql::SqlTests};
use crate::{
    field::Found,
    folder::Places,
    request::Request,
    truth::{Reading, Truth},
    work::{Exhausted, Work},
};

/// For all the values of one field together.
pub const MOST_STEPS: usize = 200;
const LONGEST_SHOWN: usize = 300;

pub enum StepTests {
    Shell(Box<ShellTests>),
    Sql(Box<SqlTests>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    Shell,
    Sql(Option<approval_sql::Dialect>),
}

pub enum Step {
    Shell(approval_shell::Step),
    Sql(approval_sql::Statement),
    /// A value that could not be given to a reader, and why.
    Unread(&'static str),
}

/// The readers for one request. Each limits the work on all the fields that it reads.
#[derive(Default)]
pub struct Readers {
    shell: approval_shell::Reader,
    sql: approval_sql::Reader,
}

impl StepTests {
    pub fn is_one(test: &str) -> bool {
        shell::TESTS.contains(&test) || sql::TESTS.contains(&test)
    }

    /// None if there are no tests.
    pub fn read(tests: &[(&str, &Node)], reading: Reading) -> Result<Option<Self>, String> {
        match tests.iter().filter(|(test, _)| shell::TESTS.contains(test)).count() {
            _ if tests.is_empty() => Ok(None),
            0 => Ok(Some(Self::Sql(SqlTests::read(tests, reading)?.into()))),
            count if count == tests.len() => Ok(Some(Self::Shell(ShellTests::read(tests, reading)?.into()))),
            _ => Err(" has tests for a shell line beside tests for SQL".to_owned()),
        }
    }

    pub fn language(&self) -> Language {
        match self {
            Self::Shell(_) => Language::Shell,
            Self::Sql(tests) => Language::Sql(tests.dialect),
        }
    }

    /// How the tests come out for each step. All of them must hold for one and the same.
    pub fn truths(&self, steps: &[Step], request: &Request, work: &Work) -> Result<Vec<Truth>, Exhausted> {
        let truth = |step: &Step| match (self, step) {
            (Self::Shell(tests), Step::Shell(step)) => tests.truth(step, request, work),
            (Self::Sql(tests), Step::Sql(statement)) => tests.truth(statement, work),
            _ => Ok(Truth::Doubt),
        };
        steps.iter().map(truth).collect()
    }

    /// What its author is unlikely to have meant, as the end of a sentence about the field.
    pub fn warning(&self) -> Option<&'static str> {
        match self {
            Self::Shell(tests) => tests.warning(),
            Self::Sql(tests) => tests.warning(),
        }
    }
}

impl Readers {
    /// The steps of all the values that a field has found.
    pub fn read(
        &self,
        found: &[Found],
        language: Language,
        request: &Request,
        work: &Work,
    ) -> Result<Vec<Step>, Exhausted> {
        let place = Places { request, work }.of_a_shell()?;
        let mut steps = Vec::new();
        for branch in found {
            match (branch.value.as_ref().map(|value| &*value.node), language) {
                (Err(Truth::Missing | Truth::Fails), _) => {}
                (Ok(Node::String(line)), Language::Shell) => {
                    steps.extend(self.shell.line(line, &place).into_iter().map(Step::Shell));
                }
                (Ok(Node::Array(items)), Language::Shell) if let Some(arguments) = strings(items) => {
                    steps.extend(self.shell.arguments(&arguments, &place).into_iter().map(Step::Shell));
                }
                (Ok(Node::String(text)), Language::Sql(dialect)) => {
                    steps.extend(self.sql.statements(text, dialect).into_iter().map(Step::Sql));
                }
                _ => steps.push(Step::Unread("has a type that its test cannot read")),
            }
            if steps.len() > MOST_STEPS {
                steps.truncate(MOST_STEPS - 1);
                steps.push(Step::Unread("has too many steps to read"));
                break;
            }
        }
        Ok(steps)
    }
}

fn strings(items: &[Node]) -> Option<Vec<&str>> {
    items.iter().map(Node::as_str).collect()
}

impl Step {
    pub fn text(&self) -> &str {
        match self {
            Self::Shell(step) => &step.text,
            Self::Sql(statement) => &statement.text,
            Self::Unread(_) => "",
        }
    }

    /// A wrapper such as `env` only starts the next step, so it needs no `allow` of its own.
    pub fn needs_an_allow(&self) -> bool {
        !matches!(self, Self::Shell(step) if step.action == Action::Wrap)
    }

    /// As a request keeps it, before any rule is named.
    pub fn shown(&self, field: &str) -> Shown {
        let unclear = |why: &str| (StepKind::Unclear, Some(why.to_owned()));
        let (kind, detail) = match self {
            Self::Shell(step) => match step.action {
                Action::Run | Action::Wrap => (StepKind::Run, None),
                Action::Read => (StepKind::Read, None),
                Action::Write => (StepKind::Write, None),
                Action::Unclear(doubt) => unclear(doubt.described()),
            },
            Self::Sql(statement) => match &statement.meaning {
                Ok(meaning) => (StepKind::Statement, Some(sql::described(meaning))),
                Err(doubt) => unclear(doubt.described()),
            },
            Self::Unread(why) => unclear(why),
        };
        let text = if let Self::Unread(_) = self { field.to_owned() } else { self.excerpt() };
        Shown { field: field.to_owned(), kind, text, detail, then: None, rule: None, in_doubt: false, identity: None }
    }

    /// A statement has none, since what it does depends on the transaction around it.
    pub fn identity(&self) -> Option<String> {
        if let Self::Shell(step) = self { step.identity.clone() } else { None }
    }

    /// Why a rule for its program may have passed it over. `project` is the names of that folder from the root. A
    /// path that cannot be resolved only matters if it leaves a rule in doubt.
    pub fn remark_on_paths(&self, is_in_doubt: bool, project: Option<&[&str]>) -> Option<&'static str> {
        let Self::Shell(step) = self else { return None };
        let is_outside =
            |path: &Path| *path != Path::Remote && project.is_some_and(|it| path.is_within(it) == Some(false));
        if is_in_doubt && step.paths.contains(&Path::Unknown) {
            Some("has a path that cannot be resolved")
        } else {
            step.paths.iter().any(is_outside).then_some("may reach outside the project")
        }
    }

    pub fn excerpt(&self) -> String {
        shorten(self.text(), LONGEST_SHOWN).replace('\0', "\u{fffd}")
    }
}
