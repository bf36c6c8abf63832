//! The sets of characters in a pattern: `[a-z]`, `\d` and their like. The named ones know only ASCII.

use std::str::Chars;

use regex_syntax::hir::{ClassUnicode, ClassUnicodeRange};

use super::case::{Case, class_of};

const WHAT_BRACKETS_TAKE: &str =
    r"but brackets take only characters, ranges, \uXXXX, \d \s \w and classes such as [:alpha:]";

/// What an escape or a member of a bracket stands for.
pub enum Member {
    /// A code point. It may be a surrogate, which no text holds.
    One(u32),
    Class(ClassUnicode),
}

/// Reads what follows a backslash, unless it is an anchor.
pub fn escape(rest: &mut Chars) -> Result<Member, String> {
    let letter = rest.next().ok_or(r"ends in a \")?;
    let class = |name| {
        let mut class = named(name).unwrap_or_else(ClassUnicode::empty);
        if letter.is_ascii_uppercase() {
            class.negate();
        }
        Ok(Member::Class(class))
    };
    Ok(Member::One(match letter {
        'd' | 'D' => return class("digit"),
        's' | 'S' => return class("space"),
        'w' | 'W' => return class("word"),
        'f' => 0x0c,
        'n' => 0x0a,
        'r' => 0x0d,
        't' => 0x09,
        'v' => 0x0b,
        'u' => {
            let digits: Option<Vec<_>> = (0..4).map(|_| rest.next()?.to_digit(16)).collect();
            digits
                .ok_or(r"has \u, which needs four hexadecimal digits")?
                .iter()
                .fold(0, |code, digit| code * 16 + digit)
        }
        '0'..='9' => return Err(format!(r"has \{letter}, but a pattern cannot refer back")),
        _ if letter.is_ascii_alphabetic() => return Err(unknown_escape(letter)),
        _ => letter.into(),
    }))
}

pub fn unknown_escape(letter: char) -> String {
    format!(r"has \{letter}, which is not among the escapes \d \s \w \b \D \S \W \B \A \z \f \n \r \t \v \uXXXX")
}

/// Reads what follows `[`, up to and including its `]`.
pub fn read(rest: &mut Chars, case: Case, is_kind: bool) -> Result<ClassUnicode, String> {
    let is_negated = skip(rest, "^");
    let (mut class, mut is_first) = (ClassUnicode::empty(), true);
    while std::mem::take(&mut is_first) || !skip(rest, "]") {
        let first = member(rest)?;
        let is_range = !rest.as_str().starts_with("-]") && skip(rest, "-");
        match (first, is_range.then(|| member(rest)).transpose()?) {
            (Member::Class(named), None) => class.union(&named),
            // A kind is compared with `_` for each hyphen and space.
            (Member::One(0x20 | 0x2d), None) if is_kind && !is_negated => class.union(&class_of(['_'])),
            // Excluding more makes a pattern match less, which is the safe side only in an `allow`.
            (Member::One(0x2d), None) if is_kind && !matches!(case, Case::Casefolded) => class.union(&class_of(['_'])),
            (Member::One(code), None) => class.union(&range(code, code)),
            (Member::One(start), Some(Member::One(end))) if start <= end => class.union(&range(start, end)),
            _ => return Err("has a range in brackets that does not go from one character up to another".to_owned()),
        }
    }
    case.widen(&mut class);
    if is_negated {
        class.negate();
    }
    Ok(class)
}

fn member(rest: &mut Chars) -> Result<Member, String> {
    if let Some(start) =
        ["[.", "[=", "&&[", r"\x", r"\b", r"\c", r"\U"].iter().find(|it| rest.as_str().starts_with(**it))
    {
        return Err(format!("has {start}, {WHAT_BRACKETS_TAKE}"));
    } else if let Some((_, code)) = [(r"\a", 0x07), (r"\e", 0x1b), (r"\B", 0x5c)].iter().find(|(it, _)| skip(rest, it))
    {
        return Ok(Member::One(*code));
    } else if skip(rest, "[:") {
        let (name, after) = rest.as_str().split_once(":]").ok_or("has a [: that is never closed")?;
        *rest = after.chars();
        return named(name).map(Member::Class).ok_or_else(|| format!("has [:{name}:], {WHAT_BRACKETS_TAKE}"));
    }
    match rest.next().ok_or("has a [ that is never closed")? {
        '\\' => escape(rest),
        character => Ok(Member::One(character.into())),
    }
}

/// Moves past `start`, if that is what comes next.
pub fn skip(rest: &mut Chars, start: &str) -> bool {
    rest.as_str().strip_prefix(start).map(|after| *rest = after.chars()).is_some()
}

/// The characters between two code points, of which either may be a surrogate.
pub fn range(start: u32, end: u32) -> ClassUnicode {
    let (start, end) = (char::from_u32(start).unwrap_or('\u{e000}'), char::from_u32(end).unwrap_or('\u{d7ff}'));
    ClassUnicode::new((start <= end).then(|| ClassUnicodeRange::new(start, end)))
}

fn named(name: &str) -> Option<ClassUnicode> {
    let has: fn(&char) -> bool = match name {
        "alnum" => char::is_ascii_alphanumeric,
        "alpha" => char::is_ascii_alphabetic,
        "ascii" => char::is_ascii,
        "blank" => |character| matches!(character, ' ' | '\t'),
        "cntrl" => |character| character.is_control(),
        "digit" => char::is_ascii_digit,
        "graph" => char::is_ascii_graphic,
        "lower" => char::is_ascii_lowercase,
        "print" => |character| matches!(character, ' '..='~'),
        "punct" => char::is_ascii_punctuation,
        "space" => |character| matches!(character, ' ' | '\t'..='\r'),
        "upper" => char::is_ascii_uppercase,
        "word" => |character| character.is_ascii_alphanumeric() || *character == '_',
        "xdigit" => char::is_ascii_hexdigit,
        _ => return None,
    };
    Some(class_of(('\0'..'\u{a0}').filter(has)))
}
