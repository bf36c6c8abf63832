//! Showing other people's text so that what is read is what is there.

use icu_properties::{CodePointSetData, props::Emoji};

use crate::disguise;

/// The name by which a disguised character is shown.
pub fn name_of(character: char) -> String {
    match character {
        '\n' => "\\n".to_owned(),
        '\r' => "\\r".to_owned(),
        '\t' => "\\t".to_owned(),
        _ => format!("<U+{:04X}>", u32::from(character)),
    }
}

/// The text on one line, with each disguised character replaced by its name.
pub fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for (_, character, disguise) in disguise::characters(text) {
        if disguise.is_some() { shown.push_str(&name_of(character)) } else { shown.push(character) }
    }
    shown
}

/// Whether it is an emoji, or a part of one with a name of its own. Of a keycap, that is the frame and not the digit.
pub fn is_emoji(character: char) -> bool {
    !character.is_ascii() && (CodePointSetData::new::<Emoji>().contains(character) || character == '\u{20e3}')
}

/// At most `longest` characters, the last of them a mark when some were cut.
pub fn shorten(text: &str, longest: usize) -> String {
    if text.chars().nth(longest).is_none() {
        return text.to_owned();
    }
    text.chars().take(longest.saturating_sub(1)).chain(['…']).collect()
}

/// A length of time in its two largest units, such as `3h 20m`.
pub fn duration(seconds: i64) -> String {
    let pair = |large, unit, small, subunit| match small {
        0 => format!("{large}{unit}"),
        _ => format!("{large}{unit} {small}{subunit}"),
    };
    match seconds.max(0) {
        seconds @ ..60 => format!("{seconds}s"),
        seconds @ ..3600 => format!("{}m", seconds / 60),
        seconds @ ..86_400 => pair(seconds / 3600, "h", seconds % 3600 / 60, "m"),
        seconds => pair(seconds / 86_400, "d", seconds % 86_400 / 3600, "h"),
    }
}

/// Such as `1 request` or `2 requests`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn since(time: crate::Time) -> String {
    duration((chrono::Utc::now() - time).num_seconds())
}

pub fn until(time: crate::Time) -> String {
    duration((time - chrono::Utc::now()).num_seconds())
}

/// A time to the minute, for people.
pub fn moment(time: crate::Time) -> String {
    time.format("%Y-%m-%d %H:%M UTC").to_string()
}

/// Whether a text is made of these parts in this order, with anything between them.
pub fn is_made_of<'a>(text: &str, mut parts: impl DoubleEndedIterator<Item = &'a str>) -> bool {
    let first = parts.next().unwrap_or_default();
    let Some(last) = parts.next_back() else { return text == first };
    let after = |rest: &[u8], part: &str| memchr::memmem::find(rest, part.as_bytes()).map(|at| at + part.len());
    let middle = text.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    middle
        .and_then(|middle| parts.try_fold(middle.as_bytes(), |rest, part| Some(&rest[after(rest, part)?..])))
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_and_direction_characters_are_named() {
        assert_eq!(visible("a\x1b[2J\u{202e}\u{200b}\u{3164}\n é漢"), "a<U+001B>[2J<U+202E><U+200B><U+3164>\\n é漢");
    }

    #[test]
    fn only_text_over_the_limit_is_cut() {
        assert_eq!([shorten("äöü", 3), shorten("äöüß", 3)], ["äöü", "äö…"]);
    }

    #[test]
    fn a_duration_has_two_units_at_most() {
        assert_eq!([-5, 59, 61, 3600, 12_000, 90_000].map(duration), ["0s", "59s", "1m", "1h", "3h 20m", "1d 1h"]);
    }
}
