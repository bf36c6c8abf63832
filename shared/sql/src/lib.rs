//! Says what each statement of a SQL text may do, and which tables it names.
//!
//! `sqlparser` reads the statements. It takes more than any one database does, and passes over some of what they run,
//! so `text` first checks that every database would find the same statements, strings and comments. `effect` then goes
//! through each statement's tree. Nothing here knows a database's views, triggers or functions.

mod effect;
mod functions;
mod text;

use std::collections::BTreeSet;

use approval_types::work::Work;
use sqlparser::{
    dialect::{self as grammar, MsSqlDialect, MySqlDialect, PostgreSqlDialect, SQLiteDialect},
    parser::Parser,
    tokenizer::{Token, TokenWithSpan},
};

const MOST_STATEMENTS: usize = 200;
/// For all the queries of one request.
const WORK: usize = 120_000_000;
const PER_BYTE: usize = 150;
const PER_TOKEN_PARSED: usize = 2000;
/// A chain such as `1 + 1 + …` makes a tree as deep as it is long, and freeing a tree takes stack for each level.
const MOST_WORDS_AND_OPERATORS: usize = 4000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    Postgres,
    MySql,
    Sqlite,
    SqlServer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    Read,
    Write,
    Schema,
    Other,
}

#[derive(Debug, PartialEq)]
pub struct Statement {
    /// As it is written, without the comments around it.
    pub text: String,
    pub meaning: Result<Meaning, Doubt>,
}

#[derive(Debug, Default, PartialEq)]
pub struct Meaning {
    /// It has `Read` only if it has nothing else.
    pub effects: BTreeSet<Effect>,
    /// Each with the schema that is written before it. A name without quotes is in lower case.
    pub tables: BTreeSet<String>,
    /// Whether it may reach tables that it does not name, as a call of an unknown function may.
    pub may_reach_others: bool,
    /// The first function that it calls which is not known to be harmless.
    pub unknown_function: Option<String>,
}

/// Why a text or a statement is not understood.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    Syntax,
    TooLarge,
    Dialects,
    ClientCommand,
}

impl Doubt {
    /// As the end of a sentence that starts with the statement.
    pub fn described(self) -> &'static str {
        match self {
            Self::Syntax => "has syntax that is not understood",
            Self::TooLarge => "is too large to read",
            Self::Dialects => "is read differently by different databases, and the rule's dialect does not settle it",
            Self::ClientCommand => "may hold a command for the database's client",
        }
    }
}

impl Dialect {
    const ALL: [Self; 4] = [Self::Postgres, Self::MySql, Self::SqlServer, Self::Sqlite];

    fn grammar(self) -> &'static dyn grammar::Dialect {
        match self {
            Self::Postgres => &PostgreSqlDialect {},
            Self::MySql => &MySqlDialect {},
            Self::Sqlite => &SQLiteDialect {},
            Self::SqlServer => &MsSqlDialect {},
        }
    }
}

/// Reads the queries of one request. They share one limit on work, past which they are in doubt.
#[derive(Default)]
pub struct Reader {
    work: Work<WORK>,
}

impl Reader {
    /// Without a dialect, the text must mean the same in all of them.
    pub fn statements(&self, text: &str, dialect: Option<Dialect>) -> Vec<Statement> {
        let split = self.spend(PER_TOKEN_PARSED + text.len() * PER_BYTE).and_then(|()| text::split(text, dialect));
        match split.and_then(|it| if it.len() > MOST_STATEMENTS { Err(Doubt::TooLarge) } else { Ok(it) }) {
            Ok(texts) => texts
                .into_iter()
                .map(|it| Statement { text: it.to_owned(), meaning: self.meaning(it, dialect) })
                .collect(),
            Err(doubt) => vec![Statement { text: text.to_owned(), meaning: Err(doubt) }],
        }
    }

    /// Without a dialect, the first grammar that takes the statement reads it.
    fn meaning(&self, text: &str, dialect: Option<Dialect>) -> Result<Meaning, Doubt> {
        for tried in Dialect::ALL.into_iter().filter(|tried| dialect.is_none_or(|dialect| dialect == *tried)) {
            self.spend(text.len() * PER_BYTE)?;
            let Ok(mut tokens) = text::tokens(text, tried) else { continue };
            tokens.retain(|it| !matches!(it.token, Token::Whitespace(_)));
            self.spend(tokens.len() * PER_TOKEN_PARSED)?;
            if tokens.iter().filter(|it| may_deepen(it)).count() > MOST_WORDS_AND_OPERATORS {
                return Err(Doubt::TooLarge);
            }
            if dialect.is_none() && tokens.iter().any(|it| text::hides_code_of_postgres(&it.token)) {
                return Err(Doubt::Dialects);
            }
            let keywords = effect::leading_keywords(&tokens);
            let mut parser = Parser::new(tried.grammar()).with_tokens_with_locations(tokens);
            if let Ok(statement) = parser.parse_statement()
                && parser.peek_token_ref().token == Token::EOF
            {
                return effect::of(&statement, &keywords, dialect);
            }
        }
        Err(Doubt::Syntax)
    }

    fn spend(&self, units: usize) -> Result<(), Doubt> {
        self.work.spend(units).map_err(|_| Doubt::TooLarge)
    }
}

/// A long list of values makes a wide tree, and not a deep one.
fn may_deepen(token: &TokenWithSpan) -> bool {
    !matches!(
        token.token,
        Token::Number(..) | Token::SingleQuotedString(_) | Token::Comma | Token::LParen | Token::RParen
    )
}
