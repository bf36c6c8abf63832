//! The one job that needs more than the database: it signs with a key that the database must never see.

use std::{collections::VecDeque, time::Duration};

use approvals::{
    AiLenser, Backend, Error, Id, Result,
    audit_key::{KeySource, Keyring},
    sweep::{Batch, Row},
};

/// A secret that does not come in this time fails the job, and leaves the sweep's time to the others.
const KEY_PATIENCE: Duration = Duration::from_secs(6);

pub struct Sealing<'a> {
    source: Option<&'a KeySource>,
    keyring: Option<Keyring>,
    /// The workspaces whose turn is still to come. One with a backlog goes to the back after each batch.
    due: VecDeque<Id<AiLenser>>,
}

impl<'a> Sealing<'a> {
    pub fn new(source: Option<&'a KeySource>) -> Self {
        Self { source, keyring: None, due: VecDeque::new() }
    }

    /// Seals the next entries of one workspace. One that fails is passed over, so that it holds up no other.
    pub async fn batch(&mut self, backend: &Backend, skip: &[Id<Row>]) -> Result<Batch> {
        let Some(source) = self.source else { return Ok(Batch::default()) };
        let keyring = match &mut self.keyring {
            Some(keyring) => keyring,
            none => none.insert(load(source).await?),
        };
        if self.due.is_empty() {
            let due = backend.logs_to_seal(keyring).await?;
            self.due.extend(due.into_iter().filter(|workspace| !skip.contains(&workspace.cast())));
        }
        let mut batch = Batch::default();
        let Some(workspace) = self.due.pop_front() else { return Ok(batch) };
        match backend.seal(workspace, keyring).await {
            Ok(sealed) => {
                batch.done = sealed.entries;
                self.due.extend(sealed.has_more.then_some(workspace));
            }
            Err(error) => {
                tracing::error!(%workspace, %error, "the workspace's record was not sealed");
                batch.failed.push(workspace.cast());
            }
        }
        Ok(Batch { more: !self.due.is_empty(), ..batch })
    }
}

async fn load(source: &KeySource) -> Result<Keyring> {
    let loaded = tokio::time::timeout(KEY_PATIENCE, source.load()).await;
    loaded.unwrap_or_else(|_| Err(format!("{source} gave no answer within {KEY_PATIENCE:?}"))).map_err(Error::Internal)
}
