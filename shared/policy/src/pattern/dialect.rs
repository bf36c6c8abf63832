//! The syntax of a pattern.
//!
//! Stored policies hold patterns in Postgres's dialect, and must keep their meaning. The regex library's own parser
//! reads some of them differently, such as `a{b`, `[a&&b]` and `[[a]`, so this one builds the library's syntax tree
//! itself. It refuses what could be slow, and what Postgres and other dialects disagree on. Guarded by
//! `patterns_mean_what_they_meant_in_0_2_0`.

use std::str::Chars;

use icu_normalizer::ComposingNormalizerBorrowed;
use regex_syntax::hir::{Class, Dot, Hir, Look, Repetition};

use super::{
    bracket::{self, Member, skip},
    case::Case,
};

/// The characters of a pattern, once each `{n,m}` is written out.
const LARGEST: usize = 3000;
/// The library walks the tree by recursion.
const DEEPEST: usize = 250;

/// The tree, and whether the pattern looks like a prefix.
pub fn parse(written: &str, case: Case, is_kind: bool) -> Result<(Hir, bool), String> {
    let flags = ["(?i)", "(?s)", "(?is)", "(?si)", "(?ii)", "(?ss)"].into_iter().find(|it| written.starts_with(it));
    let body = &written[flags.map_or(0, str::len)..];
    // A kind is compared in lower case, however the pattern spells it.
    let ignores_case = is_kind || flags.is_some_and(|flags| flags.contains('i'));
    let (case, body) = match case {
        Case::Casefolded => (case, ComposingNormalizerBorrowed::new_nfc().normalize(body)),
        _ => (if ignores_case { Case::Ignored } else { case }, body.into()),
    };

    let mut parser = Parser { rest: body.chars(), case, is_kind, has_word_edge: false };
    let Part { hir, size } = parser.alternatives(0)?;
    let names_more_than_ascii = !body.is_ascii()
        || body.split(r"\u").skip(1).any(|digits| !digits.starts_with("00") || digits.as_bytes().get(2) > Some(&b'7'));
    if parser.rest.next().is_some() {
        Err("has a ) that closes no group".to_owned())
    } else if size > LARGEST {
        Err(format!(
            "is over the limit of {LARGEST} characters once its repeats are written out: use * or + for {{n,m}}"
        ))
    } else if parser.has_word_edge && names_more_than_ascii {
        Err(r"has \b, which knows only ASCII letters, beside others: write (.*\s)?WORD(\s.*)? for a word".to_owned())
    } else {
        let has_an_end =
            ["$", r"\z", r"\Z", ".*", ".+"].iter().any(|end| body.trim_end_matches([')', '?']).ends_with(end));
        Ok((hir, body.starts_with('^') && !has_an_end))
    }
}

struct Parser<'a> {
    rest: Chars<'a>,
    case: Case,
    is_kind: bool,
    has_word_edge: bool,
}

struct Part {
    hir: Hir,
    /// How many characters it has once its repeats are written out.
    size: usize,
}

impl Part {
    fn one(hir: Hir) -> Self {
        Self { hir, size: 1 }
    }

    fn joined(parts: Vec<Self>, join: fn(Vec<Hir>) -> Hir) -> Self {
        let size = parts.iter().fold(0, |sum: usize, part| sum.saturating_add(part.size));
        Self { hir: join(parts.into_iter().map(|part| part.hir).collect()), size }
    }
}

impl Parser<'_> {
    /// Reads up to a `)` or the end.
    fn alternatives(&mut self, depth: usize) -> Result<Part, String> {
        let (mut branches, mut branch) = (Vec::new(), Vec::new());
        loop {
            let is_over = matches!(self.rest.clone().next(), None | Some(')'));
            if is_over || skip(&mut self.rest, "|") {
                branches.push(Part::joined(std::mem::take(&mut branch), Hir::concat));
            } else if let Some(look) = self.anchor() {
                branch.push(Part::one(Hir::look(look)));
            } else {
                let atom = self.atom(depth)?;
                branch.push(self.repeated(atom)?);
            }
            if is_over {
                return Ok(Part::joined(branches, Hir::alternation));
            }
        }
    }

    fn anchor(&mut self) -> Option<Look> {
        let anchors = [
            ("^", Look::Start),
            (r"\A", Look::Start),
            ("$", Look::End),
            (r"\z", Look::End),
            (r"\Z", Look::End),
            (r"\b", Look::WordAscii),
            (r"\B", Look::WordAsciiNegate),
            ("[[:<:]]", Look::WordStartAscii),
            ("[[:>:]]", Look::WordEndAscii),
        ];
        let (_, look) = anchors.into_iter().find(|(written, _)| skip(&mut self.rest, written))?;
        self.has_word_edge |= matches!(look, Look::WordAscii | Look::WordAsciiNegate);
        Some(look)
    }

    fn atom(&mut self, depth: usize) -> Result<Part, String> {
        if self.bounds()?.is_some() {
            return Err("has a repeat with nothing before it to repeat".to_owned());
        }
        let member = match self.rest.next().unwrap_or_default() {
            '(' => return self.group(depth),
            '.' => return Ok(Part::one(Hir::dot(Dot::AnyChar))),
            '[' => Member::Class(bracket::read(&mut self.rest, self.case, self.is_kind)?),
            '\u{8}' => return Err(r"has \b, a backspace: in JSON, write \\b for the edge of a word".to_owned()),
            '\\' => match self.rest.clone().next() {
                Some(edge @ ('<' | '>')) => return Err(bracket::unknown_escape(edge)),
                _ => bracket::escape(&mut self.rest)?,
            },
            character => Member::One(character.into()),
        };
        Ok(Part::one(match member {
            // A kind is compared with `_` for each hyphen and space.
            Member::One(0x20 | 0x2d) if self.is_kind => self.case.letter('_'),
            Member::One(code) => char::from_u32(code).map_or_else(Hir::fail, |letter| self.case.letter(letter)),
            Member::Class(class) => Hir::class(Class::Unicode(class)),
        }))
    }

    fn group(&mut self, depth: usize) -> Result<Part, String> {
        if !skip(&mut self.rest, "?:") && self.rest.as_str().starts_with('?') {
            let start: String = self.rest.by_ref().take(2).collect();
            return Err(format!(
                "has ({start}, but a pattern cannot look around, name a group, or set a flag other than (?i) at its start"
            ));
        } else if depth == DEEPEST {
            return Err(format!("is over the limit of {DEEPEST} groups inside each other"));
        }
        let group = self.alternatives(depth + 1)?;
        skip(&mut self.rest, ")").then_some(group).ok_or_else(|| "has a ( that is never closed".to_owned())
    }

    fn repeated(&mut self, atom: Part) -> Result<Part, String> {
        let Some((min, max)) = self.bounds()? else { return Ok(atom) };
        // The whole text must match, so it makes no difference whether a repeat is lazy.
        skip(&mut self.rest, "?");
        let size = atom.size.saturating_mul(max.unwrap_or(min).max(1) as usize);
        Ok(Part { hir: Hir::repetition(Repetition { min, max, greedy: true, sub: atom.hir.into() }), size })
    }

    /// The least and the most of a repeat, if one comes next. A `{` that no digit follows is a plain character.
    fn bounds(&mut self) -> Result<Option<(u32, Option<u32>)>, String> {
        let signs = [("*", (0, None)), ("+", (1, None)), ("?", (0, Some(1)))];
        if let Some((_, bounds)) = signs.into_iter().find(|(sign, _)| skip(&mut self.rest, sign)) {
            return Ok(Some(bounds));
        }
        let Some(opened) = self.rest.as_str().strip_prefix('{') else { return Ok(None) };
        let number = |digits: &str| digits.parse::<u32>().ok().filter(|_| !digits.starts_with('+'));
        let (inside, after) = opened.split_once('}').unwrap_or_default();
        let bounds = match inside.split_once(',') {
            Some(("", most)) if number(most).is_some() => {
                return Err(format!("has {{{inside}}}, which needs its 0, as in {{0,3}}"));
            }
            _ if !opened.starts_with(|first: char| first.is_ascii_digit()) => return Ok(None),
            Some((least, "")) => number(least).map(|least| (least, None)),
            Some((least, most)) => number(least)
                .zip(number(most))
                .filter(|(least, most)| least <= most)
                .map(|(least, most)| (least, Some(most))),
            None => number(inside).map(|times| (times, Some(times))),
        };
        self.rest = after.chars();
        bounds.map(Some).ok_or_else(|| "has a repeat that is not {n}, {n,} or {n,m} with n at most m".to_owned())
    }
}
