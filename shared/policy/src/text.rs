//! The forms in which text is compared.
//!
//! SQL holds a kind against the gates, so it has these forms too, under the same names. Guarded by
//! `rust_and_sql_bring_every_character_into_the_same_form`.

use icu_normalizer::ComposingNormalizerBorrowed;

/// İ, and the Kelvin, ångström and ohm signs. Each has a small letter, but is not that letter's capital.
const FALSE_CAPITALS: [char; 4] = ['\u{130}', '\u{212a}', '\u{212b}', '\u{2126}'];

/// Unicode's white space, and the four separators of ASCII.
pub fn is_space(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{1c}'..='\u{1f}')
}

/// Unicode's simple mapping, in which a letter stays one letter.
pub fn small(letter: char) -> char {
    letter.to_lowercase().next().unwrap_or(letter)
}

pub fn caseless_letter(letter: char) -> char {
    if FALSE_CAPITALS.contains(&letter) { letter } else { small(letter) }
}

/// Ignores case and nothing else. Texts that are equal in this form are one name, so it is the form in which to show
/// that a value does not differ from one that is trusted.
pub fn caseless(text: &str) -> String {
    if text.is_ascii() { text.to_ascii_lowercase() } else { text.chars().map(caseless_letter).collect() }
}

/// Ignores case, and how a letter is encoded: as one character or as two, full-width, or in a ligature. It also merges
/// the small letters that share their capital with another: ı and i, ς and σ, ß and ss.
pub fn casefold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let lower: String = ComposingNormalizerBorrowed::new_nfkc().normalize(text).chars().map(small).collect();
    let merges = [("ı", "i"), ("i\u{307}", "i"), ("ς", "σ"), ("ß", "ss")];
    merges.iter().fold(lower, |text, (from, to)| if text.contains(from) { text.replace(from, to) } else { text })
}

/// The form in which two texts are equal if a tool might take them for the same: casefolded, and without outer spaces
/// or hidden characters.
pub fn loose(text: &str) -> String {
    let visible = text.replace(approval_types::disguise::is_hidden, "");
    casefold(&visible).trim_matches(is_space).to_owned()
}

/// A kind as it is stored: in lower case, without outer spaces, and with `_` for each space and hyphen. One that is
/// made of unusual spaces alone is still a kind.
pub fn normal_kind(kind: &str) -> Option<String> {
    let trimmed = [kind.trim_matches(is_space), kind.trim_matches([' ', '\t', '\n', '\x0b', '\x0c', '\r'])];
    let kind = trimmed.into_iter().find(|kind| !kind.is_empty())?;
    Some(
        kind.chars()
            .map(|character| if character == '-' || is_space(character) { '_' } else { small(character) })
            .collect(),
    )
}

/// A kind as it is held against a gate, an `ask` or a `deny`.
pub fn kind_key(kind: &str) -> Option<String> {
    Some(casefold(&normal_kind(kind)?).replace(['-', ' '], "_"))
}
