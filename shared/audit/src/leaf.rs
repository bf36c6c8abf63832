//! What the tree holds of an entry. It is all that stays after a deletion, so it tells nothing of what was asked, and
//! yet enough to judge whether the policy let that deletion happen.

use approval_types::{Time, json::Json};
use serde::{Deserialize, Serialize};

/// Whole hours since 1970 began in UTC.
pub(crate) type Hour = i64;

/// The fields are in the order of their names, so that they serialise as canonical JSON.
#[derive(Serialize, Deserialize)]
pub struct Leaf {
    /// When an event's request was made. An entry of the action log has none, and is never deleted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) asked_hour: Option<Hour>,
    /// The SHA-256 of the entry's facts, in hex.
    pub(crate) digest: String,
    pub number: i64,
    /// By the sweep's own clock.
    pub(crate) sealed_hour: Hour,
    /// Whether a person was asked about an event's request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) was_seen: Option<bool>,
}

impl Leaf {
    /// In the bytes that are hashed.
    pub fn json(&self) -> Json {
        Json::of(self)
    }
}

pub(crate) fn hour_of(time: Time) -> Hour {
    time.timestamp().div_euclid(3600)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// If this fails, a log that is already sealed somewhere would no longer verify.
    #[test]
    fn the_bytes_of_a_leaf_never_change() {
        let leaf = |asked_hour, was_seen| Leaf { asked_hour, digest: "ab".into(), number: 7, sealed_hour: 9, was_seen };
        assert_eq!(leaf(None, None).json().text(), r#"{"digest":"ab","number":7,"sealed_hour":9}"#);
        assert_eq!(
            leaf(Some(8), Some(false)).json().text(),
            r#"{"asked_hour":8,"digest":"ab","number":7,"sealed_hour":9,"was_seen":false}"#
        );
    }
}
