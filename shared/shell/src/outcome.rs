//! Where the shell may be after a command.

use std::rc::Rc;

use crate::{path::Cwd, program::Program, word::Word};

const MOST_CWDS: usize = 8;

/// Each working directory that the shell may be in. After `cd api; …` there are two, since the `cd` may have failed.
/// There is none where the shell cannot get to, as after `exit`.
#[derive(Clone, Default, PartialEq)]
pub struct Cwds(pub Vec<Cwd>);

impl Cwds {
    pub fn or(mut self, other: &Self) -> Self {
        for cwd in &other.0 {
            if !self.0.contains(cwd) {
                self.0.push(cwd.clone());
            }
        }
        if self.0.len() > MOST_CWDS { Self(vec![Cwd::Unknown]) } else { self }
    }

    pub fn map(&self, change: impl Fn(&Cwd) -> Cwd) -> Self {
        Self::default().or(&Self(self.0.iter().map(change).collect()))
    }

    /// None unless there is just one, and it is known.
    pub fn only(&self) -> Option<&str> {
        if let [Cwd::Known(cwd)] = &self.0[..] { Some(cwd) } else { None }
    }

    /// A step is judged even where the shell cannot get to it.
    pub fn each(&self) -> &[Cwd] {
        if self.0.is_empty() { &[Cwd::Unknown] } else { &self.0 }
    }
}

/// How a command leaves the shell.
#[derive(Default)]
pub struct Outcome {
    pub on_success: Cwds,
    pub on_failure: Cwds,
    /// The files that it prints, if it prints nothing else.
    pub listed: Option<Vec<Word>>,
    /// What it started, to which its redirections belong.
    pub program: Option<Rc<Program>>,
}

impl Outcome {
    pub fn in_either_case(cwds: Cwds) -> Self {
        Self { on_success: cwds.clone(), on_failure: cwds, ..Self::default() }
    }

    pub fn either(&self) -> Cwds {
        self.on_success.clone().or(&self.on_failure)
    }
}
