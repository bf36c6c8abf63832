//! Splitting a text into statements, where every database that may get it would split it the same way.
//!
//! What one database takes for a string or a comment, another may run. Without a dialect, the text is read as Postgres
//! reads it, and is in doubt if it has anything that makes MySQL, SQLite or SQL Server end a string or a comment
//! elsewhere.

use std::ops::Range;

use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer, Whitespace};

use crate::{Dialect, Doubt};

pub fn tokens(text: &str, dialect: Dialect) -> Result<Vec<TokenWithSpan>, Doubt> {
    Tokenizer::new(dialect.grammar(), text).tokenize_with_location().map_err(|_| Doubt::Syntax)
}

/// The text of each statement, without the comments around it.
pub fn split(text: &str, dialect: Option<Dialect>) -> Result<Vec<&str>, Doubt> {
    // MySQL runs what stands in such a comment. The tokenizer would put that in the comment's place.
    if dialect.is_none_or(|it| it == Dialect::MySql) && ["/*!", "/*M!", "/*+"].iter().any(|start| text.contains(start))
    {
        return Err(Doubt::Dialects);
    } else if text.replace("\r\n", "\n").contains(|it: char| it.is_ascii_control() && !"\t\n".contains(it)) {
        // Databases disagree on whether a lone carriage return ends a comment, and a NUL may end the text.
        return Err(Doubt::Syntax);
    } else if !matches!(dialect, Some(Dialect::Postgres | Dialect::MySql)) && text.lines().any(is_for_the_client) {
        return Err(Doubt::ClientCommand);
    }
    let tokens = tokens(text, dialect.unwrap_or(Dialect::Postgres))?;
    let ranges = ranges(text, &tokens).ok_or(Doubt::Syntax)?;
    let pieces = Vec::from_iter(tokens.iter().zip(&ranges).map(|(it, range)| (&it.token, &text[range.clone()])));
    for (place, (token, written)) in pieces.iter().enumerate() {
        check_token(token, written, pieces.get(place + 1).map_or("", |(_, next)| next), dialect)?;
    }
    if dialect.is_none() {
        check_quoted_names(&pieces)?;
    }

    if matches!(dialect, None | Some(Dialect::Sqlite)) && has_variable_with_parentheses(&pieces) {
        return Err(Doubt::Dialects);
    }

    let mut code = Vec::from_iter(tokens.iter().map(|it| &it.token).zip(ranges));
    code.retain(|(token, _)| !matches!(token, Token::Whitespace(_)));
    // Postgres joins `E'a'` to a string on the next line, and reads the backslashes of both as escapes.
    if code
        .windows(2)
        .any(|pair| matches!(pair, [(Token::EscapedStringLiteral(_), _), (Token::SingleQuotedString(_), _)]))
    {
        return Err(Doubt::Syntax);
    }
    let statements = code.split(|(token, _)| **token == Token::SemiColon);
    Ok(statements.filter_map(|tokens| Some(&text[tokens.first()?.1.start..tokens.last()?.1.end])).collect())
}

/// The bytes of each token. The tokenizer counts lines and characters.
fn ranges(text: &str, tokens: &[TokenWithSpan]) -> Option<Vec<Range<usize>>> {
    let (mut characters, mut location, mut at) = (text.chars(), Location::new(1, 1), 0);
    let mut range = |token: &TokenWithSpan| {
        let start = at;
        while location < token.span.end {
            let character = characters.next()?;
            at += character.len_utf8();
            location = match character {
                '\n' => Location::new(location.line + 1, 1),
                _ => Location::new(location.line, location.column + 1),
            };
        }
        Some(start..at)
    };
    let ranges: Vec<_> = tokens.iter().map(&mut range).collect::<Option<_>>()?;
    (at == text.len()).then_some(ranges)
}

/// `sqlcmd` and `sqlite3` look at each line before the database does.
fn is_for_the_client(line: &str) -> bool {
    let line = line.trim();
    let word = line.split([' ', '\t', '-', '/', ';']).next().unwrap_or_default().to_ascii_lowercase();
    line == "/"
        || line.starts_with("!!")
        || ["go", ":r", ":!!", ":setvar", ":connect", ":out", ":error"].contains(&&*word)
}

/// `next` is how the token after it is written.
fn check_token(token: &Token, written: &str, next: &str, dialect: Option<Dialect>) -> Result<(), Doubt> {
    let is_name = |it: char| it.is_alphanumeric() || it == '_';
    let is_portable = match token {
        _ if !is_opaque(token) && written.contains('\\') => return Err(Doubt::ClientCommand),
        // The rows after `copy … from stdin` are data to `psql`, and statements to other clients.
        Token::CopyData { .. } => return Err(Doubt::ClientCommand),
        // To MySQL, `--1` is minus minus one.
        Token::Whitespace(Whitespace::SingleLineComment { comment, .. }) => match comment.chars().next() {
            Some(first) if first.is_whitespace() && !first.is_ascii() => return Err(Doubt::Syntax),
            first => first.is_none_or(|first| first.is_ascii_whitespace()),
        },
        // Only some databases let comments nest.
        Token::Whitespace(Whitespace::MultiLineComment(_)) => !written[2..].contains("/*"),
        // Postgres cuts a name to 63 bytes and decodes `U&"…"`, so two spellings could be one name.
        Token::Word(word) if word.value.len() > 63 || (written.eq_ignore_ascii_case("u") && next.starts_with('&')) => {
            return Err(Doubt::Syntax);
        }
        Token::DollarQuotedString(_) => false,
        // SQL Server needs no space after a number or a currency sign: `select 1delete from t` deletes.
        Token::Number(..) | Token::HexStringLiteral(_) | Token::Placeholder(_) if next.starts_with(is_name) => {
            return Err(Doubt::Syntax);
        }
        // To Postgres, `x'…'` and `b'…'` end at the next quote, whatever stands before it.
        Token::HexStringLiteral(_)
        | Token::SingleQuotedByteStringLiteral(_)
        | Token::DoubleQuotedByteStringLiteral(_)
        | Token::UnicodeStringLiteral(_)
            if written.contains('\\') =>
        {
            return Err(Doubt::Syntax);
        }
        // The tokenizer lets a backslash escape a quote in `N'…'`, which Postgres and SQL Server do not.
        Token::NationalStringLiteral(_) if written.contains(r"\'") => return Err(Doubt::Syntax),
        // To MySQL, a backslash escapes the quote after it. To Postgres it does so only in `E'…'`.
        _ if is_opaque(token) => {
            !written.replace(r"\\", "").contains(r"\'") && !written.replace(r"\\", "").contains("\\\"")
        }
        Token::Number(..) if written.ends_with(char::is_alphabetic) => return Err(Doubt::Syntax),
        Token::Word(_) if written.starts_with(|it: char| it.is_ascii_digit() || it == '$') => {
            return Err(Doubt::Syntax);
        }
        _ if written.contains(|it: char| !it.is_ascii() && !it.is_alphanumeric()) => return Err(Doubt::Syntax),
        Token::Placeholder(name) if name.contains(char::is_alphabetic) => return Err(Doubt::Syntax),
        // Postgres starts a comment even inside an operator, as in `%--`, and the tokenizer does not.
        _ if written.contains("--") || written.contains("/*") => return Err(Doubt::Syntax),
        // To MySQL, `#` starts a comment.
        _ => !written.contains('#'),
    };
    if is_portable || dialect.is_some() { Ok(()) } else { Err(Doubt::Dialects) }
}

/// Other databases read `[…]` or backticks as a quoted name. If no string or comment holds the character that closes
/// one, each name ends in what is code to Postgres too, so they find no code that Postgres does not.
fn check_quoted_names(pieces: &[(&Token, &str)]) -> Result<(), Doubt> {
    let has =
        |character, in_opaque| pieces.iter().any(|(token, it)| is_opaque(token) == in_opaque && it.contains(character));
    let is_unsure =
        [('[', ']'), ('`', '`')].into_iter().any(|(opening, closing)| has(opening, false) && has(closing, true));
    if is_unsure { Err(Doubt::Dialects) } else { Ok(()) }
}

/// SQLite reads `@name(…)` as one variable, whatever quotes stand in it.
fn has_variable_with_parentheses(pieces: &[(&Token, &str)]) -> bool {
    let mut is_in_a_variable = false;
    pieces.iter().any(|(token, written)| {
        let opens = is_in_a_variable && **token == Token::LParen;
        let starts = !is_opaque(token) && (written.contains(['@', '#', '$']) || *written == ":");
        is_in_a_variable =
            starts || (is_in_a_variable && matches!(token, Token::Word(_) | Token::Number(..) | Token::DoubleColon));
        opens
    })
}

/// Whether it is a quoted name to another database, and more than a name to Postgres, as `a[f(1)]` is.
pub fn hides_code_of_postgres(token: &Token) -> bool {
    let is_plain = |name: &str| name.chars().all(|it| it.is_alphanumeric() || " _-".contains(it));
    matches!(token, Token::Word(word) if matches!(word.quote_style, Some('[' | '`')) && !is_plain(&word.value))
}

/// Whether it is a string, a quoted name or a comment.
fn is_opaque(token: &Token) -> bool {
    match token {
        Token::Word(word) => word.quote_style.is_some(),
        Token::Whitespace(space) => !matches!(space, Whitespace::Space | Whitespace::Newline | Whitespace::Tab),
        Token::SingleQuotedString(_)
        | Token::DoubleQuotedString(_)
        | Token::DollarQuotedString(_)
        | Token::NationalStringLiteral(_)
        | Token::EscapedStringLiteral(_)
        | Token::UnicodeStringLiteral(_)
        | Token::HexStringLiteral(_)
        | Token::SingleQuotedByteStringLiteral(_)
        | Token::DoubleQuotedByteStringLiteral(_) => true,
        _ => false,
    }
}
