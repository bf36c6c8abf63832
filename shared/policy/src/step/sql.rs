//! `sql`, `tables` and `dialect`.

use approval_sql::{Dialect, Effect, Meaning, Statement};
use approval_types::{json::Node, text::shorten};

use crate::{
    condition::Condition,
    operand,
    text::casefold,
    truth::{Reading, Truth},
    work::{Exhausted, PER_BYTE_CONVERTED, PER_VALUE, Work},
};

pub const TESTS: [&str; 3] = ["sql", "tables", "dialect"];
const EFFECTS: [(&str, Effect); 4] =
    [("read", Effect::Read), ("write", Effect::Write), ("schema", Effect::Schema), ("other", Effect::Other)];
pub const DIALECTS: [(&str, Dialect); 4] = [
    ("postgres", Dialect::Postgres),
    ("mysql", Dialect::MySql),
    ("sqlite", Dialect::Sqlite),
    ("sqlserver", Dialect::SqlServer),
];

pub struct SqlTests {
    reading: Reading,
    pub dialect: Option<Dialect>,
    effects: Vec<Effect>,
    tables: Option<Condition>,
    /// The tables that the rule keeps statements away from, casefolded: those that an `ask` or a `deny` lists, or that
    /// an `allow` excludes.
    guarded: Vec<String>,
    /// Whether the rule has `ne` or `not_in`.
    excludes: bool,
}

impl SqlTests {
    pub fn read(tests: &[(&str, &Node)], reading: Reading) -> Result<Self, String> {
        let (dialect, effects, tables, guarded, excludes) = Default::default();
        let mut read = Self { reading, dialect, effects, tables, guarded, excludes };
        for (test, operand) in tests {
            read.add(test, operand).map_err(|problem| format!(".{test}{problem}"))?;
        }
        if read.effects.is_empty() && read.tables.is_none() {
            return Err(r#" has a "dialect", which needs "sql" or "tables" beside it"#.to_owned());
        }
        Ok(read)
    }

    fn add(&mut self, test: &str, operand: &Node) -> Result<(), String> {
        match test {
            "sql" => {
                let effects =
                    operand::texts(operand).ok().and_then(|it| it.iter().map(|it| named(&EFFECTS, it)).collect());
                self.effects = effects.ok_or(" must be read, write, schema or other, or a list of them")?;
            }
            "dialect" => {
                let dialect = operand::text(operand, 20).ok().and_then(|name| named(&DIALECTS, name));
                self.dialect = Some(dialect.ok_or(" must be postgres, mysql, sqlite or sqlserver")?);
            }
            _ => {
                self.tables = Some(super::inner::for_tables(operand, self.reading)?);
                let listed = |tests: [&str; 2]| Vec::from_iter(tests.into_iter().filter_map(|test| operand.get(test)));
                self.excludes = !listed(["ne", "not_in"]).is_empty();
                let guarded = match (self.reading, operand) {
                    (Reading::Narrow, _) => listed(["ne", "not_in"]),
                    (Reading::Broad, Node::Object(_)) => listed(["eq", "in"]),
                    (Reading::Broad, bare) => vec![bare],
                };
                for names in guarded {
                    let names = if let Node::Array(names) = names { names } else { std::slice::from_ref(names) };
                    self.guarded.extend(super::strings(names).unwrap_or_default().into_iter().map(casefold));
                }
            }
        }
        Ok(())
    }

    pub fn truth(&self, statement: &Statement, work: &Work) -> Result<Truth, Exhausted> {
        work.spend(PER_VALUE)?;
        let Ok(meaning) = &statement.meaning else { return Ok(Truth::Doubt) };
        let listed =
            meaning.effects.iter().map(|effect| (self.effects.is_empty() || self.effects.contains(effect)).into());
        match (self.reading.combine(listed), &self.tables) {
            (Truth::Holds, Some(tests)) => self.truth_of_tables(tests, meaning, work),
            (truth, _) => Ok(truth),
        }
    }

    /// In an `allow` every table must pass, so a statement that has none does.
    fn truth_of_tables(&self, tests: &Condition, meaning: &Meaning, work: &Work) -> Result<Truth, Exhausted> {
        let mut truths =
            vec![if meaning.may_reach_others { Truth::Doubt } else { (self.reading == Reading::Narrow).into() }];
        for table in &meaning.tables {
            truths.push(self.truth_of_table(tests, table, work)?);
        }
        Ok(self.reading.combine(truths.into_iter()))
    }

    /// `users` and `public.users` may be one table, so either spelling meets a rule that guards the other.
    fn truth_of_table(&self, tests: &Condition, table: &str, work: &Work) -> Result<Truth, Exhausted> {
        work.spend(table.len() * PER_BYTE_CONVERTED + self.guarded.len() * PER_VALUE)?;
        let mut truth = tests.truth_of_text(table, work)?;
        if self.reading == Reading::Broad && !self.excludes {
            for (at, _) in table.match_indices('.') {
                truth = truth.max(tests.truth_of_text(&table[at + 1..], work)?);
            }
        }
        let table = casefold(table);
        let ends_with = |long: &str, short: &str| long.strip_suffix(short).is_some_and(|rest| rest.ends_with('.'));
        let may_be_guarded = self.guarded.iter().any(|name| ends_with(name, &table) || ends_with(&table, name));
        Ok(if may_be_guarded { self.reading.combine([truth, Truth::Doubt].into_iter()) } else { truth })
    }

    pub fn warning(&self) -> Option<&'static str> {
        (self.reading == Reading::Narrow && self.effects.is_empty())
            .then_some(r#"has no "sql", so the rule allows any statement on those tables, even one that drops them."#)
    }
}

fn named<T: Copy>(names: &[(&str, T)], wanted: &str) -> Option<T> {
    names.iter().find(|(name, _)| *name == wanted).map(|(_, value)| *value)
}

pub fn effects_of(meaning: &Meaning) -> impl Iterator<Item = &'static str> {
    EFFECTS.into_iter().filter(|(_, effect)| meaning.effects.contains(effect)).map(|(name, _)| name)
}

/// Such as `write and other, since it calls pg_sleep`.
pub fn described(meaning: &Meaning) -> String {
    let cause = meaning.unknown_function.as_ref().map(|name| format!(", since it calls {}", shorten(name, 60)));
    Vec::from_iter(effects_of(meaning)).join(" and ") + &cause.unwrap_or_default()
}
