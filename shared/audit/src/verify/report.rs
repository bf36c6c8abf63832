//! What a verification found.

use approval_types::Time;
use serde::Serialize;

const MOST_DIFFERENCES: usize = 20;

#[derive(Default, Serialize)]
pub struct Report {
    /// The first few, in the order of the log. The workspace is as it was sealed if there are none.
    pub differences: Vec<Difference>,
    pub origin: String,
    /// The public key under which the checkpoint verified.
    pub key: Option<String>,
    /// The size of the log.
    pub sealed: u64,
    pub sealing_began_at: Option<Time>,
    /// The entries from before that time. Nothing shows what happened to them until then.
    pub sealed_as_they_stood: u64,
    /// The entries that were sealed hours after their time, because the sweep was down or they are backdated.
    pub late: u64,
    pub late_since: Option<Time>,
    pub unsealed: u64,
    pub unsealed_since: Option<Time>,
    pub requests: u64,
    pub erased_requests: u64,
    /// The sum of the counts that the `requests_deleted` entries state.
    pub deleted_requests: u64,
    /// The sealed events that those entries name and that are gone. The verifier counts these itself.
    pub deleted_events: u64,
}

#[derive(Serialize)]
#[serde(transparent)]
pub struct Difference {
    /// The number of the entry. None for a difference in the log as a whole.
    #[serde(skip)]
    number: Option<i64>,
    pub detail: String,
}

impl Report {
    pub(super) fn of_the_log(&mut self, detail: &str) {
        self.add(None, detail.to_owned());
    }

    pub(super) fn at(&mut self, number: i64, detail: String) {
        self.add(Some(number), detail);
    }

    /// One change can fail several checks, so only the first finding on each entry is kept.
    fn add(&mut self, number: Option<i64>, detail: String) {
        let place = self.differences.partition_point(|earlier| earlier.number <= number);
        if number.is_none() || !self.differences[..place].iter().any(|earlier| earlier.number == number) {
            self.differences.insert(place, Difference { number, detail });
            self.differences.truncate(MOST_DIFFERENCES);
        }
    }
}
