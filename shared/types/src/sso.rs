//! Single sign-on: who a person is to the provider, and the workspaces that take no other way in.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AiLenser, Id, Secret, Time};

/// The code with which a workspace turns away a member who has no recent single sign-on.
pub const REQUIRED: &str = "sso_required";

/// An account at the provider.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Identity {
    pub issuer: String,
    pub subject: String,
    /// Such as an email address. It is only shown, and never says who someone is.
    pub label: Option<String>,
}

impl Identity {
    pub fn name(&self) -> &str {
        self.label.as_deref().unwrap_or(&self.subject)
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Sso {
    pub ai_lenser_id: Id<AiLenser>,
    /// Whether people get in only through the provider. Agents' tokens work either way.
    pub required: bool,
    /// How old a sign-on may be. Null unless it is required.
    pub session_hours: Option<u32>,
    /// The members who have linked no account yet.
    pub unlinked_handles: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"required": true, "session_hours": 8}))]
pub struct NewSso {
    pub required: bool,
    /// Left out, it stays as it is, or else is 12.
    #[schemars(range(min = 1, max = 720))]
    pub session_hours: Option<i32>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"code": "lf_link_0123", "name": "lf login"}))]
pub struct Redemption {
    /// A sign-in code from a browser whose single sign-on is at most 15 minutes old. It works once.
    pub code: Secret,
    /// What the token is listed as.
    pub name: String,
}

/// A person's token that expires when their single sign-on does.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SsoToken {
    pub token: Secret,
    pub expires_at: Time,
}
