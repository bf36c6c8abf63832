//! From words as they are written to the arguments that a program gets.

use crate::{
    outcome::Cwds,
    syntax::{List, Piece, Pipeline, RawWord, Script},
    variables::name_at,
    walk::{Walk, Walked},
    word::{ANY_TEXT, ANY_WORDS, CLOSE, COMMA, OPEN, TILDE, Word},
};

const MOST_ALTERNATIVES: usize = 64;
const LONGEST_WITH_ALTERNATIVES: usize = 4096;

impl Walk<'_> {
    /// Expands words, and notes the steps of the substitutions in them.
    pub fn words(&mut self, raw_words: &[RawWord], cwds: &Cwds) -> Walked<Vec<Word>> {
        let mut words = Vec::new();
        for raw in raw_words {
            let value = self.value(raw, cwds)?;
            // bash expands braces first, so in `$HO{ME,X}` they change the variable's name.
            let has_variable = raw.pieces.iter().any(|piece| matches!(piece, Piece::Variable { is_quoted: false, .. }));
            let joins_a_name = has_variable && value.contains(COMMA) && value.contains([OPEN, CLOSE]);
            let values = if joins_a_name { vec![ANY_WORDS.into()] } else { braces(&value) };
            for (place, value) in values.iter().enumerate() {
                let value = tilde(value, self.scope.home.as_deref());
                self.allowance.spend_on(&value)?;
                words.push(Word { value, text: if place == 0 { raw.text.clone() } else { String::new() } });
            }
        }
        Ok(words)
    }

    pub fn value(&mut self, word: &RawWord, cwds: &Cwds) -> Walked<String> {
        let mut value = String::new();
        for piece in &word.pieces {
            let (known, is_quoted) = match piece {
                Piece::Text(text) => (Some(text.as_str()), true),
                Piece::Variable { name, is_quoted } => (self.variable(name, cwds), *is_quoted),
                Piece::Output { script, is_quoted } => {
                    self.scope.is_connected = true;
                    self.script(script, cwds)?;
                    (cwds.only().filter(|_| is_pwd(script)), *is_quoted)
                }
                Piece::Pipe(script) => {
                    self.scope.is_connected = true;
                    self.script(script, cwds).map(|_| (Some("/dev/fd/63"), true))?
                }
            };
            self.allowance.spend_on(known.unwrap_or_default())?;
            // Without quotes, a value is split at its spaces, and its wildcards are expanded.
            let stays_whole =
                |known: &&str| !known.is_empty() && !known.contains([' ', '\t', '\n', '*', '?', '[', '\\', ANY_TEXT]);
            match known.filter(|known| is_quoted || stays_whole(known)) {
                Some(known) => value.push_str(known),
                None => value.push(if is_quoted { ANY_TEXT } else { ANY_WORDS }),
            }
        }
        Ok(value)
    }

    fn variable<'s>(&'s self, name: &str, cwds: &'s Cwds) -> Option<&'s str> {
        match name {
            "HOME" => self.scope.home.as_deref(),
            "PWD" => cwds.only(),
            // The shell sets it after each command.
            "_" => None,
            _ => self.scope.variables.iter().rev().find(|(bound, _)| bound == name).map(|(_, value)| value.as_str()),
        }
    }
}

fn is_pwd(script: &Script) -> bool {
    let [List { pipelines, .. }] = &script[..] else { return false };
    let [Pipeline { commands, .. }] = &pipelines[..] else { return false };
    matches!(&commands[..], [command] if command.text == "pwd")
}

/// The words that `a{b,c}` stands for. Braces that nest or count, as in `{1..9}`, could be any words.
fn braces(value: &str) -> Vec<String> {
    let may_expand = value.contains(OPEN) && (value.contains(COMMA) || value.contains(".."));
    let words = if may_expand { alternatives(value) } else { Some(vec![value.to_owned()]) };
    let plain = |character| match character {
        OPEN => '{',
        COMMA => ',',
        CLOSE => '}',
        other => other,
    };
    words.map_or(vec![ANY_WORDS.into()], |words| words.iter().map(|word| word.chars().map(plain).collect()).collect())
}

fn alternatives(value: &str) -> Option<Vec<String>> {
    let mut groups = value.split(OPEN);
    let mut words = vec![groups.next().filter(|start| !start.contains(CLOSE))?.to_owned()];
    for group in groups {
        let (inside, after) = group.split_once(CLOSE)?;
        let items = match inside.contains(COMMA) {
            true => Vec::from_iter(inside.split(COMMA).map(str::to_owned)),
            false if inside.contains("..") => return None,
            false => vec![format!("{{{inside}}}")],
        };
        let is_too_large = words.len() * items.len() > MOST_ALTERNATIVES || value.len() > LONGEST_WITH_ALTERNATIVES;
        if after.contains(CLOSE) || is_too_large {
            return None;
        }
        words = words.iter().flat_map(|word| items.iter().map(move |item| format!("{word}{item}{after}"))).collect();
    }
    // The shell drops an empty one, unless it had quotes.
    words.iter().all(|word| !word.is_empty()).then_some(words)
}

/// Puts the home folder in place of a leading `~`.
fn tilde(value: &str, home: Option<&str>) -> String {
    let name = name_at(value);
    // bash also expands it after the `=` and each `:` of whatever looks like an assignment, and zsh does not.
    let is_assigned = !name.is_empty()
        && value[name.len()..].starts_with(['=', '+'])
        && value.match_indices(TILDE).any(|(at, _)| value[..at].ends_with(['=', ':']));
    let value = match (value.strip_prefix(TILDE), home) {
        (Some(rest), Some(home)) if rest.is_empty() || rest.starts_with('/') => format!("{home}{rest}"),
        (Some(_), _) => ANY_WORDS.into(),
        (None, _) if is_assigned => format!("{name}{ANY_WORDS}"),
        (None, _) => value.to_owned(),
    };
    value.replace(TILDE, "~")
}
