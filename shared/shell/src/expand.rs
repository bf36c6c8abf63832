//! Braces and tildes.

use crate::{
    variables::name_at,
    word::{ANY_WORDS, CLOSE, COMMA, OPEN, TILDE},
};

const MOST_ALTERNATIVES: usize = 64;
const LONGEST_WITH_ALTERNATIVES: usize = 4096;

/// The words that `a{b,c}` stands for. Braces that nest or count, as in `{1..9}`, could be any words.
pub fn braces(value: &str) -> Vec<String> {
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
pub fn tilde(value: &str, home: Option<&str>) -> String {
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
