//! The syntax that is understood.

use crate::step::Doubt;

/// Commands that run one after another.
pub type Script = Vec<List>;

/// Pipelines that are joined by `&&` and `||`.
#[derive(Default)]
pub struct List {
    pub pipelines: Vec<Pipeline>,
    pub is_in_background: bool,
}

#[derive(Default)]
pub struct Pipeline {
    /// It follows `||`, and so runs only if what came before has failed.
    pub is_fallback: bool,
    pub is_negated: bool,
    /// It has `|&`, which passes on errors too.
    pub has_errors: bool,
    pub commands: Vec<Command>,
}

pub struct Command {
    /// As it is written, cut short.
    pub text: String,
    pub body: Body,
    pub redirects: Vec<Redirect>,
}

pub enum Body {
    /// Assignments, and then a program with its arguments.
    Simple(Vec<RawWord>),
    Subshell(Script),
    Group(Script),
    /// The conditions and branches of an `if`, of which each may or may not run.
    Branches(Vec<Script>),
    /// The condition and the body of a `while` or an `until`.
    Loop(Vec<Script>),
    For {
        variable: String,
        values: Vec<RawWord>,
        body: Script,
    },
    Unclear(Doubt),
}

pub struct Redirect {
    pub operator: Operator,
    pub target: RawWord,
    /// As it is written, cut short.
    pub text: String,
}

impl Redirect {
    pub fn only_moves_errors(&self) -> bool {
        matches!(self.text.replace(' ', "").as_str(), "2>&1" | "2>/dev/null")
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Read,
    Write,
    /// `>&` and `<&`, which mostly name another descriptor.
    Duplicate,
    /// A here-document or a here-string. The target is the text, which may hold substitutions.
    Feed,
}

/// A word before it is expanded.
#[derive(Default)]
pub struct RawWord {
    /// As it is written, cut short.
    pub text: String,
    pub pieces: Vec<Piece>,
}

pub enum Piece {
    /// Without its quotes, and with a mark of `word` for each character that is special where it stands.
    Text(String),
    Variable {
        name: String,
        is_quoted: bool,
    },
    /// `$(…)`
    Output {
        script: Script,
        is_quoted: bool,
    },
    /// `<(…)` or `>(…)`
    Pipe(Script),
}

pub fn check(is_understood: bool) -> Result<(), Doubt> {
    if is_understood { Ok(()) } else { Err(Doubt::Syntax) }
}

/// Enough of a text to show it. Each level of nesting keeps a copy, so the whole could be many times the line.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 1000;
    match text.len() {
        ..=LONGEST => text.to_owned(),
        _ => format!("{}…", &text[..text.floor_char_boundary(LONGEST)]),
    }
}
