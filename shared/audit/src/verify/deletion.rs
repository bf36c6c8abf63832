//! Whether each sealed entry that has lost its row was deleted as the policy says.
//!
//! Whoever controls the database can write a `requests_deleted` too. So such an entry explains only what the policy
//! before it lets go, as each leaf tells, and only once it is sealed itself.

use std::ops::RangeInclusive;

use rangemap::RangeInclusiveMap;
use serde::Deserialize;

use super::{Facts, Report, numbers::Numbers};
use crate::leaf::{Hour, Leaf};

#[derive(Default)]
pub struct Deletions {
    ages: Ages,
    /// Sealed, without a row, and not yet explained. None stands for entries of the action log.
    gone: RangeInclusiveMap<i64, Option<Request>>,
    /// What recent deletions name. Only these can have been there when one line was read, and gone at another.
    pub recent: Numbers,
    pub recent_and_sealed: Numbers,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Ages {
    keep_allowed_days: Option<f64>,
    keep_requests_days: Option<f64>,
}

#[derive(Clone, PartialEq, Eq)]
struct Request {
    asked: Hour,
    was_seen: bool,
}

impl Ages {
    fn let_go(&self, request: &Request, at: Hour) -> bool {
        let ages = [self.keep_requests_days, self.keep_allowed_days.filter(|_| !request.was_seen)];
        ages.into_iter().flatten().any(|days| at.saturating_sub(request.asked) as f64 >= 24.0 * days)
    }
}

impl Deletions {
    pub fn expect(&mut self, leaf: &Leaf) {
        let request = leaf.asked_hour.zip(leaf.was_seen).map(|(asked, was_seen)| Request { asked, was_seen });
        self.gone.insert(leaf.number..=leaf.number, request);
    }

    pub fn has_gaps(&self) -> bool {
        !self.gone.is_empty()
    }

    pub fn has_an_age(&self) -> bool {
        self.ages.keep_allowed_days.or(self.ages.keep_requests_days).is_some()
    }

    pub fn take_policy(&mut self, facts: &Facts) {
        #[derive(Deserialize)]
        struct Change {
            approval_policy: Ages,
        }
        self.ages = facts.metadata().map(|Change { approval_policy }| approval_policy).unwrap_or_default();
    }

    /// A deletion that nothing has sealed yet has no `sealed_at`, and stays unjudged.
    pub fn take_deletion(
        &mut self,
        numbers: Vec<RangeInclusive<i64>>,
        sealed_at: Option<Hour>,
        is_recent: bool,
        report: &mut Report,
    ) {
        let recent = || numbers.iter().filter(|_| is_recent).cloned();
        self.recent.extend(recent());
        let Some(at) = sealed_at else { return };
        self.recent_and_sealed.extend(recent());
        for range in numbers {
            for (gone, request) in self.gone.overlapping(&range) {
                let (first, last) = (*gone.start().max(range.start()), *gone.end().min(range.end()));
                report.deleted_events += first.abs_diff(last) + 1;
                if !request.as_ref().is_some_and(|request| self.ages.let_go(request, at)) {
                    report.at(first, format!("entry {first} was deleted, though the policy keeps it"));
                }
            }
            self.gone.remove(range);
        }
    }

    pub fn finish(&self, report: &mut Report) {
        for (range, _) in self.gone.iter() {
            let (number, why) = match self.recent.gaps(range).next() {
                Some(unnamed) => (*unnamed.start(), "no deletion records that"),
                None => (*range.start(), "its deletion is not sealed yet"),
            };
            report.at(number, format!("entry {number} was sealed and is gone, and {why}"));
        }
    }
}
