//! Tokens, and who stands behind them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    AiLenser, Id, Secret, Time,
    member::{Member, Role},
    named_enum,
    resource::resource,
    sso::Identity,
    workflow::Assignment,
};

named_enum! {
    CallerKind { Human = "human", Agent = "agent" }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Me {
    pub kind: CallerKind,
    pub token_id: Id<PersonalToken>,
    pub lenser_id: Option<Id<Member>>,
    /// A person's handle, or the name of an agent's token.
    pub name: String,
    /// Who they are to the provider of single sign-on, once linked.
    pub identity: Option<Identity>,
    pub workspaces: Vec<Membership>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Membership {
    pub ai_lenser_id: Id<AiLenser>,
    pub handle: String,
    /// Null for an agent.
    pub role: Option<Role>,
    #[serde(default)]
    pub paused: bool,
    /// True if this token cannot get in, since the workspace requires a single sign-on, or a newer one.
    #[serde(default)]
    pub needs_sso: bool,
}

/// A person's token, or a browser's session.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct PersonalToken {
    pub id: Id<PersonalToken>,
    /// `human` or `session`.
    pub kind: String,
    pub name: String,
    /// Whether it came from a single sign-on.
    #[serde(default)]
    pub via_sso: bool,
    pub created_at: Time,
    pub expires_at: Option<Time>,
    pub revoked_at: Option<Time>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct SignInCode {
    /// Signs a browser in at `/sign-in?code=...`, once, within 15 minutes.
    pub code: Secret,
}

impl SignInCode {
    /// The link that signs a browser in at `server`, and then leads to the path `next`.
    pub fn link(&self, server: &str, next: &str) -> String {
        format!("{server}/sign-in?code={}&next={next}", self.code.expose())
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct AgentToken {
    pub id: Id<AgentToken>,
    pub ai_lenser_id: Id<AiLenser>,
    pub name: String,
    pub workflow_assignment_id: Option<Id<Assignment>>,
    pub on_behalf_of: Option<Id<Member>>,
    /// How many requests are withdrawn, in the answer to `?withdraw=true`. The sweep writes the events of
    /// all but the first 200.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub withdrawn: Option<u32>,
    /// Shown once, when it is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<Secret>,
    pub created_at: Time,
    pub revoked_at: Option<Time>,
}
resource!(AgentToken, "agent token", "agent-tokens");

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"name": "newsletter-bot"}))]
pub struct NewAgentToken {
    pub name: String,
    /// Binds the token, so that the agent cannot pick a laxer policy.
    pub workflow_assignment_id: Option<Id<Assignment>>,
    /// The member for whom the agent acts. Under `preventSelfApproval`, their yes never counts for its requests.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_behalf_of: Option<Id<Member>>,
}
