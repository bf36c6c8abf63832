//! How a pattern ignores case.
//!
//! The regex library's own case folding would let `k` match the Kelvin sign and `s` the long s, so an `allow` with
//! `(?i)` would pass look-alikes. Here a letter of ASCII has only its other case in ASCII.

use std::sync::LazyLock;

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir};

use crate::text::{casefold, caseless_letter, small};

#[derive(Clone, Copy, PartialEq)]
pub enum Case {
    Exact,
    /// The text is as it was written, and the pattern matches it in either case.
    Ignored,
    /// The text is casefolded or caseless, and so has no capitals.
    Casefolded,
}

/// Each capital beyond ASCII with its small letter. Unicode has no letter with a case above its first two planes.
static PAIRS: LazyLock<Vec<(char, char)>> = LazyLock::new(|| {
    let pairs = ('\u{80}'..'\u{20000}').map(|capital| (capital, small(capital)));
    pairs.filter(|(capital, small)| capital != small && !small.is_ascii()).collect()
});

pub fn class_of(characters: impl IntoIterator<Item = char>) -> ClassUnicode {
    ClassUnicode::new(characters.into_iter().map(|character| ClassUnicodeRange::new(character, character)))
}

impl Case {
    /// Adds the other case of each letter that a class lists.
    pub fn widen(self, class: &mut ClassUnicode) {
        if self == Self::Exact {
            return;
        }
        let has = |letter: char| {
            let ranges = class.ranges();
            ranges
                .get(ranges.partition_point(|range| range.end() < letter))
                .is_some_and(|range| range.start() <= letter)
        };
        let beyond_ascii = if class.is_ascii() { &[][..] } else { &PAIRS };
        let pairs = ('A'..='Z').zip('a'..='z').chain(beyond_ascii.iter().copied());
        let others = pairs.flat_map(|(capital, small)| [has(capital).then_some(small), has(small).then_some(capital)]);
        class.union(&class_of(others.flatten()));
    }

    /// What one letter of a pattern matches.
    pub fn letter(self, letter: char) -> Hir {
        let mut class = class_of([letter]);
        self.widen(&mut class);
        if self != Self::Casefolded {
            return Hir::class(Class::Unicode(class));
        }
        // Without the capitals, which cannot occur, a word stays one literal, and can be searched for.
        let letters = class.iter().flat_map(|range| range.start()..=range.end());
        let mut forms: Vec<_> =
            letters.filter(|letter| caseless_letter(*letter) == *letter).map(String::from).collect();
        let casefolded = casefold(&letter.to_string());
        if !forms.contains(&casefolded) {
            forms.push(casefolded);
        }
        Hir::alternation(forms.into_iter().map(|form| Hir::literal(form.into_bytes())).collect())
    }
}
