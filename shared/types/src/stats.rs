//! How a workspace's queue is doing.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Time, rule::Ruling};

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Window {
    /// 30 days before `until` by default.
    #[serde(default, deserialize_with = "crate::time::optional")]
    pub since: Option<Time>,
    /// Now by default.
    #[serde(default, deserialize_with = "crate::time::optional")]
    pub until: Option<Time>,
}

/// Counts and times for the requests made in a window.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Stats {
    pub since: Time,
    pub until: Time,
    pub total: Aggregate,
    /// The 200 busiest.
    pub by_gate: Vec<Aggregate>,
    /// The 200 busiest.
    pub by_workflow: Vec<Aggregate>,
    /// By the name of each rule that held a request back: the 200 busiest.
    #[serde(default)]
    pub by_rule: Vec<Aggregate>,
    /// By the name of each rule with `observe` that applied, and by what it `would` have done: the 200 busiest. The
    /// counts say what really became of those requests.
    #[serde(default)]
    pub by_observed_rule: Vec<Aggregate>,
    /// Days in UTC that had a request.
    pub by_day: Vec<Aggregate>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Figures")]
pub struct Aggregate {
    /// The gate kind, workflow id, rule name or day. Null for the total, and for requests that have none.
    pub key: Option<String>,
    /// A workflow's title.
    pub title: Option<String>,
    /// For an observed rule: what the policy would have made of these requests, had the rule been enforced.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub would: Option<Ruling>,
    pub requests: u64,
    pub pending: u64,
    pub oldest_pending_seconds: Option<f64>,
    /// Approved unchanged by a person who saw the request.
    pub approved: u64,
    pub modified: u64,
    pub approved_ahead: u64,
    pub rejected: u64,
    /// How many of the rejected a rule denied, so that no person saw them.
    #[serde(default)]
    pub denied: u64,
    pub timed_out: u64,
    pub withdrawn: u64,
    pub not_required: u64,
    /// The yeses and noes by which people settled these requests.
    #[serde(default)]
    pub clicks: u64,
    /// `modified / (approved + modified)`.
    pub edit_rate: Option<f64>,
    pub median_decision_seconds: Option<f64>,
    pub p95_decision_seconds: Option<f64>,
}

impl Aggregate {
    pub fn label(&self) -> &str {
        self.title.as_deref().or(self.key.as_deref()).unwrap_or("(none)")
    }

    pub fn all_approved(&self) -> u64 {
        self.approved + self.modified + self.approved_ahead
    }

    pub fn rejected_by_people(&self) -> u64 {
        self.rejected.saturating_sub(self.denied)
    }

    /// For an observed rule: what it would have done, and what really became of those requests.
    pub fn observation(&self) -> [String; 2] {
        let would = match self.would {
            Some(Ruling::Allow) => "would pass",
            Some(Ruling::Deny) => "would be denied",
            _ => "would wait",
        };
        let really = [
            (self.not_required + self.approved_ahead, "passed"),
            (self.approved, "approved"),
            (self.modified, "edited"),
            (self.rejected_by_people(), "rejected"),
            (self.denied, "denied"),
            (self.pending, "pending"),
            (self.timed_out + self.withdrawn, "timed out or withdrawn"),
        ];
        let really = really.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}"));
        [format!("{} {would}", self.requests), Vec::from_iter(really).join(", ")]
    }

    /// Whether people have decided at least five, and approved each as it was asked.
    pub fn is_always_approved(&self) -> bool {
        self.approved >= 5 && self.modified + self.rejected_by_people() == 0
    }

    /// The oldest pending age, the edit rate, and the median and 95th percentile time to decision, for people.
    pub fn shown(&self) -> [String; 4] {
        let time = |seconds: Option<f64>| seconds.map(|seconds| crate::text::duration(seconds.round() as i64));
        let rate = self.edit_rate.map(|rate| format!("{:.0}%", rate * 100.0));
        [time(self.oldest_pending_seconds), rate, time(self.median_decision_seconds), time(self.p95_decision_seconds)]
            .map(|value| value.unwrap_or_else(|| "–".to_owned()))
    }
}
