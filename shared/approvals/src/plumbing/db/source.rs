use std::{path::PathBuf, sync::Arc};

use tokio::sync::Mutex;

use super::{Target, connect, connection::Connection, target::read_bundle_ahead};
use crate::{
    env::{self, BadSetting},
    secrets::SecretStore,
};

/// Where the address and password of the database come from.
pub enum Source {
    Fixed(Arc<Target>),
    Secret { arn: String, ca_file: Option<PathBuf>, last: Mutex<Option<Arc<Target>>> },
}

impl From<Target> for Source {
    fn from(target: Target) -> Self {
        Self::Fixed(Arc::new(target))
    }
}

impl Source {
    pub fn from_env() -> Result<Self, BadSetting> {
        let ca_file = Target::ca_file_from_env()?;
        let target = env::DATABASE_URL.optional(|url| Target::from_url(url, ca_file.clone()))?;
        let problem = match (target, env::DATABASE_SECRET_ARN.optional(str::parse::<String>)?) {
            (Some(target), None) => return Ok(target.into()),
            (None, Some(arn)) => {
                ca_file.iter().cloned().for_each(read_bundle_ahead);
                return Ok(Self::Secret { arn, ca_file, last: Mutex::default() });
            }
            (None, None) => "is not set, and neither is DATABASE_SECRET_ARN",
            (Some(_), Some(_)) => "and DATABASE_SECRET_ARN are both set: keep one",
        };
        Err(env::DATABASE_URL.bad(problem))
    }

    pub async fn target(&self) -> Result<Arc<Target>, String> {
        match self {
            Self::Fixed(target) => Ok(target.clone()),
            Self::Secret { arn, ca_file, last } => {
                let mut last = last.lock().await;
                let target = match last.take() {
                    Some(target) => target,
                    None => Arc::new(fetch(arn, ca_file.clone()).await?),
                };
                Ok(last.insert(target).clone())
            }
        }
    }

    /// Connects. If the password of a secret that was fetched earlier no longer works, the secret may have been
    /// rotated, so it is fetched again. Guarded by `test_the_secret_is_fetched_again_after_a_rotation`.
    pub async fn connect(&self) -> Result<Connection, String> {
        if let Self::Secret { last, .. } = self {
            // The remembered secret is taken out, and put back only if it works. If its host does not answer, the
            // caller may drop this future at its deadline, and the next call must then fetch the secret anew.
            let known = last.lock().await.take();
            if let Some(target) = known
                && let Ok(connection) = connect(&target).await
            {
                *last.lock().await = Some(target);
                return Ok(connection);
            }
        }
        connect(&*self.target().await?).await
    }
}

async fn fetch(arn: &str, ca_file: Option<PathBuf>) -> Result<Target, String> {
    let secret = SecretStore::open().await?.get(arn).await.map_err(|cause| format!("DATABASE_SECRET_ARN: {cause}"))?;
    Target::from_secret(secret.ok_or("DATABASE_SECRET_ARN names no secret that exists")?.text.expose(), ca_file)
        .map_err(|problem| format!("the secret in DATABASE_SECRET_ARN is not valid: {problem}"))
}
