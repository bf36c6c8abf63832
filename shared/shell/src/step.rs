//! What a line is taken apart into.

use std::rc::Rc;

use crate::{path::Path, program::Program};

#[derive(Debug, PartialEq)]
pub struct Step {
    /// For a person: the step as the line spells it. A long word is cut short.
    pub text: String,
    pub action: Action,
    /// The program that is started, or the one whose input or output is redirected.
    pub program: Option<Rc<Program>>,
    /// The file of a redirection, or those of a program's arguments that could be paths. A program that has none of
    /// those has its working directory. A relative path is here once for each directory that it may start from.
    pub paths: Vec<Path>,
    /// A text that two steps share only if they start the same program, with the same arguments, in the same folder.
    /// None if the rest of the line could change what it does, or where its output goes.
    pub identity: Option<String>,
}

impl Step {
    /// Whether every rule makes the same of both.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        (&self.text, self.action, &self.program, &self.paths)
            == (&other.text, other.action, &other.program, &other.paths)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Run,
    /// Starts a program that does nothing but start the next step, as `env` and `timeout` do.
    Wrap,
    Read,
    Write,
    /// It could be any of the others.
    Unclear(Doubt),
}

/// Why a part of a line is not understood.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    Syntax,
    TooLarge,
    Program,
    Variable,
    Option,
    Code,
    Shell,
}

impl Doubt {
    /// As the end of a sentence that starts with the step.
    pub fn described(self) -> &'static str {
        match self {
            Self::Syntax => "has syntax that is not understood",
            Self::TooLarge => "is too large to read",
            Self::Program => "starts a program that is only known when it runs",
            Self::Variable => "sets a variable that could change what runs",
            Self::Option => "may have an option that changes what runs",
            Self::Code => "runs code that cannot be read",
            Self::Shell => "changes how the shell runs what follows",
        }
    }
}
