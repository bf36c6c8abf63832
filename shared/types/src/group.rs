//! The members whom a rule can name as its approvers.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AiLenser, Id, Time, member::Member, resource::resource};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Group {
    pub id: Id<Group>,
    pub ai_lenser_id: Id<AiLenser>,
    pub name: String,
    pub members: Vec<Id<Member>>,
    /// In the order of `members`.
    pub member_handles: Vec<String>,
    /// The handles that a settings file lists for it, of people who are not in it yet.
    #[serde(default)]
    pub expected: Vec<String>,
    pub created_at: Time,
}
resource!(Group, "group", "groups", called name);

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"name": "finance", "members": []}))]
pub struct NewGroup {
    #[schemars(length(min = 1, max = 100))]
    pub name: String,
    #[serde(default)]
    pub members: Vec<Id<Member>>,
}

/// What is left out stays as it is.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"name": "treasury"}))]
pub struct GroupChange {
    pub name: Option<String>,
    /// Replaces them all.
    pub members: Option<Vec<Id<Member>>>,
    pub add_members: Option<Vec<Id<Member>>>,
    pub remove_members: Option<Vec<Id<Member>>>,
}
