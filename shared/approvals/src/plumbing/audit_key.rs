//! Where the keys that sign checkpoints are kept, which is never the database.

use std::{fmt, path::PathBuf};

pub use approval_audit::key::Keyring;

use super::{
    env::{self, BadSetting},
    secrets::SecretStore,
};
use crate::Secret;

#[derive(Clone)]
pub enum KeySource {
    /// By its name or its ARN.
    Secret(String),
    File(PathBuf),
}

impl KeySource {
    pub fn from_env() -> Result<Option<Self>, BadSetting> {
        let file = env::AUDIT_KEY_FILE.optional(str::parse::<PathBuf>)?;
        match (env::AUDIT_KEY_SECRET_ARN.optional(str::parse::<String>)?, file) {
            (Some(_), Some(_)) => Err(env::AUDIT_KEY_FILE.bad("and AUDIT_KEY_SECRET_ARN are both set: keep one")),
            (arn, file) => Ok(arn.map(Self::Secret).or(file.map(Self::File))),
        }
    }

    /// Reads them anew, so that a rotation takes effect without a deploy.
    pub async fn load(&self) -> Result<Keyring, String> {
        let text: Secret = match self {
            Self::Secret(id) => {
                SecretStore::open().await?.get(id).await?.ok_or_else(|| format!("{self} does not exist"))?.text
            }
            Self::File(path) => {
                std::fs::read_to_string(path).map_err(|error| format!("{self} cannot be read: {error}"))?.into()
            }
        };
        Keyring::read(&text).map_err(|problem| format!("{self} holds no audit keys: {problem}"))
    }
}

impl fmt::Display for KeySource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Secret(id) => write!(f, "the secret {id}"),
            Self::File(path) => write!(f, "the file {}", path.display()),
        }
    }
}
