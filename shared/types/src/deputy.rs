//! Who votes in the place of a member who is away.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AiLenser, Id, Time, departure::Stranded, member::Member, resource::resource};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Deputy {
    pub id: Id<Deputy>,
    pub ai_lenser_id: Id<AiLenser>,
    /// The member who is away.
    pub lenser_id: Id<Member>,
    pub handle: String,
    pub deputy_id: Id<Member>,
    pub deputy_handle: String,
    /// From then on it has no effect. It stays listed until it is ended or replaced.
    pub until: Time,
    pub created_at: Time,
    /// In the answer that names them: what nobody can approve now, since a bar on self-approval holds for both.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stranded: Option<Stranded>,
}
resource!(Deputy, "deputy", "deputies", called handle);

impl Deputy {
    pub fn is_serving(&self) -> bool {
        self.until > chrono::Utc::now()
    }
}

/// It replaces the member's earlier deputy.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "lenser_id": "5b0c6f0e-8f5d-4d0b-9c55-0d6f6f1f3a10", "deputy_id": "7c1d7a1f-9a6e-4e1c-8d66-1e7a7a2a4b21",
    "until": "2027-08-31T00:00:00Z"
}))]
pub struct NewDeputy {
    /// The member who is away.
    pub lenser_id: Id<Member>,
    pub deputy_id: Id<Member>,
    /// Up to 366 days from now.
    #[serde(deserialize_with = "crate::time::given")]
    pub until: Time,
}

/// The first moment after this day, in UTC. "Until Friday" includes Friday.
pub fn end_of_day(date: &str) -> Option<Time> {
    Some(date.parse::<chrono::NaiveDate>().ok()?.succ_opt()?.and_time(chrono::NaiveTime::MIN).and_utc())
}
