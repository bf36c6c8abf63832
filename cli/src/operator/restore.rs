//! `lf admin after-restore`: ends all that a restored database could hand out a second time.

use anyhow::{Context, Error, Result, ensure};
use approvals::{
    db::{Source, Target, connect},
    text,
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio_postgres::{Client, IsolationLevel};

use super::migrate::{migrate, retry_while_locked};
use crate::output::{Output, fields, note};

/// The settings of each step. A step may change every open request, so it has no statement timeout.
///
/// A restore sets off autovacuum, which gives up its lock on a table only once someone has waited a second for it, so
/// the lock timeout is longer than that. The connection check ends the step, and frees its locks, if `lf` is
/// interrupted. A server on Windows does not support that check.
const PREPARE: &str = "
    set local statement_timeout = 0;
    set local lock_timeout = '2s';
    do $$ begin
        set local client_connection_check_interval = '1s';
    exception when invalid_parameter_value then
        null;
    end $$";

#[derive(Debug, Serialize, Deserialize)]
pub struct Restored {
    pub paused_workspaces: u64,
    pub withdrawn_requests: u64,
    /// Of the runs that were running.
    pub voided_claim_keys: u64,
    pub revoked_standing_approvals: u64,
    pub revoked_invitations: u64,
    pub ended_sessions: u64,
    /// The database users that the backup lists, and this server lacks.
    pub missing_users: Vec<String>,
    /// The functions' users that have a connection to this database.
    pub connected_users: Vec<String>,
}

pub async fn run(out: Output) -> Result<()> {
    let target = Source::from_env()?.target().await.map_err(Error::msg)?;
    let done = after_restore(&target).await?;
    out.either(&done, || done.summary())?;
    if !done.missing_users.is_empty() {
        note(format_args!(
            "This server lacks these database users: {}. `lf admin setup` makes the stack's, and \
             `lf admin create-user` any other.",
            text::visible(&done.missing_users.join(", "))
        ));
    }
    if !done.connected_users.is_empty() {
        note(format_args!(
            "Functions are connected as {}. If they were before the first run of this command, a run that they handed \
             out may have run twice, and a request that they ended may have run all the same.",
            text::visible(&done.connected_users.join(", "))
        ));
    }
    Ok(())
}

pub async fn after_restore(target: &Target) -> Result<Restored> {
    let mut connection = connect(target).await.map_err(Error::msg)?;
    let client = connection.client_mut();
    let has_schema = client.query_typed_one("select to_regnamespace('lf_meta') is not null", &[]).await?;
    ensure!(has_schema.get::<_, bool>(0), "no backup has been restored into the database in DATABASE_URL");

    let steps = async {
        // The backup may be an older release's, and a dump may have come without its grants.
        migrate(target).await?;
        // The second step can take long, and an interruption rolls it back. The pause is committed before it, so that
        // no run is handed out from a database that is not yet safe. Guarded by
        // `a_run_that_is_cut_off_leaves_the_pause_and_the_next_finishes`.
        let paused: u64 = retry_while_locked(async || call(client, "agents_admin.pause_after_restore").await).await?;
        let done: Restored = retry_while_locked(async || call(client, "agents_admin.after_restore").await).await?;
        anyhow::Ok(Restored { paused_workspaces: paused + done.paused_workspaces, ..done })
    };
    steps.await.context("the database is not safe yet, so run this again before any workspace is resumed")
}

async fn call<T: DeserializeOwned>(client: &mut Client, function: &str) -> Result<T> {
    // A step first waits for the calls that are under way. At a stricter isolation level it would keep its snapshot
    // from before that wait, and miss the requests that those calls made.
    let transaction = client.build_transaction().isolation_level(IsolationLevel::ReadCommitted).start().await?;
    transaction.batch_execute(PREPARE).await?;
    let answer = transaction.query_typed_one(&format!("select {function}()::text"), &[]).await?;
    transaction.commit().await?;
    Ok(serde_json::from_str(answer.get(0))?)
}

impl Restored {
    fn summary(&self) -> String {
        let counts = [
            ("Workspaces paused", self.paused_workspaces),
            ("Open requests withdrawn", self.withdrawn_requests),
            ("Claim keys of running runs voided", self.voided_claim_keys),
            ("Standing approvals revoked", self.revoked_standing_approvals),
            ("Invitations revoked", self.revoked_invitations),
            ("Browser sessions ended", self.ended_sessions),
        ];
        format!(
            "{}\n\nEvery workspace stays paused until an owner runs `lf resume`. Tokens, members, policies and erased \
             text are as\nthey were at the backup: see the checklist in docs/guides/backup.md.",
            fields(counts.map(|(name, count)| (name, count.to_string())))
        )
    }
}
