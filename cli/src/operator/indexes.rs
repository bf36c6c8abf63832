//! The indexes of `migrations/indexes.sql`. Building one reads its whole table, so that is done without locking it.

use std::time::Duration;

use anyhow::{Error, Result};
use approvals::db::{Target, connect};
use tokio_postgres::{Client, IsolationLevel, SimpleQueryMessage, Transaction};

use crate::output::note;

/// Gives a row if nobody else is building. The server goes on with the statement of an `lf` that was killed, so a free
/// lock is not enough.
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

/// A build that was cut off leaves an index that is not valid, which counts as missing.
pub async fn missing(client: &Client) -> Result<Vec<(&'static str, &'static str)>> {
    let valid = "select relname::text from pg_index join pg_class on oid = indexrelid
        where indisvalid and relnamespace = to_regnamespace('agents')";
    let valid: Vec<String> = client.query_typed(valid, &[]).await?.iter().map(|row| row.get(0)).collect();
    Ok(all().filter(|(name, _)| !valid.iter().any(|valid| valid == name)).collect())
}

/// Returns whether it built any. Builders take turns, since each would take the other's index for one that was cut off.
///
/// A build can be in no transaction, and a session's lock would stay behind in a pooler. So a transaction on a second
/// connection holds the lock. A build also waits for every older snapshot, so that one must keep none: it reads
/// committed, sends a simple query, and asks again rather than wait for the lock.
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
