//! The database users that the functions and readers connect as.

use crate::{
    Result,
    db::{Call, Database},
    named_enum,
};

named_enum! {
    DatabaseRole { Api = "api", Worker = "worker", Reader = "reader" }
}

impl Database {
    /// With a SCRAM verifier, this creates the user or changes its password.
    pub async fn add_database_user(&self, name: &str, role: DatabaseRole, verifier: Option<String>) -> Result<()> {
        self.run(Call::once("agents_admin.add_database_user", &[&name, &role, &verifier])).await
    }
}
