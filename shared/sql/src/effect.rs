//! What one statement may do, from its tree.

use std::{collections::HashMap, ops::ControlFlow};

use sqlparser::{
    ast::{
        AccessExpr, BinaryOperator, Expr, Ident, ObjectName, ObjectType, Query, Select, SetExpr, Statement, TableAlias,
        TableFactor, Visit, Visitor,
    },
    tokenizer::{Token, TokenWithSpan},
};

use crate::{Dialect, Doubt, Effect, Meaning, functions};

/// SQL Server needs no semicolon between statements, so where the parser took one of these for a name, as in
/// `select 1 delete from t`, it starts another statement.
const STARTING_WORDS: &str = "
    alter backup begin checkpoint commit create dbcc declare delete deny drop exec execute grant insert kill
    merge readtext reconfigure restore revert revoke rollback save select set setuser shutdown truncate update
    updatetext use waitfor writetext
";
/// What `create`, `alter` and `drop` change that is no part of a schema.
const NOT_OF_A_SCHEMA: [&str; 8] = ["role", "user", "group", "login", "system", "session", "default", "secret"];

/// The first words of a statement, in lower case.
pub fn leading_keywords(tokens: &[TokenWithSpan]) -> Vec<String> {
    let word =
        |it: &TokenWithSpan| if let Token::Word(word) = &it.token { Some(word.value.to_lowercase()) } else { None };
    tokens.iter().map_while(word).take(2).collect()
}

pub fn of(statement: &Statement, keywords: &[String], dialect: Option<Dialect>) -> Result<Meaning, Doubt> {
    let changes_the_schema = match keywords {
        [verb, object] => {
            ["create", "alter", "drop", "rename", "comment"].contains(&&**verb) && !NOT_OF_A_SCHEMA.contains(&&**object)
        }
        _ => false,
    };
    let mut survey = Survey { dialect, changes_the_schema, ..Survey::default() };
    if let ControlFlow::Break(doubt) = statement.visit(&mut survey) {
        return Err(doubt);
    }
    // Postgres reads `a.f` as the call `f(a)` if `a` has no such column, and the row of a function is its one value.
    let is_a_column = |(row, name): &(String, String)| {
        survey.function_rows.get(row).is_none_or(|columns| columns.contains(name) || functions::is_result_column(name))
    };
    if !survey.fields.iter().all(is_a_column) {
        survey.does(Effect::Other);
    }
    let mut meaning = survey.meaning;
    if meaning.effects.is_empty() {
        meaning.effects.insert(Effect::Read);
    } else {
        // The target of a change is a table even if a `with` has the same name.
        meaning.tables.extend(survey.common_tables_used);
    }
    Ok(meaning)
}

#[derive(Default)]
struct Survey {
    dialect: Option<Dialect>,
    changes_the_schema: bool,
    meaning: Meaning,
    /// One for each query that is being visited, the innermost last.
    scopes: Vec<Scope>,
    common_tables_used: Vec<String>,
    /// Each function in a `from` by its alias, with the columns that the alias names.
    function_rows: HashMap<String, Vec<String>>,
    /// The address of the last such function's name, which the visitor reports as if it were a table's.
    function_name: Option<usize>,
    /// Each `row.name`.
    fields: Vec<(String, String)>,
}

/// The names that a query's `with` defines.
#[derive(Default)]
struct Scope {
    /// Each with the address of its query.
    names: Vec<(String, usize)>,
    /// How many of those queries have been visited. A name is in force after its query.
    visited: usize,
    /// Whether a name is in force inside its own query too.
    is_recursive: bool,
}

impl Scope {
    fn defines(&self, table: &str) -> bool {
        self.names.iter().take(self.visited + usize::from(self.is_recursive)).any(|(name, _)| name == table)
    }
}

type Flow = ControlFlow<Doubt>;

impl Survey {
    fn does(&mut self, effect: Effect) {
        self.meaning.effects.insert(effect);
        self.meaning.may_reach_others |= effect == Effect::Other;
    }

    fn calls(&mut self, name: &ObjectName) {
        let parts = name.0.iter().map(|part| part.as_ident().filter(|it| it.quote_style.is_none()).map(folded));
        let is_harmless = match parts.collect::<Option<Vec<_>>>().as_deref() {
            Some([name]) => functions::is_harmless(name),
            Some([schema, name]) => schema == "pg_catalog" && functions::is_harmless(name),
            _ => false,
        };
        if !is_harmless {
            self.meaning.unknown_function.get_or_insert_with(|| dotted(name));
            self.does(Effect::Other);
        }
    }

    fn names(&mut self, table: String) {
        if self.scopes.iter().any(|scope| scope.defines(&table)) {
            self.common_tables_used.push(table);
        } else {
            self.meaning.tables.insert(table);
        }
    }

    fn has_function_row(&mut self, name: String, alias: Option<&TableAlias>) {
        let columns = Vec::from_iter(alias.iter().flat_map(|it| &it.columns).map(|it| folded(&it.name)));
        let row = alias.map_or(name, |alias| folded(&alias.name));
        // Two rows of one name leave no column that is sure.
        self.function_rows.entry(row).and_modify(Vec::clear).or_insert(columns);
    }

    /// `table t` is short for `select * from t`, and the visitor does not report its name.
    fn visit_tables_of(&mut self, body: &SetExpr) {
        let mut pending = vec![body];
        while let Some(body) = pending.pop() {
            match body {
                SetExpr::SetOperation { left, right, .. } => pending.extend([&**left, &**right]),
                SetExpr::Table(it) => {
                    self.names(Vec::from_iter(it.schema_name.iter().chain(&it.table_name).map(folded)).join("."));
                }
                _ => {}
            }
        }
    }
}

impl Visitor for Survey {
    type Break = Doubt;

    fn pre_visit_statement(&mut self, statement: &Statement) -> Flow {
        use Statement::*;
        match statement {
            // The statement inside an `explain` is visited too, since `explain analyze` runs it.
            Query(_)
            | Explain { .. }
            | ExplainTable { .. }
            | ShowTables { .. }
            | ShowViews { .. }
            | ShowSchemas { .. }
            | ShowDatabases { .. }
            | ShowColumns { .. }
            | ShowCreate { .. } => {}
            // This is the parser's word for any other `show`, whatever follows it.
            ShowVariable { variable } if variable.len() == 1 => {}
            Insert(_) | Update(_) | Delete(_) | Merge(_) => self.does(Effect::Write),
            Truncate(truncate) => {
                self.does(Effect::Write);
                self.does(Effect::Schema);
                self.meaning.may_reach_others |= truncate.cascade.is_some();
            }
            Drop { object_type: ObjectType::Table | ObjectType::View, names, cascade, .. } => {
                self.does(Effect::Schema);
                self.meaning.tables.extend(names.iter().map(dotted));
                self.meaning.may_reach_others |= cascade;
            }
            CreateTable(_) | CreateIndex(_) | CreateView(_) | AlterTable(_) => self.does(Effect::Schema),
            _ if self.changes_the_schema => {
                self.does(Effect::Schema);
                self.meaning.may_reach_others = true;
            }
            _ => self.does(Effect::Other),
        }
        Flow::Continue(())
    }

    fn pre_visit_query(&mut self, query: &Query) -> Flow {
        if !query.locks.is_empty() || query.settings.is_some() || !query.pipe_operators.is_empty() {
            self.does(Effect::Other);
        }
        let common = query.with.iter().flat_map(|with| &with.cte_tables);
        let names = Vec::from_iter(common.map(|it| (folded(&it.alias.name), address(&*it.query))));
        let is_recursive = query.with.as_ref().is_some_and(|with| with.recursive);
        self.scopes.push(Scope { names, visited: 0, is_recursive });
        Flow::Continue(())
    }

    fn post_visit_query(&mut self, query: &Query) -> Flow {
        self.visit_tables_of(&query.body);
        self.scopes.pop();
        if let Some(scope) = self.scopes.last_mut()
            && scope.names.get(scope.visited).is_some_and(|(_, next)| *next == address(query))
        {
            scope.visited += 1;
        }
        Flow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &Select) -> Flow {
        // It makes a table in Postgres, and writes a file or sets a variable in MySQL.
        if select.into.is_some() {
            self.does(Effect::Schema);
            self.does(Effect::Other);
        }
        Flow::Continue(())
    }

    fn pre_visit_relation(&mut self, name: &ObjectName) -> Flow {
        // A grammar without Postgres's `from only t` takes `only` for the table, and `t` for its alias.
        if name.to_string().eq_ignore_ascii_case("only") {
            return Flow::Break(Doubt::Dialects);
        } else if self.function_name != Some(address(name)) {
            self.names(dotted(name));
        }
        Flow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> Flow {
        match factor {
            TableFactor::Table { name, args: Some(_), alias, .. } | TableFactor::Function { name, alias, .. } => {
                self.calls(name);
                let last = name.0.last().and_then(|part| part.as_ident()).map(folded).unwrap_or_default();
                self.has_function_row(last, alias.as_ref());
                self.function_name = Some(address(name));
            }
            TableFactor::UNNEST { alias, .. } => self.has_function_row("unnest".to_owned(), alias.as_ref()),
            TableFactor::Table { name, alias, with_hints, .. } => {
                let last = name.0.last().and_then(|part| part.as_ident()).map(folded).unwrap_or_default();
                // Other databases let a table be called `user`.
                let is_user = last == "user"
                    && name.to_string().eq_ignore_ascii_case("user")
                    && self.dialect.is_none_or(|dialect| dialect == Dialect::Postgres);
                if is_user || functions::needs_no_parentheses(&last) {
                    self.calls(name);
                    self.has_function_row(last, alias.as_ref());
                }
                // Any other hint of SQL Server may take a lock.
                if !with_hints.iter().all(|hint| matches!(hint, Expr::Identifier(it) if folded(it) == "nolock")) {
                    self.does(Effect::Other);
                }
            }
            TableFactor::Derived { .. }
            | TableFactor::NestedJoin { .. }
            | TableFactor::Pivot { .. }
            | TableFactor::Unpivot { .. } => {}
            _ => self.does(Effect::Other),
        }
        Flow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> Flow {
        match expr {
            Expr::Function(function) => self.calls(&function.name),
            Expr::CompoundIdentifier(names) if let [.., row, name] = &names[..] => {
                self.fields.push((folded(row), folded(name)));
            }
            // Postgres reads `(x).f` as the call `f(x)`.
            Expr::CompoundFieldAccess { root, access_chain } => {
                let (mut row, mut is_a_name) = (root.as_ref(), true);
                for access in access_chain {
                    match (row, access) {
                        (Expr::Identifier(before), AccessExpr::Dot(next @ Expr::Identifier(name))) if is_a_name => {
                            self.fields.push((folded(before), folded(name)));
                            row = next;
                        }
                        (_, AccessExpr::Dot(_)) => self.does(Effect::Other),
                        (_, AccessExpr::Subscript(_)) => is_a_name = false,
                    }
                }
            }
            Expr::BinaryOp { op: BinaryOperator::Assignment | BinaryOperator::PGCustomBinaryOperator(_), .. } => {
                self.does(Effect::Other);
            }
            _ => {}
        }
        Flow::Continue(())
    }

    fn pre_visit_ident(&mut self, ident: &Ident) -> Flow {
        let is_starting = |word: &str| word.eq_ignore_ascii_case(&ident.value);
        if ident.quote_style.is_none() && ident.value.eq_ignore_ascii_case("nextval") {
            self.does(Effect::Other);
        } else if ident.quote_style.is_none()
            && self.dialect.is_none_or(|dialect| dialect == Dialect::SqlServer)
            && STARTING_WORDS.split_ascii_whitespace().any(is_starting)
        {
            return Flow::Break(Doubt::Dialects);
        }
        Flow::Continue(())
    }
}

fn address<T>(node: &T) -> usize {
    std::ptr::from_ref(node).addr()
}

fn folded(name: &Ident) -> String {
    if name.quote_style.is_some() { name.value.clone() } else { name.value.to_ascii_lowercase() }
}

fn dotted(name: &ObjectName) -> String {
    Vec::from_iter(name.0.iter().map(|part| part.as_ident().map_or_else(|| part.to_string(), folded))).join(".")
}
