//! What would follow if people left the workspace or a group, or got another role.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Id,
    approval::Approval,
    credential,
    group::Group,
    member::{Member, Role},
    text,
};

/// With neither `group_id` nor `role`, the member leaves the workspace.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"members": ["5b0c6f0e-8f5d-4d0b-9c55-0d6f6f1f3a10"]}))]
pub struct Departure {
    /// One person, or with `group_id` any number.
    pub members: Vec<Id<Member>>,
    /// They leave only this group.
    pub group_id: Option<Id<Group>>,
    /// They stay, with this role.
    pub role: Option<Role>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Consequences {
    pub stranded: Stranded,
    /// The names of the agent tokens and settings tokens that would end.
    pub revoked_tokens: Vec<String>,
}

/// The pending requests that can be approved now, and for which too few people would be left.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Stranded {
    pub count: u32,
    /// The ten oldest. A settings token gets none.
    pub requests: Vec<StrandedRequest>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct StrandedRequest {
    pub id: Id<Approval>,
    /// Its first 200 characters.
    pub requested_action: String,
}

impl Consequences {
    pub fn is_empty(&self) -> bool {
        self.stranded.count == 0 && self.revoked_tokens.is_empty()
    }
}

impl Stranded {
    pub fn warning(&self) -> Option<String> {
        let (requests, them) = if self.count == 1 { ("request", "it") } else { ("requests", "them") };
        (self.count > 0).then(|| {
            format!("This strands {} pending {requests}: too few people would be left to approve {them}.", self.count)
        })
    }

    /// The warning and the requests, for a terminal.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        let line = |request: &StrandedRequest| {
            let action = credential::mask_and_shorten(&request.requested_action, 80);
            format!("  {}  {}", request.id.short(), text::visible(&action))
        };
        let advice = " What is stranded can only be rejected, and then asked again.";
        self.warning().map(|warning| warning + advice).into_iter().chain(self.requests.iter().map(line))
    }
}
