//! `lf admin audit-key`: the keys with which the sweep signs checkpoints.

use std::path::{Path, PathBuf};

use anyhow::{Error, Result, ensure};
use approvals::{
    audit_key::{KeySource, Keyring},
    db::Database,
    secrets::SecretStore,
};
use serde_json::json;

use crate::{
    output::{Output, note},
    store::write_private_text,
};

#[derive(clap::Args)]
pub struct AuditKey {
    /// The secret that holds the keys, by its name or its ARN; `lf admin setup` calls it PREFIX-audit-key
    #[arg(long, value_name = "NAME", default_value = "lf-audit-key")]
    secret: String,
    /// A file that holds them instead, such as audit.key in the folder of `lf dev`; --rotate makes one that is missing
    #[arg(long, conflicts_with = "secret")]
    file: Option<PathBuf>,
    /// Add a new key; the old ones sign beside it until they are retired
    #[arg(long)]
    rotate: bool,
    /// Remove all keys but the newest, once that has signed every log in DATABASE_URL
    #[arg(long, conflicts_with = "rotate")]
    retire: bool,
}

impl AuditKey {
    pub async fn run(self, out: Output) -> Result<()> {
        let is_made = self.rotate && self.file.as_deref().map(make_if_missing).transpose()? == Some(true);
        let source = self.file.map_or(KeySource::Secret(self.secret), KeySource::File);
        let mut keyring = source.load().await.map_err(Error::msg)?;
        if self.rotate && !is_made {
            keyring.rotate().map_err(Error::msg)?;
            save(&source, &keyring).await?;
            note("The first key is new, and signs from the next sweep on. Give it to those who verify, then --retire.");
        } else if self.retire {
            // The sweep goes on only from a checkpoint that one of its keys has signed.
            let behind = Database::from_env(1)?.count_logs_without_key(&keyring.public_keys()[0]).await?;
            ensure!(behind == 0, "the newest key has not signed {behind} of the logs yet: try again after a sweep");
            keyring.retire();
            save(&source, &keyring).await?;
        }
        let keys = keyring.public_keys();
        out.either(&json!({"keys": keys}), || keys.join("\n"))
    }
}

/// Says whether it made the file.
pub fn make_if_missing(path: &Path) -> Result<bool> {
    let is_missing = !path.try_exists()?;
    if is_missing {
        write_private_text(path, Keyring::generate().text().expose())?;
    }
    Ok(is_missing)
}

async fn save(source: &KeySource, keyring: &Keyring) -> Result<()> {
    match source {
        KeySource::File(path) => write_private_text(path, keyring.text().expose()),
        KeySource::Secret(id) => {
            let store = SecretStore::open().await.map_err(Error::msg)?;
            store.replace(id, &keyring.text()).await.map_err(Error::msg)
        }
    }
}
