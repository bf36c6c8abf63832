//! Removing what an agent or a person wrote from a request that has ended.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::json::Json;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Age {
    /// A value for `keepInputsDays`.
    #[schemars(range(min = 1, max = 36_500))]
    pub days: i32,
}

impl Age {
    /// The `keepInputsDays` of a new policy, if the old one keeps requests longer. A bad value is left to the server,
    /// which names it.
    pub fn shortened(old_policy: &Json, new_policy: &Json) -> Option<Self> {
        let days = |policy: &Json| {
            let days: f64 = policy.tree().ok()?.get("keepInputsDays")?.to_string().parse().ok()?;
            (days.fract() == 0.0 && (1.0..=36_500.0).contains(&days)).then_some(days as i32)
        };
        days(new_policy).filter(|new| days(old_policy).is_none_or(|old| *new < old)).map(|days| Self { days })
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
        let counted = |count: u64, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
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
