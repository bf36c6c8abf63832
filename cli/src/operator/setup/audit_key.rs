//! The secret that holds the sweep's signing key.

use anyhow::{Error, Result, anyhow};
use approvals::{audit_key::Keyring, db::Database, secrets::SecretStore};

use crate::output::note;

pub const PARAMETER: &str = "AuditKeySecretArn";

/// Makes the secret unless it exists, and returns its ARN.
pub async fn provide(
    name: &str,
    kms_key: Option<&str>,
    store: &SecretStore,
    database: &Database,
    warnings: &mut Vec<String>,
) -> Result<String> {
    let found = store.get(name).await.map_err(Error::msg)?;
    let is_new = found.is_none();
    let secret = match found {
        Some(secret) => secret,
        None => store.create(name, Keyring::generate().text().expose(), kms_key).await.map_err(Error::msg)?,
    };
    let keyring =
        Keyring::read(&secret.text).map_err(|problem| anyhow!("the secret {name} holds no audit keys: {problem}"))?;
    let key = &keyring.public_keys()[0];
    note(format_args!("The secret {name} holds the audit key. Its public key, for `lf audit verify`, is {key}"));
    if is_new && database.count_logs_without_key(key).await? > 0 {
        warnings.push(format!(
            "Another key has sealed this database, so the sweep will not go on with its logs. Restore that key to the \
             secret {name}, or if it is lost, add its public key there as a second line."
        ));
    }
    Ok(secret.arn)
}
