//! The sealed log, as a verifier reads it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use crate::{Id, Time, approval::Approval, json::Json};

/// A workspace's latest checkpoint.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct LatestCheckpoint {
    /// A signed note in the format of c2sp.org/tlog-checkpoint.
    pub checkpoint: String,
    /// How many entries it covers.
    pub size: u64,
    /// The public keys that signed it, as the database says. Keep a copy from elsewhere.
    pub keys: Vec<String>,
    /// The cursor of the first unsealed entries.
    pub cursor: String,
    pub sealed_at: Time,
}

/// An event or an entry of the action log.
#[skip_serializing_none]
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Entry {
    /// Its place in the tree, from 0. It is left out until the entry is sealed, and so is `leaf`.
    pub index: Option<u64>,
    /// The event's id. The action log's entries are numbered from the same sequence.
    pub number: i64,
    /// What the tree holds of it, in the very bytes that are hashed.
    pub leaf: Option<Json>,
    /// Who did what and when, in the very bytes of the leaf's `digest`. They are left out once the rows are deleted.
    pub facts: Option<Json>,
    /// What an erasure removes, in the very bytes to which the `commitment` among the facts commits.
    pub text: Option<Json>,
    /// The key of that commitment, in hex.
    pub salt: Option<String>,
    /// With a request's first event: its row as it is now, to be compared with its events.
    pub state: Option<Json>,
}

impl Entry {
    /// About how many bytes it takes as JSON.
    pub fn size(&self) -> usize {
        350 + [&self.facts, &self.text, &self.state].into_iter().flatten().map(|json| json.text().len()).sum::<usize>()
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SealedQuery {
    /// The index of the first entry. The default is 0.
    #[serde(default)]
    pub from: u64,
    /// The default is 1000. A page may hold fewer, so go on from its last index until you reach the checkpoint's size.
    #[schemars(range(min = 1, max = 2000))]
    pub limit: Option<i32>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct SealedEntries {
    pub items: Vec<Entry>,
}

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Cursor {
    pub cursor: Option<String>,
}

/// Part of a list of what the workspace's tables hold, by which a verifier finds what is not in the log.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Inventory {
    /// The numbers of its events and its action log, as ranges such as `1..3,7..7`.
    pub numbers: String,
    /// Up to 100 numbers that several rows have. The log holds only one of those rows.
    pub repeated_numbers: Vec<i64>,
    /// Up to 100 requests that lack a first event.
    pub requests_without_events: Vec<Id<Approval>>,
    pub next_cursor: Option<String>,
}

/// A line of `lf audit export --log`. The inventory comes first, then a checkpoint, and then its entries.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Line {
    Inventory(Inventory),
    Checkpoint(LatestCheckpoint),
    Entry(Entry),
}
