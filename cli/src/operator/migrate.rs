//! Brings a database up to the schema that is compiled in: in one transaction, and then its new indexes.

use std::time::Duration;

use anyhow::{Context, Error, Result, anyhow, ensure};
use approvals::{
    SCHEMA_VERSION, Secret,
    db::{Source, Target, connect},
};
use include_dir::{Dir, File, include_dir};
use serde::Serialize;
use tokio_postgres::{Client, IsolationLevel, Transaction, error::SqlState, types::Type};

use super::indexes;
use crate::output::Output;

static MIGRATIONS: Dir = include_dir!("$CARGO_MANIFEST_DIR/../migrations");

/// Two runs of `lf migrate` at once would both apply the same files. The advisory lock makes the second wait for the
/// first to commit, after which it finds nothing to do. Guarded by `of_several_migrations_at_once_one_does_the_work`.
const PREPARE: &str = "
    set local client_min_messages = warning;
    set local check_function_bodies = off;
    set local statement_timeout = 0;
    select pg_advisory_xact_lock(hashtextextended('lf migrate', 0));
    create schema if not exists lf_meta;
    create table if not exists lf_meta.migrations (
        version    integer primary key,
        applied_at timestamptz not null default now()
    );
    create table if not exists lf_meta.definitions (digest text not null)";

/// Keeps calls out while the schema changes. A call of the API first reads the tokens, and a worker's first reads the
/// requests or the deliveries, so locking these three waits for the calls that have begun and holds back new ones.
///
/// A call that holds one of these tables may need another that this has already locked. Postgres looks for such a
/// deadlock after a second, and might end the call. So this gives up after 400 ms, and the migration is tried again.
/// Guarded by `a_migration_gives_way_to_a_call_that_it_would_deadlock_with_and_then_goes_on`.
const LOCK_OUT_CALLS: &str =
    "set local lock_timeout = '400ms'; lock agents.tokens, agents.team_runs, agents.deliveries";
const TRIES: u32 = 30;

#[derive(Debug, Serialize)]
pub struct Migrated {
    pub previous_version: i32,
    pub schema_version: i32,
    pub changed: bool,
}

pub async fn run(out: Output) -> Result<()> {
    let target = Source::from_env()?.target().await.map_err(Error::msg)?;
    let done = migrate(&target).await?;
    let verb = if done.changed { "is now" } else { "was already" };
    out.line(&done, &format!("The schema {verb} at version {SCHEMA_VERSION}."))
}

pub async fn migrate(target: &Target) -> Result<Migrated> {
    let mut connection = connect(target).await.map_err(Error::msg)?;
    let client = connection.client_mut();
    check_server(client).await?;
    let migrated = retry_while_locked(async || try_to_migrate(client).await).await?;
    let built = retry_while_locked(async || indexes::build_missing(client, target).await).await;
    let built = built.context("the schema is migrated, but some calls are slow without an index: run this again")?;
    Ok(Migrated { changed: migrated.changed || built, ..migrated })
}

/// Tries `work` again each second for as long as it fails on a lock timeout or a deadlock, up to [`TRIES`] times.
pub(super) async fn retry_while_locked<T>(mut work: impl AsyncFnMut() -> Result<T>) -> Result<T> {
    for _ in 1..TRIES {
        match work().await {
            Err(error) if is_held_up(&error) => tokio::time::sleep(Duration::from_secs(1)).await,
            outcome => return outcome,
        }
    }
    work().await.map_err(|error| {
        let advice = "a long transaction, such as a backup's, holds the tables: try again when it has ended";
        if is_held_up(&error) { error.context(advice) } else { error }
    })
}

fn is_held_up(error: &Error) -> bool {
    let state = error.downcast_ref::<tokio_postgres::Error>().and_then(tokio_postgres::Error::code);
    state.is_some_and(|state| [SqlState::LOCK_NOT_AVAILABLE, SqlState::T_R_DEADLOCK_DETECTED].contains(state))
}

async fn try_to_migrate(client: &mut Client) -> Result<Migrated> {
    // The database's default isolation level may be stricter. A migration that had waited for another's lock would then
    // keep its older snapshot, not see that the other had applied the files, and apply them again. Guarded by
    // `several_upgrades_at_once_build_every_index_once`.
    let transaction = client.build_transaction().isolation_level(IsolationLevel::ReadCommitted).start().await?;
    transaction.batch_execute(PREPARE).await.context("cannot prepare the database: connect as its owner")?;

    let state = "select coalesce(max(version), 0), (select digest from lf_meta.definitions) from lf_meta.migrations";
    let state = transaction.query_typed_one(state, &[]).await?;
    let (previous_version, previous_digest): (i32, Option<String>) = (state.get(0), state.get(1));
    ensure!(
        previous_version <= SCHEMA_VERSION,
        "the schema is at version {previous_version}, newer than this lf's {SCHEMA_VERSION}: upgrade lf"
    );

    let definitions = files("definitions");
    let digest = Secret::from(definitions.iter().filter_map(|file| file.contents_utf8()).collect::<String>()).digest();
    let changed = previous_version < SCHEMA_VERSION || previous_digest.as_ref() != Some(&digest);
    if changed && previous_version > 0 {
        transaction.batch_execute(LOCK_OUT_CALLS).await.context("the tables are busy, and nothing was changed")?;
    }
    for (version, file) in (1..).zip(files("tables")).skip(previous_version as usize) {
        apply(&transaction, file).await?;
        transaction
            .query_typed("insert into lf_meta.migrations (version) values ($1)", &[(&version, Type::INT4)])
            .await?;
    }
    if previous_version == 0 {
        indexes::create_all(&transaction).await?;
    }
    if changed {
        for file in definitions {
            apply(&transaction, file).await?;
        }
        transaction.batch_execute("delete from lf_meta.definitions").await?;
        transaction.query_typed("insert into lf_meta.definitions values ($1)", &[(&digest, Type::TEXT)]).await?;
    }
    transaction.batch_execute("select agents_admin.grant_access()").await?;
    transaction.commit().await?;
    Ok(Migrated { previous_version, schema_version: SCHEMA_VERSION, changed })
}

/// Refuses a server that the schema cannot work on.
pub async fn check_server(client: &Client) -> Result<()> {
    let facts = "select current_setting('server_version_num')::int / 10000, current_setting('server_encoding')";
    let facts = client.query_typed_one(facts, &[]).await?;
    let (major, encoding): (i32, &str) = (facts.get(0), facts.get(1));
    ensure!(major >= 15, "this is Postgres {major}, and 15 or later is needed");
    ensure!(
        encoding == "UTF8",
        "the database's encoding is {encoding}, and UTF-8 is needed: make one with `create database NAME encoding \
         'UTF8' locale 'C' template template0`, and move any data there with pg_dump"
    );
    Ok(())
}

/// The SQL files under a folder, in the order of their paths.
fn files(path: &str) -> Vec<&'static File<'static>> {
    fn all(dir: &'static Dir) -> Vec<&'static File<'static>> {
        dir.files().chain(dir.dirs().flat_map(all)).collect()
    }
    let mut files = all(&MIGRATIONS);
    files.retain(|file| file.path().starts_with(path) && file.path().extension().is_some_and(|ending| ending == "sql"));
    files.sort_by_key(|file| file.path());
    files
}

async fn apply(transaction: &Transaction<'_>, file: &File<'_>) -> Result<()> {
    let name = file.path().display();
    let sql = file.contents_utf8().ok_or_else(|| anyhow!("{name} is not UTF-8"))?;
    transaction.batch_execute(sql).await.with_context(|| format!("{name} failed, and nothing was changed"))
}

#[cfg(test)]
mod tests {
    use std::collections::{HashMap, HashSet};

    use super::files;

    #[test]
    fn the_table_files_are_numbered_up_to_the_schema_version() {
        let numbers = files("tables").into_iter().map(|file| file.path().to_str().unwrap()[7..11].parse().unwrap());
        assert_eq!(numbers.collect::<Vec<i32>>(), (1..=approvals::SCHEMA_VERSION).collect::<Vec<_>>());
    }

    /// Postgres would not notice, since it reads a function's body only when it is called.
    #[test]
    fn no_definition_uses_what_a_later_file_defines() {
        // A name may get a second signature in a later file, so only its first definition counts.
        let (mut used, mut defined) = (HashMap::new(), HashSet::new());
        for file in files("definitions") {
            let code = file.contents_utf8().unwrap().lines().map(|line| line.split("--").next().unwrap());
            let words: Vec<_> =
                code.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && !"._".contains(c))).collect();
            for three in words.windows(3).filter(|three| matches!(three, ["replace", "function" | "view", _])) {
                if defined.insert(three[2]) {
                    assert_eq!(used.get(three[2]), None, "an earlier file uses {}", three[2]);
                }
            }
            used.extend(words.into_iter().map(|word| (word, file.path())));
        }
        assert!(defined.contains("agents.refuse") && used.contains_key("agents.refuse"));
    }

    #[test]
    fn every_definition_file_opens_with_a_comment_and_is_on_the_map() {
        for file in files("definitions") {
            let (path, map) = (file.path().to_str().unwrap(), include_str!("../../../migrations/README.md"));
            assert!(file.contents().starts_with(b"-- ") && map.contains(path), "{path}");
        }
    }
}
