//! Who has agreed to a request, and who still must.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Id, Time, group::Group, json::Json, member::Member};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Vote {
    pub lenser_id: Id<Member>,
    pub handle: String,
    /// For a deputy's vote: the member whose place it fills.
    pub in_place_of: Option<Id<Member>>,
    pub in_place_of_handle: Option<String>,
    /// Votes with the same digest back the same inputs.
    pub inputs_digest: String,
    pub modifications: Option<Json>,
    pub reason: Option<String>,
    pub voted_at: Time,
    /// The rules that hold back the edited inputs.
    #[serde(default)]
    pub rules: Vec<String>,
}

impl Vote {
    /// Such as `ben`, or `ben for ana`.
    pub fn voter(&self) -> String {
        acting(self.handle.clone(), self.in_place_of_handle.as_deref())
    }
}

/// A person's handle, with that of the member whose deputy they are.
pub fn acting(handle: String, in_place_of: Option<&str>) -> String {
    in_place_of.map(|away| format!("{handle} for {away}")).unwrap_or(handle)
}

/// A group that must still agree to the leading inputs.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Awaited {
    pub group_id: Id<Group>,
    pub group: String,
    pub votes_needed: u32,
    /// Those of its members whose yes would count.
    pub handles: Vec<String>,
    /// The deputies of those members.
    #[serde(default)]
    pub deputies: Vec<String>,
    /// The people whom a settings file lists for the group, and whose yes will count once they are in it.
    #[serde(default)]
    pub expected: Vec<String>,
}

impl Awaited {
    /// Such as `2 of finance: ana, ben, cai`.
    pub fn described(&self) -> String {
        let Self { votes_needed, group, handles, deputies, expected, .. } = self;
        let members = match handles.len() {
            0 if !expected.is_empty() => format!("{votes_needed} of {group}, where nobody can approve yet"),
            0 => format!("{votes_needed} of {group}, where nobody is left who can approve"),
            few if few < *votes_needed as usize => {
                format!("{votes_needed} of {group}, where only {} can approve", handles.join(", "))
            }
            _ => format!("{votes_needed} of {group}: {}", handles.join(", ")),
        };
        let aside = |words: &str, handles: &[String]| match handles {
            [] => String::new(),
            _ => format!(" ({words}: {})", handles.join(", ")),
        };
        members + &aside("or as a deputy", deputies) + &aside("yet to join it", expected)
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
