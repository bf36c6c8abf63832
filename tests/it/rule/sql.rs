//! `sql`, `tables` and `dialect`.

use approval_sql::{Dialect, Effect, Reader};
use fastrand::Rng;

use super::{Truth::*, *};

pub fn query(text: &str) -> Value {
    json!({"gate_kind": "sql", "inputs": {"query": text}})
}

async fn check_queries(tests: Value, rows: &[(&str, Truth, Truth)]) {
    check(rows.iter().map(|(text, allow, deny)| (json!({"inputs.query": tests}), query(text), *allow, *deny))).await;
}

/// What each statement does, with `?` for one that is in doubt.
fn effects(text: &str, dialect: Option<Dialect>) -> String {
    let statements = Reader::default().statements(text, dialect);
    let described =
        statements.iter().map(|it| it.meaning.as_ref().map_or("?".to_owned(), |it| format!("{:?}", it.effects)));
    Vec::from_iter(described).join("; ").replace(['{', '}'], "").to_lowercase()
}

fn expect(expected: &str, dialect: Option<Dialect>, texts: &[&str]) {
    let found = texts.iter().map(|text| (text, effects(text, dialect)));
    assert_eq!(Vec::from_iter(found.filter(|(_, found)| found != expected)), [], "not {expected}");
}

#[test]
fn an_analysts_queries_are_reads() {
    #[rustfmt::skip]
    expect("read", None, &[
        "select count(*) from t", "SELECT 1;", "-- why\nselect a /* drop table t; */ from t -- end",
        "select 'a; delete from t'",
        "select date_trunc('month', created_at)::date, sum(cents) / 100.0 from orders \
         where note ~ '\\d+' group by 1 order by 2 desc",
        "with recent as (select * from t where at > now() - interval '7 days') \
         select r.a, rank() over (order by b) from recent r",
        "select a from t where b in (select b from u) and exists (select 1) union all select 2", "values (1), (2)",
        "select `a b` from `t` limit 1, 2", "select top 5 [a b] from [dbo].[t] with (nolock)",
        "select \"update\" from t",
        "select tags[1], doc ->> 'a', extract(year from at), cast(a as int), case when a then 1 end \
         from t where a = any($1)",
        "select e.key from t, jsonb_each(t.doc) e", "select g.n from generate_series(1, 3) g(n)",
        "select 'é', naïve from t\r\n", "explain select 1", "show tables", "describe t", "show timezone",
    ]);
}

#[test]
fn whatever_changes_locks_or_calls_the_unknown_is_no_read() {
    #[rustfmt::skip]
    expect("write", None, &[
        "insert into t values (1, now())", "update t set a = 1", "delete from t", "explain analyze delete from t",
        "with gone as (delete from t returning *) select * from gone",
        "with a as (select 1) insert into t select * from a",
        "merge into t using u on t.a = u.a when matched then delete",
    ]);
    #[rustfmt::skip]
    expect("schema", None, &[
        "drop/**/table x", "DROP\nTABLE x", "create table t (a int)", "alter table t drop column a",
        "create index i on t (a)", "drop schema s cascade", "create view v as select 1",
        "create table t as select * from u",
    ]);
    #[rustfmt::skip]
    expect("other", None, &[
        "select pg_terminate_backend(1)", "select * from pg_ls_dir('.')",
        "select 1 from t where a = (select nextval('s'))", "select 1 order by pg_sleep(9)",
        "select count(*) filter (where evil(a)) from t", "select public.count(a) from t", "select \"COUNT\"(a) from t",
        "select (1).pg_sleep", "select g.pg_sleep from generate_series(1, 2) g", "select * from t for update",
        "select * from (select * from t for share) a", "select * from t with (tablockx)",
        "select u.evil from current_user u", "select * from pragma_optimize", "select @a := 1", "select s.nextval",
        "begin", "set role admin", "grant all on t to u", "create role r", "call p()", "copy t to '/tmp/x'", "vacuum",
        "select 1 operator(s.+) 1",
    ]);
    expect("schema, other", None, &["select * into u from t"]);
    expect("write, schema", None, &["truncate t"]);
    expect("write, other", None, &["insert into t select pg_read_file('x')"]);
    expect("read; write; ?", None, &["select 1; delete from t;; nonsense"]);
}

#[test]
fn a_text_that_databases_read_differently_is_in_doubt_unless_the_dialect_settles_it() {
    use Dialect::*;
    for (text, dialect, settled) in [
        ("select 'a\\'; delete from t; -- '", Postgres, "read; write"),
        ("select 'a\\'; delete from t; -- '", MySql, "read"),
        ("select 1 /*! , evil() */", Postgres, "read"),
        ("select 1 /*! , evil() */", MySql, "?"),
        ("select 1 /* /* */ ; delete from t -- */", Postgres, "read"),
        ("select 1 /* /* */ ; delete from t -- */", Sqlite, "read; write"),
        ("select 1 --1; delete from t", Postgres, "read"),
        ("select 1 --1; delete from t", MySql, "read; write"),
        ("select $$; delete from t; $$", Postgres, "read"),
        ("select doc #> '{a}' from t", Postgres, "read"),
        ("select a[1], ']; delete from t --' from t", Postgres, "read"),
        ("select 1 delete from t", SqlServer, "?"),
        ("select * from t shutdown", SqlServer, "?"),
        ("select 1delete from t", SqlServer, "?"),
        ("select $delete from t", SqlServer, "?"),
        ("select £delete from t", SqlServer, "?"),
        ("select 1\ngo", SqlServer, "?"),
        ("select 'delete from t' \\gexec", Postgres, "?"),
        ("select 1 \\! rm x", MySql, "?"),
        ("select @abs(') ; drop table t; --')", Sqlite, "?"),
        ("select 1 </*'*/1; drop table t; --'", Postgres, "?"),
        ("select 1 %--'\n1; drop table t; --'", Postgres, "?"),
        ("select 1 --\u{a0}; drop table t", MySql, "?"),
        ("select U&\"x\".lo_creat from abs(-1) x", Postgres, "?"),
        (".shell rm x", Sqlite, "?"),
        ("select 1 -- a\r, evil()", Postgres, "?"),
        ("select E'a'\n'\\' -- ', evil()", Postgres, "?"),
        ("select a[evil(1)] from [t]", Postgres, "?"),
        ("select * from t into outfile 'x'", MySql, "?"),
    ] {
        assert_eq!((effects(text, None), effects(text, Some(dialect))), ("?".to_owned(), settled.to_owned()), "{text}");
    }
}

#[tokio::test]
async fn each_statement_is_a_step_and_an_allow_must_list_all_that_it_does() {
    let rows = [
        ("select 1; update t set a = 1", Holds, Holds),
        ("select 1; drop table t", Doubt, Holds),
        ("truncate t", Fails, Holds),
        ("drop table t", Fails, Fails),
        ("select 'a\\''", Doubt, Doubt),
        ("-- nothing", Fails, Fails),
    ];
    check_queries(json!({"sql": ["read", "write"]}), &rows).await;

    let rules = [json!({"sql": "read", "dialect": "postgres"}), json!({"sql": "write", "tables": "notes"})];
    let rules = rules.map(|tests| with(rule("allow", json!({"inputs.query": tests})), "name", tests.to_string()));
    let world = World::with_policy(json!({"rules": rules})).await;
    assert_eq!(world.born(query("select * from t; delete from notes")).await, "not_required");
    assert_eq!(world.born(query("select * from notes; delete from t")).await, "pending");
}

#[tokio::test]
async fn tables_are_found_wherever_they_stand_and_under_either_spelling() {
    let rows = [
        ("select * from Users", Holds, Holds),
        ("select * from orders join users using (id)", Fails, Holds),
        ("select (select max(a) from users) from orders", Fails, Holds),
        ("select 1 from orders union table users", Fails, Holds),
        ("select * from hr.\"users\"", Fails, Holds),
        ("with users as (select 1) select * from users, orders", Fails, Fails),
        ("with users as (select * from users) select * from users", Holds, Holds),
        ("select * from (with users as (select 1) select * from users) a, users", Holds, Holds),
        ("with users as (select 1) delete from users", Holds, Holds),
        ("insert into users values (1)", Holds, Holds),
        ("update users set a = 1", Holds, Holds),
        ("drop table orders, users", Fails, Holds),
        ("truncate users", Holds, Holds),
        ("alter table users add a int", Holds, Holds),
        ("select * from generate_series(1, 2)", Holds, Fails),
        ("select query_to_xml('select * from users', true, true, '')", Doubt, Doubt),
        ("select `a` from only users", Doubt, Doubt),
        ("drop schema hr cascade", Doubt, Doubt),
    ];
    check_queries(json!({"tables": {"in": ["users"]}}), &rows).await;
    check_queries(json!({"tables": "hr.users"}), &[("select * from users", Fails, Doubt)]).await;
    check_queries(json!({"tables": {"ne": "users"}}), &[("select * from hr.users", Doubt, Holds)]).await;
}

fn pick(rng: &mut Rng, choices: &[&'static str]) -> &'static str {
    choices[rng.usize(..choices.len())]
}

/// Fills each `E`, `F` and `Q` of a random shape with an expression, a source or a query.
fn grown(rng: &mut Rng, symbol: char, depth: u8) -> String {
    #[rustfmt::skip]
    let (leaves, branches): (&[&str], &[&str]) = match symbol {
        'E' => (
            &["1", "1", "2", "null::int", "length('a;b')", "length('\\')", "length(e'\\'')",
              "length($$'$$)", "length('--')",
              "1 /* ' */", "1 -- '\n", "1 /* /* */ */", "touch(1)", "nextval('s')::int", "(1).touch", "\"touch\"(1)",
              "public.touch(1)", "length(pg_advisory_xact_lock(1)::text)"],
            &["E + E", "(E)", "coalesce(E, E)", "abs(E)", "case when E > 0 then E end",
              "(select max(a) from F)", "cast(E as int)",
              "(array[E])[E]", "(E in (Q))::int", "(exists (Q))::int", "(E between E and E)::int",
              "(E = any(array[E]))::int", "length(substring('a' from E for 1))",
              "(select count(*) filter (where E > 0)::int)", "(E is distinct from E)::int",
              "(select (sum(1) over (partition by E))::int)", "extract(day from now() + E * interval '1 day')::int"],
        ),
        'F' => (
            &["t", "t", "u", "public.u", "\"u\"", "c", "only u", "touch(1) a", "generate_series(1, 2) a"],
            &["(Q) x(a)", "(select g.touch from generate_series(1, 2) g) x(a)", "t join lateral (Q) y(b) on E > 0",
              "unnest(array[E]) a", "(values (E)) x(a)", "t tablesample system (E)", "(t natural join u)"],
        ),
        _ => (
            &["select 1", "select a from t", "table u", "select a from u for update", "select a from t for key share"],
            &["select E", "select E from F", "select a from F where E > 0", "select a from F order by E + 0 limit E",
              "(Q) union (Q)", "with c(a) as (Q) select a from F", "with u(a) as (Q) select a from F", "values (E)",
              "with recursive c(a) as (Q) select a from F", "select max(a) from F group by a + E having E > 0",
              "select distinct on (E + 0) a from F offset E", "with c as (delete from u returning a) select a from F",
              "with c as (update t set a = E returning a) select 1", "select a into n from F"],
        ),
    };
    let shape = if depth == 0 || rng.u8(..4) == 0 { pick(rng, leaves) } else { pick(rng, branches) };
    shape.chars().map(|it| if "EFQ".contains(it) { grown(rng, it, depth - 1) } else { it.to_string() }).collect()
}

fn random_text(rng: &mut Rng) -> String {
    let mut text = pick(rng, &["", "", "", "", "explain ", "explain analyze "]).to_owned() + &grown(rng, 'Q', 3);
    text += pick(rng, &["", "", "", ";", "; select 1", "; delete from t", " -- ; delete from t"]);
    for _ in 0..rng.u8(..6).saturating_sub(3) {
        let noise = [
            "'", "\"", "\\", "--", "/*", "*/", "$$", ";", "\n", "\r", "e", "n", "b", "x", "u&", "[", "]", "`", "#",
            ".", "%", "<", "|", "@",
        ];
        text.insert_str(rng.usize(..=text.len()), pick(rng, &noise));
    }
    text
}

/// Postgres refuses a write in a read-only transaction, and its locks show which tables a query has read.
#[tokio::test]
async fn what_is_taken_for_a_read_changes_nothing_in_postgres_and_reads_only_its_tables() {
    let client = server::connect("postgres", &server::empty_database().await).await;
    let setup = "create table t (a int); create table u (a int); create table c (a int); create sequence s;
        insert into t values (1); insert into u values (1); insert into c values (1);
        create function touch(int) returns int language sql as 'insert into c values (1) returning a'";
    client.batch_execute(setup).await.unwrap();
    let locks = "select coalesce(relname, 'an advisory lock')::text from pg_locks left join pg_class on oid = relation
        where pid = pg_backend_pid() and (relnamespace = 'public'::regnamespace or locktype = 'advisory')";

    let (mut passed, mut caught) = (0, 0);
    let count = std::env::var("CASES").map_or(3000, |count| count.parse().unwrap());
    for mut rng in (0..count).map(Rng::with_seed) {
        let text = random_text(&mut rng);
        let statements = Reader::default().statements(&text, rng.bool().then_some(Dialect::Postgres));
        let meanings =
            statements.into_iter().map(|it| it.meaning.ok().filter(|it| it.effects == [Effect::Read].into()));
        let meanings: Option<Vec<_>> = meanings.collect();

        client.batch_execute("rollback; begin read only").await.unwrap();
        let code = client.batch_execute(&text).await.err().map(|error| error.code().unwrap().code().to_owned());
        let has_written = code.as_deref() == Some("25006");
        caught += u32::from(has_written);
        let Some(meanings) = meanings else { continue };
        assert!(!has_written, "{text}");
        if code.is_none() {
            passed += 1;
            let tables =
                Vec::from_iter(meanings.iter().flat_map(|it| &it.tables).map(|it| it.trim_start_matches("public.")));
            for table in select(&client, locks).await.unwrap() {
                assert!(tables.contains(&table.as_str()), "{text} has read {table}, and not only {tables:?}");
            }
        }
    }
    println!("Of {count} texts, {passed} were taken for reads and ran, and Postgres caught {caught} others writing");
    assert!(u64::from(passed.min(caught)) * 10 > count);
}

#[test]
fn no_text_makes_the_reader_panic_or_overflow_its_stack() {
    let read =
        |text: &str| [None, Some(Dialect::MySql), Some(Dialect::SqlServer)].map(|dialect| effects(text, dialect));
    let fuzz = move || {
        for (opening, closing) in [
            ("(", ")"),
            ("1 + ", ""),
            ("not ", ""),
            ("- ", ""),
            ("f(", ")"),
            ("case when ", " then 1 end"),
            ("(select ", ")"),
            ("1 union select ", ""),
            ("", "::int"),
            ("", "[1]"),
            ("array[", "]"),
            ("* from (select ", ") a"),
            ("", " is null"),
        ] {
            for count in [15, 45, 1900, 3900, 256 * 1024 / (opening.len() + closing.len())] {
                let found = read(&format!("select {}1{}", opening.repeat(count), closing.repeat(count)));
                assert!(count < 4000 || found[0] == "?", "{count} of {opening}{closing}");
            }
        }
        for mut rng in (0..2000).map(Rng::with_seed) {
            let mut text = random_text(&mut rng);
            for _ in 0..rng.u8(..4) {
                let noise =
                    pick(&mut rng, &["é", "😀", "\u{a0}", "$", "?", "@", "0x", ":", "{", "(", ")", "/*!", "\r\n", " "]);
                text.insert_str(text.floor_char_boundary(rng.usize(..=text.len())), noise);
            }
            read(&text);
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(fuzz).unwrap().join().unwrap();
}
