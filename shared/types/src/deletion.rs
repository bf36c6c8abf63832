//! Deleting ended requests by their age.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    erasure::{Age, Erasable},
    json::Json,
    text::counted,
};

/// At least one of the two must be given.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Ages {
    /// A value for `keepAllowedDays`.
    #[schemars(range(min = 1, max = 36_500), example = 30)]
    pub allowed_days: Option<i32>,
    /// A value for `keepRequestsDays`.
    #[schemars(range(min = 1, max = 36_500))]
    pub requests_days: Option<i32>,
}

impl Ages {
    /// Both ages of a new policy, if the old one keeps requests longer under either.
    pub fn shortened(old_policy: &Json, new_policy: &Json) -> Option<Self> {
        let keys = ["keepAllowedDays", "keepRequestsDays"];
        let [allowed_days, requests_days] = keys.map(|key| Age::days_in(new_policy, key));
        let is_shortened = keys.iter().any(|key| Age::shortened_under(key, old_policy, new_policy).is_some());
        is_shortened.then_some(Self { allowed_days, requests_days })
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Deletable {
    pub allowed_days: Option<u32>,
    pub requests_days: Option<u32>,
    /// How many the sweep would delete now.
    pub requests: u64,
}

impl Deletable {
    pub fn warning(&self) -> String {
        let after = |days: u32| format!("{} after its end", counted(days.into(), "day"));
        let unseen = self.allowed_days.map(|days| format!("each request that no person saw {}", after(days)));
        let all = self.requests_days.map(|days| format!("every request {}", after(days)));
        format!(
            "This deletes {} now, and from then on {}. It cannot be undone.",
            counted(self.requests, "request"),
            Vec::from_iter(unseen.into_iter().chain(all)).join(", and ")
        )
    }
}

/// What a new policy would have the sweep erase and delete. Each is None unless the policy shortens such an age.
#[derive(Default, Serialize)]
pub struct Losses {
    pub erasable: Option<Erasable>,
    pub deletable: Option<Deletable>,
}

impl Losses {
    pub fn are_any(&self) -> bool {
        self.erasable.as_ref().is_some_and(|it| it.requests > 0)
            || self.deletable.as_ref().is_some_and(|it| it.requests > 0)
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> + use<> {
        self.erasable.as_ref().map(Erasable::warning).into_iter().chain(self.deletable.as_ref().map(Deletable::warning))
    }
}
