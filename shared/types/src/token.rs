//! Tokens, and who stands behind them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    AiLenser, Id, Secret, Time,
    member::{Member, Role},
    named_enum,
    resource::Resource,
    sso::Identity,
    workflow::Assignment,
};

named_enum! {
    CallerKind { Human = "human", Agent = "agent", Settings = "settings" }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Me {
    pub kind: CallerKind,
    pub token_id: Id<PersonalToken>,
    pub lenser_id: Option<Id<Member>>,
    /// A person's handle, or the name of a token.
    pub name: String,
    /// Who they are to the provider of single sign-on, once linked.
    pub identity: Option<Identity>,
    pub workspaces: Vec<Membership>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Membership {
    pub ai_lenser_id: Id<AiLenser>,
    pub handle: String,
    /// Only ever `owner` or `co_owner`, for clients that know no other role. Read `effective_role`.
    pub role: Option<Role>,
    /// Null unless the caller is a person.
    pub effective_role: Option<Role>,
    #[serde(default)]
    pub paused: bool,
    /// True if this token cannot get in, since the workspace requires a single sign-on, or a newer one.
    #[serde(default)]
    pub needs_sso: bool,
}

impl Membership {
    /// A server of 0.2.0 sends no `effective_role`.
    pub fn real_role(&self) -> Option<Role> {
        self.effective_role.or(self.role)
    }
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
    pub created_by: Option<Id<Member>>,
    /// For a token that an approver made: `handle/name`, which rules and people see in place of its name.
    pub asks_as: Option<String>,
    /// Whether it reaches only its own requests, since it acts for an approver or an auditor.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_confined: bool,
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

impl Resource for AgentToken {
    const NAME: &'static str = "agent token";
    const PATH: &'static str = "agent-tokens";

    fn id(&self) -> Id<Self> {
        self.id
    }

    /// A name can be used again, so it means only a token that still works.
    fn is_called(&self, name: &str) -> bool {
        self.revoked_at.is_none()
            && (self.name.eq_ignore_ascii_case(name) || self.full_name().eq_ignore_ascii_case(name))
    }
}

impl AgentToken {
    pub fn full_name(&self) -> &str {
        self.asks_as.as_deref().unwrap_or(&self.name)
    }
}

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

/// A token for CI. It can read, test and change what a settings file holds, and can neither decide nor read a request.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct SettingsToken {
    pub id: Id<SettingsToken>,
    pub ai_lenser_id: Id<AiLenser>,
    pub name: String,
    /// It is revoked when they stop being an owner.
    pub created_by: Id<Member>,
    /// Shown once, when it is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<Secret>,
    pub created_at: Time,
    pub revoked_at: Option<Time>,
}

impl Resource for SettingsToken {
    const NAME: &'static str = "settings token";
    const PATH: &'static str = "settings-tokens";

    fn id(&self) -> Id<Self> {
        self.id
    }

    fn is_called(&self, name: &str) -> bool {
        self.revoked_at.is_none() && self.name.eq_ignore_ascii_case(name)
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"name": "ci"}))]
pub struct NewSettingsToken {
    /// The action log shows it beside each change that the token makes.
    #[schemars(length(min = 1, max = 200))]
    pub name: String,
}
