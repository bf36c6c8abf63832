//! Removing what an agent or a person wrote from a request that has ended.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{json::Json, text::counted};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Age {
    /// A value for `keepInputsDays`.
    #[schemars(range(min = 1, max = 36_500))]
    pub days: i32,
}

impl Age {
    /// The `keepInputsDays` of a new policy, if the old one keeps requests longer.
    pub fn shortened(old_policy: &Json, new_policy: &Json) -> Option<Self> {
        Self::shortened_under("keepInputsDays", old_policy, new_policy)
    }

    pub(crate) fn shortened_under(key: &str, old_policy: &Json, new_policy: &Json) -> Option<Self> {
        let days = Self::days_in(new_policy, key)?;
        Self::days_in(old_policy, key).is_none_or(|old| days < old).then_some(Self { days })
    }

    /// A bad value is left to the server, which names it.
    pub(crate) fn days_in(policy: &Json, key: &str) -> Option<i32> {
        let days: f64 = policy.tree().ok()?.get(key)?.to_string().parse().ok()?;
        (days.fract() == 0.0 && (1.0..=36_500.0).contains(&days)).then_some(days as i32)
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Erasable {
    pub days: u32,
    /// How many have ended, are at least that old, and are not yet erased.
    pub requests: u64,
    /// How many are that old, and stay since they are pending, unclaimed or running.
    pub not_ended: u64,
}

impl Erasable {
    pub fn warning(&self) -> String {
        let left = match self.not_ended {
            0 => String::new(),
            count => format!(" It leaves {} of that age pending, unclaimed or running.", counted(count, "request")),
        };
        format!(
            "This erases {} now, and from then on each ended request that is {} old. It cannot be undone.{left}",
            counted(self.requests, "request"),
            counted(self.days.into(), "day")
        )
    }
}
