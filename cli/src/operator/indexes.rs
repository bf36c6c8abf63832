//! The indexes of `migrations/indexes.sql`. Building one reads its whole table, so that is done without locking it.

use std::time::Duration;

use anyhow::{Error, Result};
use approvals::db::{Target, connect};
use tokio_postgres::{Client, IsolationLevel, SimpleQueryMessage, Transaction};

use crate::output::note;

/// Takes the lock for building indexes, and gives a row if nobody else is building one. A free lock does not prove
/// that: when an `lf` is killed, its lock is released, but the server goes on with its `create index`. So this also
/// looks for such a statement. Guarded by `a_build_that_outlives_its_lf_is_left_to_end`.
const TRY_LOCK: &str = r"
    set local idle_in_transaction_session_timeout = 0;
    select 1 where pg_try_advisory_xact_lock(hashtextextended('lf indexes', 0)) and not exists (
        select from pg_stat_activity
        where datname = current_database() and state = 'active'
          and query ~ '^(create|drop) index concurrently .* agents\.')";
const PAUSE: Duration = Duration::from_millis(250);

/// Each name with the rest of its statement.
fn all() -> impl Iterator<Item = (&'static str, &'static str)> {
    let statements = include_str!("../../../migrations/indexes.sql").split("\ncreate index ").skip(1);
    statements.filter_map(|statement| statement.split_once(';')?.0.split_once(' '))
}

/// For a new database, whose tables are empty.
pub async fn create_all(transaction: &Transaction<'_>) -> Result<()> {
    for (name, rest) in all() {
        transaction.batch_execute(&format!("create index {name} {rest}")).await?;
    }
    Ok(())
}

/// The indexes that are still to be built. A build that was interrupted leaves an invalid index, which no query uses,
/// so that counts as missing too. Guarded by
/// `calls_go_on_while_an_index_is_built_and_a_build_that_was_cut_off_is_made_again`.
pub async fn missing(client: &Client) -> Result<Vec<(&'static str, &'static str)>> {
    let valid = "select relname::text from pg_index join pg_class on oid = indexrelid
        where indisvalid and relnamespace = to_regnamespace('agents')";
    let valid: Vec<String> = client.query_typed(valid, &[]).await?.iter().map(|row| row.get(0)).collect();
    Ok(all().filter(|(name, _)| !valid.iter().any(|valid| valid == name)).collect())
}

/// Builds the missing indexes, and returns whether there were any. Only one `lf` may build at a time: an index is
/// invalid until its build ends, so a second would take it for an interrupted one, and drop it. Guarded by
/// `several_upgrades_at_once_build_every_index_once`.
///
/// `create index concurrently` cannot run in a transaction, and a session's lock would stay behind on a pooler's
/// backend. So the lock is held by a transaction on a second connection. Guarded by
/// `test_racing_migrations_build_an_index_once_through_a_pooler_and_leave_no_lock_there`.
///
/// A concurrent build waits for every older snapshot to end, so it would wait for ever if the lock's holder, or an `lf`
/// that queues for the lock, kept one. That is why the transaction is `read committed`, sends a simple query, which
/// leaves no portal open, and polls for the lock instead of waiting in a statement.
pub async fn build_missing(client: &Client, target: &Target) -> Result<bool> {
    if missing(client).await?.is_empty() {
        return Ok(false);
    }
    let mut second = connect(target).await.map_err(Error::msg)?;
    let mut notice = Some("Waiting for an index that is being built already.");
    loop {
        let lock = second.client_mut().build_transaction().isolation_level(IsolationLevel::ReadCommitted);
        let lock = lock.start().await?;
        if lock.simple_query(TRY_LOCK).await?.iter().any(|part| matches!(part, SimpleQueryMessage::Row(_))) {
            return build(client).await;
        }
        lock.rollback().await?;
        if let Some(notice) = notice.take() {
            note(notice);
        }
        tokio::time::sleep(PAUSE).await;
    }
}

async fn build(client: &Client) -> Result<bool> {
    let missing = missing(client).await?;
    for (name, rest) in &missing {
        client.batch_execute(&format!("drop index concurrently if exists agents.{name}")).await?;
        client.batch_execute(&format!("create index concurrently {name} {rest}")).await?;
    }
    Ok(!missing.is_empty())
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_statement_of_the_file_is_read() {
        assert_eq!(super::all().count(), include_str!("../../../migrations/indexes.sql").matches(";\n").count());
    }
}
