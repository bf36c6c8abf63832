//! The people of a workspace, and how they join.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AiLenser, Id, Secret, Time, named_enum, resource::resource};

named_enum! {
    /// Both read and decide. Only an owner changes the workspace.
    Role { Owner = "owner", CoOwner = "co_owner" }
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
    pub role: Role,
    pub created_at: Time,
}
resource!(Member, "member", "members", called handle);

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"role": "co_owner"}))]
pub struct NewRole {
    pub role: Role,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Invitation {
    pub id: Id<Invitation>,
    pub ai_lenser_id: Id<AiLenser>,
    pub role: Role,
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
    pub role: Role,
    pub ai_lenser_id: Id<AiLenser>,
    pub ai_lenser_handle: String,
    /// A new person's token, shown once. Null for a person who has one.
    pub token: Option<Secret>,
}
