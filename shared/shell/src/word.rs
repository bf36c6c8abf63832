//! An argument as its program gets it, with marks for what is only known when the line runs.
//!
//! The marks are control characters, so a line that itself holds one is not read.

use approval_types::text::is_made_of;

/// A wildcard of the shell. It stands for any text within one name of a path.
pub const WILDCARD: char = '\u{1}';
/// A file that `find` or its like has found. It stands for any number of names of a path.
pub const FOUND: char = '\u{2}';
/// Any text at all, as from a quoted variable.
pub const ANY_TEXT: char = '\u{3}';
/// Any number of words, as from a variable without quotes.
pub const ANY_WORDS: char = '\u{4}';
// These stand for `{`, `,`, `}` and `~` without quotes, until the word is expanded.
pub const OPEN: char = '\u{5}';
pub const COMMA: char = '\u{6}';
pub const CLOSE: char = '\u{7}';
pub const TILDE: char = '\u{8}';

pub const UNKNOWNS: [char; 4] = [WILDCARD, FOUND, ANY_TEXT, ANY_WORDS];

/// Whether a text holds a character that would pass for a mark, or a NUL, at which a program would take it to end.
pub fn has_marks(text: &str) -> bool {
    text.bytes().any(|byte| byte <= TILDE as u8)
}

#[derive(Clone, Debug, PartialEq)]
pub struct Word {
    pub value: String,
    /// As the line spells it. It is empty for a word that the line does not spell by itself.
    pub text: String,
}

impl Word {
    pub fn unwritten(value: impl Into<String>) -> Self {
        Self { value: value.into(), text: String::new() }
    }

    /// None unless all of it is known.
    pub fn literal(&self) -> Option<&str> {
        (!self.value.contains(UNKNOWNS)).then_some(&self.value)
    }

    /// Whether it may become several arguments, or none.
    pub fn may_split(&self) -> bool {
        self.value.contains([WILDCARD, FOUND, ANY_WORDS])
    }
}

/// The words as the line spells them.
pub fn spelt(words: &[Word]) -> String {
    Vec::from_iter(words.iter().map(|word| word.text.as_str()).filter(|text| !text.is_empty())).join(" ")
}

/// Whether a value could match a rule's pattern, in which `*` stands for any text.
pub fn may_match(value: &str, pattern: &str) -> bool {
    let (Some((start, _)), Some((_, end))) = (value.split_once(UNKNOWNS), value.rsplit_once(UNKNOWNS)) else {
        return is_made_of(value, pattern.split('*'));
    };
    let (Some((first, _)), Some((_, last))) = (pattern.split_once('*'), pattern.rsplit_once('*')) else {
        return is_made_of(pattern, value.split(UNKNOWNS));
    };
    // Each has a gap that can take in the whole middle of the other, so only their ends can rule a match out.
    (start.starts_with(first) || first.starts_with(start)) && (end.ends_with(last) || last.ends_with(end))
}
