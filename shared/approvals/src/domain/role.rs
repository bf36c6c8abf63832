//! The database users that the functions and readers connect as.

use serde::Deserialize;

use crate::{
    Result,
    db::{Call, Database, arguments_as_displayed},
    named_enum,
};

named_enum! {
    DatabaseRole { Api = "api", Worker = "worker", Reader = "reader" }
}

/// Where `lf admin setup` last put a user's password.
#[derive(Default, Deserialize)]
pub struct SecretNote {
    pub secret_arn: Option<String>,
    pub kms_key_arn: Option<String>,
}

arguments_as_displayed!(DatabaseRole);

impl Database {
    /// With neither ARN, this only reads.
    pub async fn note_secret(&self, name: &str, secret: Option<&str>, kms_key: Option<&str>) -> Result<SecretNote> {
        let note: Option<_> = self.run(Call::once("agents_admin.note_secret", &[&name, &secret, &kms_key])).await?;
        Ok(note.unwrap_or_default())
    }

    /// With a SCRAM verifier, this creates the user or changes its password.
    pub async fn add_database_user(&self, name: &str, role: DatabaseRole, verifier: Option<String>) -> Result<()> {
        self.run(Call::once("agents_admin.add_database_user", &[&name, &role, &verifier])).await
    }
}
