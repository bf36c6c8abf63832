//! Checking a workspace against its log. The verifier takes the lines of an export one by one, from a server or a file.
//!
//! It proves that each entry is the one that was sealed, and then that the entries explain all else: each row that
//! exists, each that is gone, each erasure and each request's state. The workspace stays in use meanwhile, so no two
//! lines need show the same moment. What happened during the reading is *recent*: it follows the first checkpoint.

mod deletion;
mod numbers;
mod report;
mod request;

use std::ops::RangeInclusive;

use approval_types::{
    Id, Time,
    approval::Approval,
    json::Json,
    seal::{Entry, Inventory, Line},
    sha256,
};
use chrono::TimeDelta;
use serde::{Deserialize, de::DeserializeOwned};

pub use self::report::Report;
use self::{deletion::Deletions, numbers::Numbers, request::Requests};
use crate::{
    checkpoint::Checkpoint,
    key::PublicKey,
    leaf::{Leaf, hour_of},
    parts::commitment,
    seal::SEALING_BEGAN,
    tree::{Tree, leaf_hash},
};

/// How far the database's clock may be off, or a transaction stay open, without an entry looking backdated.
const SLACK: TimeDelta = TimeDelta::hours(1);

/// What the verifier knows from elsewhere than the database.
#[derive(Default)]
pub struct Trust {
    /// The checkpoint must be signed by one of these. Without any, the keys that come with it are taken on trust.
    pub keys: Vec<PublicKey>,
    /// Earlier checkpoints, each of which the log must still begin with.
    pub checkpoints: Vec<Checkpoint>,
    /// The log that is meant.
    pub origin: Option<String>,
}

#[derive(Default)]
pub struct Verifier {
    trust: Trust,
    /// The latest so far.
    checkpoint: Option<Checkpoint>,
    /// The size of the first checkpoint.
    recent_from: Option<u64>,
    tree: Tree,
    inventory: Numbers,
    /// Of all entries so far.
    numbers: Numbers,
    /// Of those that have their row.
    present: Numbers,
    /// Up to this number, the entries existed before sealing began.
    newest_at_first: i64,
    latest_time: Option<Time>,
    deletions: Deletions,
    requests: Requests,
    report: Report,
}

/// What the verifier reads of an entry's facts. It passes over the rest, so that it can verify a later release's log.
#[derive(Deserialize)]
struct Facts {
    number: i64,
    #[serde(rename = "type")]
    kind: String,
    at: Time,
    commitment: Option<String>,
    team_run_id: Option<Id<Approval>>,
    payload: Option<Json>,
    erased: Option<Json>,
    /// Of an entry of the action log.
    metadata: Option<Json>,
    /// Of the first entry.
    newest: Option<i64>,
}

impl Facts {
    fn metadata<T: DeserializeOwned>(&self) -> Option<T> {
        serde_json::from_str(self.metadata.as_ref()?.text()).ok()
    }

    fn name(&self) -> String {
        let Self { number, kind, .. } = self;
        match self.team_run_id {
            Some(id) => format!("event {number} ({kind}) of request {id}"),
            None => format!("entry {number} ({kind}) of the action log"),
        }
    }
}

impl Verifier {
    pub fn new(trust: Trust) -> Self {
        Self { trust, ..Self::default() }
    }

    pub fn take(&mut self, line: &Line) {
        match line {
            Line::Inventory(inventory) => self.take_inventory(inventory),
            Line::Checkpoint(latest) => self.take_checkpoint(&latest.checkpoint, &latest.keys),
            Line::Entry(entry) => self.take_entry(entry),
        }
    }

    /// Whether something sealed is gone, for which no sealed erasure or deletion has come so far.
    pub fn has_gaps(&self) -> bool {
        self.deletions.has_gaps() || self.requests.has_gaps(&self.deletions.recent_and_sealed)
    }

    fn take_inventory(&mut self, inventory: &Inventory) {
        match numbers::read(&inventory.numbers) {
            Some(numbers) => self.inventory.extend(numbers),
            None => self.report.of_the_log("the inventory's numbers cannot be read"),
        }
        for &number in &inventory.repeated_numbers {
            self.report.at(number, format!("several rows have the number {number}, so one of them was added"));
        }
        for id in &inventory.requests_without_events {
            self.report.at(i64::MAX, format!("request {id} has no first event, so it was added, or that was removed"));
        }
    }

    fn take_checkpoint(&mut self, note: &str, its_keys: &[String]) {
        let checkpoint = match note.parse::<Checkpoint>() {
            Ok(checkpoint) => checkpoint,
            Err(problem) => return self.report.of_the_log(&format!("the latest checkpoint {problem}")),
        };
        let its_keys = Vec::from_iter(its_keys.iter().filter_map(|key| key.parse().ok()));
        let keys = if self.trust.keys.is_empty() { &its_keys } else { &self.trust.keys };
        let signer = keys.chunks(1).find(|key| checkpoint.is_signed_by(key));
        self.report.key = signer.map(|key| key[0].to_string());
        if signer.is_none() {
            self.report.of_the_log("the latest checkpoint is not signed by the key");
        }
        for origin in self.trust.origin.iter().chain(self.trust.checkpoints.iter().map(|earlier| &earlier.origin)) {
            if *origin != checkpoint.origin {
                self.report.of_the_log(&format!("this is the log {}, and not {origin}", checkpoint.origin));
            }
        }
        self.report.origin.clone_from(&checkpoint.origin);
        self.recent_from.get_or_insert(checkpoint.size);
        self.checkpoint = Some(checkpoint);
    }

    fn take_entry(&mut self, entry: &Entry) {
        let number = entry.number;
        let leaf = entry.leaf.as_ref().and_then(|leaf| self.take_leaf(entry, leaf));
        if self.numbers.contains(&number) {
            return self.report.at(number, format!("entry {number} is in the log twice"));
        }
        self.numbers.insert(number..=number);
        let written = match (&entry.facts, &leaf) {
            (None, Some(leaf)) => return self.deletions.expect(leaf),
            (written, _) => written.as_ref().map_or("", Json::text),
        };
        self.present.insert(number..=number);
        let Some(facts) = serde_json::from_str(written).ok().filter(|it: &Facts| it.number == number) else {
            return self.report.at(number, format!("entry {number} cannot be read"));
        };
        match &leaf {
            Some(leaf) if leaf.digest == sha256(written) => self.check_text(entry, &facts),
            Some(_) if facts.team_run_id.is_some() => {
                self.report.at(number, format!("{}, or the request's row, is not as it was sealed", facts.name()))
            }
            Some(_) => self.report.at(number, format!("{} is not as it was sealed", facts.name())),
            None => {
                self.report.unsealed += 1;
                self.report.unsealed_since.get_or_insert(facts.at);
            }
        }
        if entry.index == Some(0) && leaf.is_some() && facts.kind == SEALING_BEGAN {
            (self.report.sealing_began_at, self.newest_at_first) = (Some(facts.at), facts.newest.unwrap_or_default());
            return;
        }
        self.check_time(&facts, leaf.as_ref());
        let is_recent = leaf.is_none() || entry.index >= self.recent_from;
        match (facts.team_run_id, facts.kind.as_str()) {
            (Some(id), "approval_erased") => self.requests.take_erasure(id, entry, &facts, is_recent, &mut self.report),
            (Some(id), _) => self.requests.take(id, entry, &facts, &mut self.report),
            (None, "policy_updated") => self.deletions.take_policy(&facts),
            (None, "requests_deleted") => self.take_deletion(&facts, leaf.as_ref(), is_recent),
            (None, _) => {}
        }
    }

    fn take_leaf(&mut self, entry: &Entry, written: &Json) -> Option<Leaf> {
        let leaf = serde_json::from_str(written.text()).ok().filter(|leaf: &Leaf| leaf.number == entry.number);
        if leaf.is_none() || entry.index != Some(self.tree.size()) || self.report.unsealed > 0 {
            self.report.of_the_log(&format!("the log's leaf {} is missing or out of place", self.tree.size()));
        }
        self.tree.push(leaf_hash(written.text()));
        for earlier in self.trust.checkpoints.iter().filter(|earlier| earlier.size == self.tree.size()) {
            if !earlier.is_of(&self.tree) {
                self.report.of_the_log(&format!(
                    "the history was sealed anew: its first {} entries are not those of the earlier checkpoint",
                    earlier.size
                ));
            }
        }
        leaf
    }

    fn check_text(&mut self, entry: &Entry, facts: &Facts) {
        match (&entry.text, &facts.commitment, facts.team_run_id) {
            (Some(text), sealed, _) => {
                if sealed.is_none() || entry.salt.as_ref().and_then(|salt| commitment(salt, text.text())) != *sealed {
                    let what = "the action, inputs, edit, reason or result";
                    self.report.at(facts.number, format!("{what} in {} is not what was sealed", facts.name()));
                }
            }
            (None, Some(_), Some(id)) => self.requests.expect_erasure(id, facts.number),
            (None, _, _) => {}
        }
    }

    /// Entries come about in the order of their times, so one that is much older than another before it was put into
    /// the past. If nothing came in between, only the sweep's clock shows that, and the sweep may have been down.
    fn check_time(&mut self, facts: &Facts, leaf: Option<&Leaf>) {
        let began = self.report.sealing_began_at.unwrap_or(facts.at);
        let is_older = facts.number <= self.newest_at_first;
        self.report.sealed_as_they_stood += u64::from(is_older);
        let (at, latest) = (if is_older { began } else { facts.at }, self.latest_time.unwrap_or(began));
        if latest - at > SLACK {
            self.report.at(facts.number, format!("{} was added later than its time says", facts.name()));
        } else if leaf.is_some_and(|leaf| leaf.sealed_hour > hour_of(at) + SLACK.num_hours()) {
            self.report.late += 1;
            self.report.late_since.get_or_insert(facts.at);
        }
        self.latest_time = Some(latest.max(at));
    }

    fn take_deletion(&mut self, facts: &Facts, leaf: Option<&Leaf>, is_recent: bool) {
        #[derive(Deserialize)]
        struct Deletion {
            requests: u32,
            numbers: String,
        }
        // An entry that was read as present may be gone by the time of a recent deletion. In any other case a deletion
        // that names more than is gone would cover for a later removal.
        let is_right =
            |range: &RangeInclusive<i64>| *range.end() < facts.number && (is_recent || !self.present.overlaps(range));
        let deletion = facts.metadata().and_then(|it: Deletion| Some((it.requests, numbers::read(&it.numbers)?)));
        let Some((requests, numbers)) = deletion.filter(|(_, numbers)| numbers.iter().all(is_right)) else {
            return self.report.at(facts.number, format!("{} names events that it did not delete", facts.name()));
        };
        if !self.deletions.has_an_age() {
            self.report.at(facts.number, format!("{} deletes what the policy keeps", facts.name()));
        }
        self.report.deleted_requests += u64::from(requests);
        // Its own time could be set ahead, to make requests seem old enough.
        let sealed_at = leaf.map(|leaf| leaf.sealed_hour.min(hour_of(facts.at)));
        self.deletions.take_deletion(numbers, sealed_at, is_recent, &mut self.report);
    }

    pub fn finish(mut self) -> Report {
        let size = self.tree.size();
        match &self.checkpoint {
            None => self.report.of_the_log("there is no checkpoint"),
            Some(latest) if latest.size != size => {
                self.report.of_the_log(&format!("the checkpoint is of {} entries, and the log has {size}", latest.size))
            }
            Some(latest) if !latest.is_of(&self.tree) => {
                self.report.of_the_log("the log's leaves are not those that the checkpoint signs")
            }
            Some(_) => {}
        }
        for earlier in self.trust.checkpoints.iter().filter(|earlier| earlier.size > size) {
            self.report.of_the_log(&format!(
                "the history was cut short: it has {size} entries, and the earlier checkpoint {}",
                earlier.size
            ));
        }
        self.deletions.finish(&mut self.report);
        for number in numbers::firsts_outside(&self.inventory, &[&self.numbers, &self.deletions.recent]) {
            self.report.at(number, format!("entry {number} is not in the log, so it was added afterwards"));
        }
        self.requests.finish(&self.deletions, &mut self.report);
        self.report.sealed = size;
        self.report
    }
}
