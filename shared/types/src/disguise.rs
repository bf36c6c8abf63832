//! Finding the characters by which a text could read as something that it is not.
//!
//! A flag that is raised for a heart or for ordinary Persian teaches people to ignore it. So an invisible character
//! passes where it does visible work, and nowhere else.

use std::ops::Range;

use icu_properties::{
    CodePointMapData, CodePointSetData,
    props::{CanonicalCombiningClass, DefaultIgnorableCodePoint, GeneralCategory, JoiningType, Script},
};
use unicode_segmentation::UnicodeSegmentation;

const NON_JOINER: char = '\u{200c}';
const JOINER: char = '\u{200d}';
const AS_TEXT_OR_EMOJI: [char; 2] = ['\u{fe0e}', '\u{fe0f}'];
/// A word of only these passes for a Latin one, though it mixes nothing.
const CYRILLIC_TWINS: &str = "асԁеһіјӏорԛѕԝхуАВСЕНІЈКМОРЅТХУ";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disguise {
    Hidden,
    /// A letter of this script, in a word of an address or URL that reads as another's.
    LookAlike(&'static str),
}

/// Whether a character is invisible, passes for a space, or changes how its neighbours are shown.
pub fn is_hidden(character: char) -> bool {
    use GeneralCategory::{Control, Format, LineSeparator, ParagraphSeparator, SpaceSeparator};
    if character.is_ascii() {
        return character.is_ascii_control();
    }
    let category = CodePointMapData::<GeneralCategory>::new().get(character);
    matches!(category, Control | Format | LineSeparator | ParagraphSeparator | SpaceSeparator)
        || CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(character)
        || character == '\u{2800}' // the blank Braille pattern
}

/// Each character with its offset, and with its disguise if it has one. Line ends and tabs count as hidden, since
/// only the caller knows whether it can show them.
pub fn characters(text: &str) -> impl Iterator<Item = (usize, char, Option<Disguise>)> {
    let (mut at_work, mut look_alikes) = (Vec::new(), Vec::new());
    if !text.is_ascii() {
        (at_work, look_alikes) = (emoji_in(text), look_alikes_in(text));
    }
    text.char_indices().map(move |(at, character)| {
        let disguise = if is_hidden(character) {
            let is_in_emoji = at_work.get(at_work.partition_point(|it| it.end <= at)).is_some_and(|it| it.start <= at);
            (!is_in_emoji && !shapes_letters(text, at, character)).then_some(Disguise::Hidden)
        } else {
            look_alikes.binary_search(&at).ok().and(alphabet(character)).map(Disguise::LookAlike)
        };
        (at, character, disguise)
    })
}

/// Whether a text that is shown on its own lines needs no flag.
pub fn is_plain(text: &str) -> bool {
    characters(text).all(|(_, character, disguise)| disguise.is_none() || matches!(character, '\n' | '\t'))
}

/// The emoji that Unicode recommends, of those that have an invisible part.
fn emoji_in(text: &str) -> Vec<Range<usize>> {
    let is_emoji = |cluster: &str| {
        let alone = cluster.strip_suffix(AS_TEXT_OR_EMOJI).filter(|base| base.chars().count() == 1);
        emojis::get(alone.unwrap_or(cluster)).is_some()
    };
    if !text.chars().any(|character| !character.is_ascii() && is_hidden(character)) {
        return Vec::new();
    }
    let clusters = text.grapheme_indices(true).filter(|(_, cluster)| cluster.chars().any(is_hidden));
    clusters.filter(|(_, cluster)| is_emoji(cluster)).map(|(at, cluster)| at..at + cluster.len()).collect()
}

/// Whether a joiner changes the form of the letters beside it: at an Indic virama, or in a cursive script.
fn shapes_letters(text: &str, at: usize, character: char) -> bool {
    if !matches!(character, JOINER | NON_JOINER) {
        return false;
    }
    let (before, after) = (text[..at].chars().rev(), text[at + character.len_utf8()..].chars());
    let is_virama = |it| CodePointMapData::<CanonicalCombiningClass>::new().get(it) == CanonicalCombiningClass::Virama;
    let script = |it| CodePointMapData::<Script>::new().get(it);
    let is_conjunct = |letter: Option<char>, virama: Option<char>| {
        letter.zip(virama).is_some_and(|(letter, virama)| is_virama(virama) && script(letter) == script(virama))
    };
    if is_conjunct(before.clone().nth(1), before.clone().next())
        || (character == JOINER && is_conjunct(before.clone().next(), after.clone().next()))
    {
        return true;
    }
    let joins_on = matches!(joining(before), Some(JoiningType::DualJoining | JoiningType::LeftJoining));
    let joins_back = matches!(joining(after), Some(JoiningType::DualJoining | JoiningType::RightJoining));
    joins_on && joins_back == (character == NON_JOINER)
}

/// How the nearest letter joins, past a few vowel marks.
fn joining(neighbours: impl Iterator<Item = char>) -> Option<JoiningType> {
    let kinds = neighbours.take(4).take_while(|it| !is_hidden(*it));
    kinds.map(|it| CodePointMapData::<JoiningType>::new().get(it)).find(|kind| *kind != JoiningType::Transparent)
}

/// The scripts whose letters pass for each other's.
fn alphabet(character: char) -> Option<&'static str> {
    match CodePointMapData::<Script>::new().get(character) {
        Script::Latin => Some("Latin"),
        Script::Cyrillic => Some("Cyrillic"),
        Script::Greek => Some("Greek"),
        Script::Armenian => Some("Armenian"),
        Script::Cherokee => Some("Cherokee"),
        Script::Coptic => Some("Coptic"),
        Script::Lisu => Some("Lisu"),
        _ => None,
    }
}

/// The offsets of the letters that are not Latin, in each word of an address that mixes alphabets.
fn look_alikes_in(text: &str) -> Vec<usize> {
    let mut found = Vec::new();
    for (start, address) in pieces(text, |it| it.is_ascii_whitespace()).filter(|(_, piece)| is_address(piece)) {
        let has_latin = address.contains(|it: char| it.is_ascii_alphabetic());
        for (at, word) in pieces(address, |it| it.is_ascii_punctuation()) {
            let mut alphabets = word.chars().filter_map(alphabet);
            let is_mixed = alphabets.next().is_some_and(|first| alphabets.any(|other| other != first));
            if is_mixed || (has_latin && word.chars().all(|it| CYRILLIC_TWINS.contains(it) || !it.is_alphabetic())) {
                let foreign = word.char_indices().filter(|(_, it)| alphabet(*it).is_some_and(|name| name != "Latin"));
                found.extend(foreign.map(|(offset, _)| start + at + offset));
            }
        }
    }
    found
}

/// An email address, a URL, or a name with a dot in it.
fn is_address(piece: &str) -> bool {
    piece.contains('@') || piece.contains("://") || piece.trim_matches(|it: char| !it.is_alphanumeric()).contains('.')
}

/// The parts between ASCII separators, with their offsets.
fn pieces(text: &str, is_separator: fn(char) -> bool) -> impl Iterator<Item = (usize, &str)> {
    text.split(is_separator).scan(0, |next, piece| Some((std::mem::replace(next, *next + piece.len() + 1), piece)))
}

#[cfg(test)]
mod tests {
    fn flagged(text: &str) -> String {
        super::characters(text).filter_map(|(_, character, disguise)| disguise.and(Some(character))).collect()
    }

    #[test]
    fn every_emoji_that_unicode_recommends_passes() {
        let with_tones = emojis::iter().flat_map(|emoji| emoji.skin_tones().into_iter().flatten().chain([emoji]));
        let all: String = with_tones.map(|emoji| format!("a{emoji}")).collect();
        assert!(all.contains("👩‍💻") && all.contains("❤️") && all.contains('\u{e007f}'));
        assert_eq!(flagged(&all), "");
    }

    #[test]
    fn nothing_can_ride_on_an_emoji() {
        assert_eq!(flagged("😀\u{200d}😀"), "\u{200d}");
        assert_eq!(flagged("❤\u{fe0f}\u{fe0f}"), "\u{fe0f}\u{fe0f}");
        assert_eq!(flagged("a\u{fe0f} 7\u{fe0f} 👍\u{fe01}"), "\u{fe0f}\u{fe0f}\u{fe01}");
        assert_eq!(flagged("🏴\u{e0072}\u{e006d}\u{e007f}"), "\u{e0072}\u{e006d}\u{e007f}");
    }

    #[test]
    fn a_joiner_passes_only_where_it_shapes_letters() {
        for needed in ["می\u{200c}خواهم", "ه\u{200d}.ش", "क्\u{200d}ष", "क्\u{200c}ष", "র\u{200d}্যাব", "ශ්\u{200d}රී"]
        {
            assert_eq!(flagged(needed), "", "{needed}");
        }
        for idle in ["a\u{200c}b", "د\u{200c}ب", "ب\u{200d}ب", "क\u{200d}ष", "a्\u{200d}b", "\u{200c}", "ب\u{200c}"]
        {
            assert_eq!(flagged(idle).chars().count(), 1, "{idle}");
        }
        assert_eq!(flagged("می\u{200c}\u{200c}خواهم"), "\u{200c}\u{200c}");
    }

    #[test]
    fn look_alikes_are_flagged_only_in_an_address() {
        assert_eq!(flagged("é to billing@p\u{430}ypal.com or https://g\u{3bf}ogle.com/x"), "\u{430}\u{3bf}");
        assert_eq!(flagged("see ex\u{430}mple.com. and аррӏе.com"), "\u{430}аррӏе");
        assert_eq!(flagged("“аррӏе.com” https://ЕВАУ.com"), "аррӏеЕВАУ");
        for honest in
            ["почта@пример.рф", "https://ru.example.org/wiki/Москва", "5 μm, IT-отдел.", "info@bücher.de", "東京abc.jp"]
        {
            assert_eq!(flagged(honest), "", "{honest}");
        }
    }
}
