//! The words and redirections of one simple command, by bash's rules for quotes.

use std::ops::Range;

use crate::{
    limit::{Allowance, PER_BYTE},
    step::Doubt,
    syntax::{Operator, Piece, RawWord, Redirect, Script, check, excerpt},
    variables::name_at,
    word::{ANY_TEXT, ANY_WORDS, CLOSE, COMMA, OPEN, TILDE, WILDCARD},
};

const BLANKS: [char; 2] = [' ', '\t'];
/// Each comes before the shorter ones that it starts with.
const OPERATORS: [(&str, Operator); 11] = [
    ("<<<", Operator::Feed),
    ("<<-", Operator::Feed),
    ("<<", Operator::Feed),
    ("&>>", Operator::Write),
    ("&>", Operator::Write),
    (">>", Operator::Write),
    (">|", Operator::Write),
    (">&", Operator::Duplicate),
    ("<&", Operator::Duplicate),
    (">", Operator::Write),
    ("<", Operator::Read),
];

/// Reads the scripts that stand inside a word.
pub trait Nested {
    /// The script inside the substitution whose opening parenthesis ends at `start`, and the place after it.
    fn substitution(&self, start: usize, depth: usize) -> Result<(Script, usize), Doubt>;

    fn line(&self, line: &str, depth: usize) -> Result<Script, Doubt>;
}

pub struct Lexer<'a> {
    pub line: &'a str,
    pub allowance: &'a Allowance,
    pub nested: &'a dyn Nested,
    /// What is left to read.
    pub range: Range<usize>,
    pub depth: usize,
    /// Those of the word that is being read.
    pub pieces: Vec<Piece>,
}

impl<'a> Lexer<'a> {
    /// If the command has a here-document, `document` is set to its lines, up to the end of its closing delimiter.
    pub fn command(mut self, document: &mut Option<Range<usize>>) -> Result<(Vec<RawWord>, Vec<Redirect>), Doubt> {
        check(self.line.get(self.range.clone()).is_some())?;
        let (mut words, mut redirects) = (Vec::new(), Vec::new());
        while self.skip_blanks() {
            if words.is_empty() && self.rest().starts_with("[[") {
                words = self.conditional()?;
            } else if let Some(redirect) = self.redirect(document)? {
                redirects.push(redirect);
            } else {
                let word = self.word()?;
                // Before an operator, `{name}` sets a variable, and digits that a line end parts are a descriptor.
                let could_be_a_descriptor = word.text.ends_with('}') || word.text.contains("\\\n");
                check(!(could_be_a_descriptor && self.rest().starts_with(['<', '>'])))?;
                // To a plain `sh`, `&>` ends the command, so this word would start another.
                check(!redirects.iter().any(|redirect: &Redirect| redirect.text.starts_with('&')))?;
                words.push(word);
            }
        }
        Ok((words, redirects))
    }

    fn rest(&self) -> &'a str {
        &self.line[self.range.clone()]
    }

    fn next(&mut self) -> Option<char> {
        self.rest().chars().next().inspect(|character| self.range.start += character.len_utf8())
    }

    fn take(&mut self, start: &str) -> bool {
        let is_there = self.rest().starts_with(start);
        self.range.start += if is_there { start.len() } else { 0 };
        is_there
    }

    fn take_until(&mut self, closing: &str) -> Result<&'a str, Doubt> {
        let (inside, _) = self.rest().split_once(closing).ok_or(Doubt::Syntax)?;
        self.range.start += inside.len() + closing.len();
        Ok(inside)
    }

    /// False at the end.
    fn skip_blanks(&mut self) -> bool {
        while self.take(" ") || self.take("\t") || self.take("\\\n") {}
        !self.range.is_empty()
    }

    fn push(&mut self, character: char) {
        match self.pieces.last_mut() {
            Some(Piece::Text(text)) => text.push(character),
            _ => self.pieces.push(Piece::Text(character.into())),
        }
    }

    fn finish(&mut self, start: usize) -> Result<RawWord, Doubt> {
        let text = &self.line[start..self.range.start];
        self.allowance.spend_on(text)?;
        Ok(RawWord { text: excerpt(text), pieces: std::mem::take(&mut self.pieces) })
    }

    fn redirect(&mut self, document: &mut Option<Range<usize>>) -> Result<Option<Redirect>, Doubt> {
        let start = self.range.start;
        let rest = self.rest().trim_start_matches(|it: char| it.is_ascii_digit());
        let digits = self.range.len() - rest.len();
        let Some((written, operator)) = OPERATORS.into_iter().find(|(written, _)| rest.starts_with(written)) else {
            return Ok(None);
        };
        if rest[1..].starts_with('(') || (digits > 0 && written.starts_with('&')) {
            return Ok(None);
        }
        // zsh takes more than one digit for a word, and `>!` for an operator.
        check(digits <= 1 && !rest[written.len()..].starts_with('!'))?;
        // After `1<file`, writing to `/dev/stdout` would open that file again, to write it.
        check(!written.starts_with('<') || digits == 0 || self.rest().starts_with('0'))?;
        self.range.start += digits + written.len();
        // bash takes the `-` that closes a descriptor for a word by itself, whatever follows it.
        let is_closed = self.skip_blanks() && operator == Operator::Duplicate && self.rest().starts_with('-');
        let mut target = self.word()?;
        check(!is_closed || target.text == "-")?;
        // Such digits are the descriptor of the next operator.
        check(!(target.text.bytes().all(|it| it.is_ascii_digit()) && self.rest().starts_with(['<', '>'])))?;
        if matches!(written, "<<" | "<<-") {
            check(document.is_none())?;
            let (text, lines) = self.document(&target.text, written == "<<-")?;
            (target, *document) = (text, Some(lines));
        }
        Ok(Some(Redirect { operator, target, text: excerpt(&self.line[start..self.range.start]) }))
    }

    /// The text of the here-document that starts on the next line, and its lines with the closing delimiter.
    fn document(&self, delimiter: &str, strips_tabs: bool) -> Result<(RawWord, Range<usize>), Doubt> {
        let unquoted = |quote| delimiter.strip_prefix(quote)?.strip_suffix(quote);
        let name = unquoted('\'').or(unquoted('"')).or(delimiter.strip_prefix('\\')).unwrap_or(delimiter);
        check(!name.is_empty() && name.chars().all(|it| it.is_ascii_alphanumeric() || "_-.".contains(it)))?;

        let line = self.line;
        let start = self.range.start + line[self.range.start..].find('\n').ok_or(Doubt::Syntax)? + 1;
        let mut end = start;
        for text in line[start..].split('\n') {
            self.allowance.spend((1 + text.len()) * PER_BYTE)?;
            // Inside `$(…)`, bash also ends a document at a line that only starts with its delimiter.
            let Some(rest) = text.trim_start_matches(|it| strips_tabs && it == '\t').strip_prefix(name) else {
                end += text.len() + 1;
                continue;
            };
            check(rest.is_empty())?;
            let mut body = Lexer { range: start..end, pieces: Vec::new(), ..*self };
            if name == delimiter {
                // Without quotes, a backslash joins two lines before bash looks for the delimiter.
                check(!body.rest().contains("\\\n"))?;
                body.quoted(None)?;
            }
            return Ok((RawWord { text: String::new(), pieces: body.pieces }, start..end + text.len()));
        }
        Err(Doubt::Syntax)
    }

    /// `[[ … ]]`, as the words of a command. Its operators for numbers and variables evaluate their operands as code.
    fn conditional(&mut self) -> Result<Vec<RawWord>, Doubt> {
        const EVALUATING: [&str; 9] = ["-eq", "-ne", "-lt", "-le", "-gt", "-ge", "-v", "-R", "=~"];
        let mut words: Vec<RawWord> = Vec::new();
        while self.skip_blanks() {
            check(words.last().is_none_or(|last| last.text != "]]"))?;
            // `||` is left out, since a plain `sh` has no `[[`, and would run what follows it.
            if !self.take("&&") {
                words.push(self.word()?);
            }
        }
        check(words[0].text == "[[" && words.last().is_some_and(|last| last.text == "]]"))?;
        check(words.iter().all(|word| !EVALUATING.contains(&word.text.replace("\\\n", "").as_str())))?;
        Ok(words)
    }

    fn word(&mut self) -> Result<RawWord, Doubt> {
        let start = self.range.start;
        check(!self.rest().starts_with('#'))?;
        // zsh replaces `=name` with the path of that program.
        if self.rest().strip_prefix('=').is_some_and(|rest| rest.starts_with(|it: char| !" \t=".contains(it))) {
            self.push(ANY_TEXT);
        }
        loop {
            if self.take("<(") || self.take(">(") {
                let (script, end) = self.nested.substitution(self.range.start, self.depth)?;
                self.jump(end, Piece::Pipe(script))?;
            } else if self.range.is_empty() || self.rest().starts_with([' ', '\t', '<', '>', '&']) {
                check(self.range.start > start)?;
                return self.finish(start);
            } else {
                self.unquoted()?;
            }
        }
    }

    fn jump(&mut self, end: usize, piece: Piece) -> Result<(), Doubt> {
        check(end <= self.range.end)?;
        self.range.start = end;
        self.pieces.push(piece);
        Ok(())
    }

    fn unquoted(&mut self) -> Result<(), Doubt> {
        match self.next().ok_or(Doubt::Syntax)? {
            '\n' | ';' | '|' | '(' | ')' => return Err(Doubt::Syntax),
            '\\' => match self.next().ok_or(Doubt::Syntax)? {
                '\n' => {}
                character => self.push(character),
            },
            '\'' => {
                let text = self.take_until("'")?;
                self.pieces.push(Piece::Text(text.to_owned()));
            }
            '"' => self.quoted(Some('"'))?,
            '$' if self.take("'") => self.escapes()?,
            '$' => self.dollar(false)?,
            '`' => self.backticks(false)?,
            '*' | '?' => self.push(WILDCARD),
            '[' => self.bracket()?,
            '{' => self.push(OPEN),
            ',' => self.push(COMMA),
            '}' => self.push(CLOSE),
            '~' if self.line[..self.range.start - 1].ends_with(['\'', '"']) => self.push('~'),
            '~' => {
                self.push(TILDE);
                // A quote after it keeps it from being expanded, and a name makes it another user's home.
                if self.rest().starts_with(['\'', '"', '\\', '$']) {
                    self.push(ANY_TEXT);
                }
            }
            character => self.push(character),
        }
        Ok(())
    }

    /// `[abc]` matches one character, or stays as it is if no file matches, so it is read as a wildcard.
    fn bracket(&mut self) -> Result<(), Doubt> {
        if self.range.is_empty() || self.rest().starts_with(BLANKS) || self.rest().starts_with("[ ") {
            self.push('[');
            return Ok(());
        }
        let is_plain = |it: char| it.is_alphanumeric() || "[]-_.:!^+@%=*?".contains(it);
        let plain = self.rest().split(|it| !is_plain(it)).next().unwrap_or_default();
        self.allowance.spend(plain.len() * PER_BYTE)?;
        let ends_the_name = self.rest()[plain.len()..].chars().next().is_none_or(|next| " \t/<>".contains(next));
        match plain.rfind(']') {
            Some(end) if ends_the_name => {
                self.range.start += end + 1;
                self.push(WILDCARD);
            }
            None if ends_the_name => self.push('['),
            _ => self.push(ANY_WORDS),
        }
        Ok(())
    }

    /// Text in double quotes. Without a closing quote, it is the text of a here-document.
    fn quoted(&mut self, closing: Option<char>) -> Result<(), Doubt> {
        self.pieces.push(Piece::Text(String::new()));
        loop {
            match self.next() {
                character if character == closing => return Ok(()),
                None => return Err(Doubt::Syntax),
                Some('\\') if self.take("\n") => {}
                Some('\\') if self.rest().starts_with(['$', '`', '"', '\\']) => {
                    self.next().into_iter().for_each(|character| self.push(character));
                }
                Some('$') => self.dollar(true)?,
                Some('`') => self.backticks(true)?,
                Some(character) => self.push(character),
            }
        }
    }

    /// `$'…'`
    fn escapes(&mut self) -> Result<(), Doubt> {
        self.pieces.push(Piece::Text(String::new()));
        loop {
            let character = match self.next().ok_or(Doubt::Syntax)? {
                '\'' => return Ok(()),
                '\\' => match self.next().ok_or(Doubt::Syntax)? {
                    'n' => '\n',
                    'r' => '\r',
                    't' => '\t',
                    '\\' => '\\',
                    // A shell without this kind of quote would end the text here.
                    '\'' => return Err(Doubt::Syntax),
                    _ => {
                        // The digits of a code would be taken for text, and a NUL drops what follows it.
                        check(!self.take_until("'")?.ends_with('\\'))?;
                        self.push(ANY_TEXT);
                        return Ok(());
                    }
                },
                character => character,
            };
            self.push(character);
        }
    }

    /// A backslash inside is taken away before the script is read, by rules that differ with the quotes around it.
    fn backticks(&mut self, is_quoted: bool) -> Result<(), Doubt> {
        let inside = self.take_until("`")?;
        check(!inside.contains('\\'))?;
        self.pieces.push(Piece::Output { script: self.nested.line(inside, self.depth)?, is_quoted });
        Ok(())
    }

    /// What follows a `$`.
    fn dollar(&mut self, is_quoted: bool) -> Result<(), Doubt> {
        let unknown = if is_quoted { ANY_TEXT } else { ANY_WORDS };
        let name = name_at(self.rest());
        if self.take("((") {
            // Arithmetic evaluates a variable's value as code, so only numbers are understood.
            check(self.take_until("))")?.chars().all(|it| it.is_ascii_digit() || " +-*/%".contains(it)))?;
            self.push(ANY_TEXT);
        } else if self.take("(") {
            let (script, end) = self.nested.substitution(self.range.start, self.depth)?;
            self.jump(end, Piece::Output { script, is_quoted })?;
        } else if self.take("{") {
            match self.take_until("}")? {
                name if !name.is_empty() && name_at(name) == name => self.variable(name, is_quoted),
                inside if is_plain_expansion(inside) => {
                    self.push(if inside.contains('@') { ANY_WORDS } else { unknown })
                }
                _ => return Err(Doubt::Syntax),
            }
        } else if !name.is_empty() {
            self.range.start += name.len();
            // zsh reads `$name[…]` as a subscript, which is arithmetic. A line end may hide the rest of the name.
            check(!self.rest().starts_with('[') && !self.rest().starts_with("\\\n"))?;
            self.variable(name, is_quoted);
            // zsh reads `$name:h` as the folder of the value.
            if self.rest().strip_prefix(':').is_some_and(|rest| rest.starts_with(char::is_alphabetic)) {
                self.push(ANY_TEXT);
            }
        } else if self.rest().starts_with(|it: char| it.is_ascii_digit() || "@*#-!".contains(it))
            && has_subscript(self.rest())
        {
            return Err(Doubt::Syntax);
        } else if self.take("@") {
            self.push(ANY_WORDS);
        } else if ["?", "$", "#"].into_iter().any(|special| self.take(special)) {
            check(!self.rest().starts_with(['(', '[', '{', '\'']))?;
            self.push(ANY_TEXT);
        } else if self.rest().starts_with(|it: char| it.is_ascii_digit() || "*-!".contains(it)) {
            self.next();
            self.push(unknown);
        } else {
            // `$"…"` is translated, `$[…]` is arithmetic, and zsh has `$=name` and its like.
            let is_special = self.rest().starts_with(['[', '=', '~', '^', '+']) || self.rest().starts_with("\\\n");
            // Braces are expanded first, so `{a,$}b` has the variable `$b`.
            check(!is_special && (is_quoted || !self.rest().starts_with(['"', ',', '}'])))?;
            self.push('$');
        }
        Ok(())
    }

    fn variable(&mut self, name: &str, is_quoted: bool) {
        self.pieces.push(Piece::Variable { name: name.to_owned(), is_quoted });
    }
}

/// Whether a special parameter, or zsh's `$#name`, is followed by a subscript, which zsh evaluates as arithmetic.
fn has_subscript(parameter: &str) -> bool {
    parameter[1..].trim_start_matches(|it: char| it.is_ascii_alphanumeric() || "_@*".contains(it)).starts_with('[')
}

/// Whether what stands in `${…}` only reads a variable, as `name:-default` and `name%.txt` do.
fn is_plain_expansion(inside: &str) -> bool {
    let inside = inside.strip_prefix('#').unwrap_or(inside);
    let rest = inside.trim_start_matches(|it: char| it.is_ascii_alphanumeric() || it == '_');
    let is_text = |text: &str| text.chars().all(|it| it.is_alphanumeric() || " _-./:*?%#@,+=".contains(it));
    rest.len() < inside.len()
        && (["", "[0]", "[1]", "[@]"].contains(&rest)
            || [":-", ":+", "-", "+", "%", "#", "/"].iter().any(|start| rest.strip_prefix(start).is_some_and(is_text)))
}
