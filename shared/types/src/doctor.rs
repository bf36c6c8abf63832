//! The facts behind `/healthz` and `lf doctor`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Health {
    pub schema_version: i32,
}
