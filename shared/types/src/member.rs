//! The people of a workspace, and how they join.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    AiLenser, Id, Secret, Time,
    json::{Members, Node},
    named_enum,
    resource::resource,
};

named_enum! {
    /// An owner and a co-owner read and decide everything, and only an owner changes the workspace. An auditor reads
    /// everything. An approver reads and decides only for their groups and their own agents.
    Role { Owner = "owner", CoOwner = "co_owner", Auditor = "auditor", Approver = "approver" }
}

impl Role {
    /// As a sentence writes it.
    pub fn label(self) -> &'static str {
        if self == Self::CoOwner { "co-owner" } else { self.as_str() }
    }
}

/// Puts an object's `effective_role` in the place of its `role`, for people to read.
pub fn show_real_role(fields: &mut Members) {
    if let Some(real) = fields.shift_remove("effective_role").filter(|real| *real != Node::Null) {
        fields.insert("role".to_owned(), real);
    }
}

named_enum! {
    InvitationStatus { Open = "open", Accepted = "accepted", Revoked = "revoked", Expired = "expired" }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Member {
    /// The same as `lenser_id`.
    pub id: Id<Member>,
    pub lenser_id: Id<Member>,
    pub ai_lenser_id: Id<AiLenser>,
    pub handle: String,
    /// Only ever `owner` or `co_owner`, for clients that know no other role. Read `effective_role`.
    pub role: Role,
    pub effective_role: Option<Role>,
    pub created_at: Time,
}
resource!(Member, "member", "members", called handle);

impl Member {
    /// A server of 0.2.0 sends no `effective_role`.
    pub fn real_role(&self) -> Role {
        self.effective_role.unwrap_or(self.role)
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"role": "co_owner"}))]
pub struct NewRole {
    pub role: Role,
    /// For an invitation: only the person of this handle can accept it. They then enter the groups that expect them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub handle: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Invitation {
    pub id: Id<Invitation>,
    pub ai_lenser_id: Id<AiLenser>,
    /// Only ever `owner` or `co_owner`, for clients that know no other role. Read `effective_role`.
    pub role: Role,
    pub effective_role: Option<Role>,
    /// The only person who can accept it, if it names one.
    pub handle: Option<String>,
    pub status: InvitationStatus,
    /// Shown once, when it is made. It works once, within 7 days.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<Secret>,
    pub invited_by: Id<Member>,
    pub accepted_by: Option<Id<Member>>,
    pub created_at: Time,
    pub expires_at: Time,
}
resource!(Invitation, "invitation", "invitations");

impl Invitation {
    pub fn real_role(&self) -> Role {
        self.effective_role.unwrap_or(self.role)
    }
}

/// The link with which someone accepts an invitation in a browser.
pub fn invitation_link(server: &str, code: &str, handle: Option<&str>) -> String {
    let mut query = url::form_urlencoded::Serializer::new(String::new());
    query.append_pair("code", code).extend_pairs(handle.map(|handle| ("handle", handle)));
    format!("{server}/join?{}", query.finish())
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"code": "lf_invite_0123", "handle": "reviewer"}))]
pub struct Acceptance {
    pub code: Secret,
    /// Join as a new person of this name.
    pub handle: Option<String>,
    /// Join as the person who holds this token. The `Authorization` header does the same.
    pub token: Option<Secret>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Joined {
    pub lenser_id: Id<Member>,
    pub handle: String,
    /// Only ever `owner` or `co_owner`, for clients that know no other role. Read `effective_role`.
    pub role: Role,
    pub effective_role: Option<Role>,
    pub ai_lenser_id: Id<AiLenser>,
    pub ai_lenser_handle: String,
    /// A new person's token, shown once. Null for a person who has one.
    pub token: Option<Secret>,
}
