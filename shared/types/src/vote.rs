//! Who has agreed to a request, and who still must.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Id, Time, group::Group, json::Json, member::Member};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Vote {
    pub lenser_id: Id<Member>,
    pub handle: String,
    /// Votes with the same digest back the same inputs.
    pub inputs_digest: String,
    pub modifications: Option<Json>,
    pub reason: Option<String>,
    pub voted_at: Time,
    /// The rules that hold back the edited inputs.
    #[serde(default)]
    pub rules: Vec<String>,
}

/// A group that must still agree to the leading inputs.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Awaited {
    pub group_id: Id<Group>,
    pub group: String,
    pub votes_needed: u32,
    /// Those of its members whose yes would count.
    pub handles: Vec<String>,
}

impl Awaited {
    /// Such as `2 of finance: ana, ben, cai`.
    pub fn described(&self) -> String {
        let Self { votes_needed, group, handles, .. } = self;
        match handles.len() {
            0 => format!("{votes_needed} of {group}, where nobody is left who can approve"),
            few if few < *votes_needed as usize => {
                format!("{votes_needed} of {group}, where only {} can approve", handles.join(", "))
            }
            _ => format!("{votes_needed} of {group}: {}", handles.join(", ")),
        }
    }
}

/// A person on whose behalf an agent asks.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Principal {
    pub lenser_id: Id<Member>,
    pub handle: String,
    /// False under `preventSelfApproval`.
    pub may_approve: bool,
}
