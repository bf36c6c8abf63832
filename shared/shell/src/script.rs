//! Which scripts of `sed` and `awk` only turn their input into their output. Both can also run commands and write
//! files.

use std::sync::LazyLock;

use regex_lite::Regex;

/// The pattern below is slow, and a line may have a script in each of its steps.
const LONGEST: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Language {
    Sed,
    Awk,
}

impl Language {
    pub fn is_harmless(self, script: &str) -> bool {
        match self {
            Self::Sed => sed_is_harmless(script),
            Self::Awk => awk_is_harmless(script),
        }
    }
}

/// Addresses, and the commands that print, delete, quit and substitute.
fn sed_is_harmless(script: &str) -> bool {
    static HARMLESS: LazyLock<Option<Regex>> = LazyLock::new(|| {
        // Versions of sed disagree on whether a delimiter inside brackets ends a pattern, so there may be none.
        let pattern = |end: char| {
            let item = format!(r"(?:[^\]\[{end}\n]|\[:[a-z]+:\])");
            format!(r"(?:[^\\\[{end}\n]|\\[^\n]|\[(?:\^{item}|[^\^\]\[{end}\n]|\[:[a-z]+:\]){item}*\])*")
        };
        let address = format!(r"(?:[+~]?\d+|\$|/{}/I?)", pattern('/'));
        let substitutions = ['/', '|', '#', ',', '@']
            .map(|end| format!(r"s[{end}]{}[{end}](?:[^\\{end}\n]|\\[^\n])*[{end}][gIip\d]*", pattern(end)));
        let command =
            format!(r"[{{ ]*(?:{address}(?:[,~]{address})?)?[ !{{]*(?:[pdqnN=]|{})?[ }}]*", substitutions.join("|"));
        Regex::new(&format!(r"^(?:{command}(?:[;\n]|$))*$")).ok()
    });
    script.len() <= LONGEST && HARMLESS.as_ref().is_some_and(|harmless| harmless.is_match(script))
}

/// awk reaches outside through a few names, and through a `>` or a `|` after `print`.
fn awk_is_harmless(script: &str) -> bool {
    const REACHING: [&str; 8] = ["system", "getline", "ARGV", "ENVIRON", "SYMTAB", "extension", "@", "\\\n"];
    !REACHING.iter().any(|word| script.contains(word))
        && script.split_once("print").is_none_or(|(_, rest)| !rest.contains(['>', '|']))
}
