//! Checking a workspace against its log. The verifier takes the lines of an export one by one, from a server or a file.
//!
//! It proves that each entry is the one that was sealed, and then that the entries explain all else: each row that
//! exists, each that is gone, each erasure and each request's state. The workspace stays in use meanwhile, so a later
//! line may show a later time than an earlier one.

mod numbers;
mod report;
mod request;

use approval_types::{
    Id, Time,
    approval::Approval,
    json::Json,
    seal::{Entry, Inventory, Line},
};
use chrono::TimeDelta;
use serde::Deserialize;

pub use self::report::Report;
use self::{numbers::Numbers, request::Requests};
use crate::{
    checkpoint::Checkpoint,
    key::PublicKey,
    leaf::commitment,
    seal::SEALING_BEGAN,
    tree::{Tree, from_hex, leaf_hash},
};

/// How far the database's clock may step back, or a transaction stay open, without an entry looking backdated.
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
    checkpoint: Option<Checkpoint>,
    tree: Tree,
    inventory: Numbers,
    present: Numbers,
    /// Sealed, and without a row.
    missing: Numbers,
    /// Named by a deletion.
    deleted: Numbers,
    /// Up to this number, the entries existed before sealing began.
    newest_at_first: i64,
    /// The highest number and the latest time of those since.
    latest: Option<(i64, Time)>,
    policy_deletes: bool,
    requests: Requests,
    report: Report,
}

/// What the verifier reads of a leaf. It passes over the rest, so that it can verify the log of a later release.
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
    /// Of the first leaf.
    newest: Option<i64>,
}

impl Facts {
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

    pub fn take(&mut self, line: Line) {
        match line {
            Line::Inventory(inventory) => self.take_inventory(&inventory),
            Line::Checkpoint(latest) => self.take_checkpoint(&latest.checkpoint, &latest.keys),
            Line::Entry(entry) => self.take_entry(&entry),
        }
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
            Ok(checkpoint) if self.checkpoint.is_none() => checkpoint,
            Ok(_) => return self.report.of_the_log("there is more than one latest checkpoint"),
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
        self.checkpoint = Some(checkpoint);
    }

    fn take_entry(&mut self, entry: &Entry) {
        let number = entry.number;
        if entry.hash.is_some() {
            self.grow_tree(entry);
        }
        let Some(leaf) = &entry.leaf else { return self.missing.insert(number..=number) };
        let is_repeated = self.present.contains(&number);
        self.present.insert(number..=number);
        let Some(facts) = serde_json::from_str(leaf.text()).ok().filter(|it: &Facts| it.number == number) else {
            return self.report.at(number, format!("entry {number} cannot be read"));
        };
        if is_repeated {
            return self.report.at(number, format!("{} is in the log twice", facts.name()));
        }
        match &entry.hash {
            Some(hash) if from_hex(hash) == Some(leaf_hash(leaf.text())) => self.check_text(entry, &facts),
            Some(_) if facts.team_run_id.is_some() => {
                self.report.at(number, format!("{}, or the request's row, is not as it was sealed", facts.name()))
            }
            Some(_) => self.report.at(number, format!("{} is not as it was sealed", facts.name())),
            None => {
                self.report.unsealed += 1;
                self.report.unsealed_since.get_or_insert(facts.at);
            }
        }
        if entry.index == Some(0) && facts.kind == SEALING_BEGAN {
            (self.report.sealing_began_at, self.newest_at_first) = (Some(facts.at), facts.newest.unwrap_or_default());
            return;
        }
        self.check_time(&facts);
        match facts.team_run_id {
            Some(id) => self.requests.take(id, entry, &facts, &mut self.report),
            None => self.take_action(entry, &facts),
        }
    }

    fn grow_tree(&mut self, entry: &Entry) {
        let hash = entry.hash.as_deref().and_then(from_hex);
        if hash.is_none() || entry.index != Some(self.tree.size()) {
            self.report.of_the_log(&format!("the log's leaf {} is missing or out of place", self.tree.size()));
        }
        self.tree.push(hash.unwrap_or_default());
        for earlier in self.trust.checkpoints.iter().filter(|earlier| earlier.size == self.tree.size()) {
            if !earlier.is_of(&self.tree) {
                self.report.of_the_log(&format!(
                    "the history was sealed anew: its first {} entries are not those of the earlier checkpoint",
                    earlier.size
                ));
            }
        }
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

    /// The database gives an entry its number and its time together, so an entry that has a higher number than all
    /// before it cannot be much older. One with a lower number may come from a transaction that stayed open.
    fn check_time(&mut self, facts: &Facts) {
        if facts.number <= self.newest_at_first {
            self.report.sealed_as_they_stood += 1;
            return;
        }
        let began = self.report.sealing_began_at.unwrap_or(facts.at);
        let (highest, latest) = self.latest.unwrap_or((0, began));
        if latest - facts.at > SLACK && facts.number > highest {
            self.report.at(facts.number, format!("{} was added later than its time says", facts.name()));
        } else if latest - facts.at > SLACK {
            self.report.late += 1;
        }
        self.latest = Some((highest.max(facts.number), latest.max(facts.at)));
    }

    fn take_action(&mut self, entry: &Entry, facts: &Facts) {
        let metadata = facts.metadata.as_ref().and_then(|metadata| metadata.tree().ok());
        let field = |name| metadata.as_ref().and_then(|metadata| metadata.get(name));
        if facts.kind == "policy_updated" {
            let has = |key| field("approval_policy").is_some_and(|policy| policy.get(key).is_some());
            self.policy_deletes = has("keepAllowedDays") || has("keepRequestsDays");
        } else if facts.kind == "requests_deleted" {
            // An entry that was read as present may be gone by the time of a deletion that is not sealed yet. In any
            // other case a deletion that names more than is gone would cover for a later removal.
            let is_right = |range: &_| entry.hash.is_none() || !self.present.overlaps(range);
            let numbers = field("numbers").and_then(|numbers| numbers::read(numbers.as_str()?));
            match numbers.filter(|all| all.iter().all(|range| *range.end() < facts.number && is_right(range))) {
                Some(numbers) if self.policy_deletes => self.deleted.extend(numbers),
                Some(_) => self.report.at(facts.number, format!("{} deletes what the policy keeps", facts.name())),
                None => self.report.at(facts.number, format!("{} names events that it did not delete", facts.name())),
            }
            self.report.deleted_requests += field("requests").and_then(|it| it.to_string().parse().ok()).unwrap_or(0);
        }
    }

    pub fn finish(mut self) -> Report {
        let size = self.tree.size();
        match &self.checkpoint {
            None => self.report.of_the_log("there is no checkpoint"),
            Some(latest) if latest.size != size => {
                self.report.of_the_log(&format!("the checkpoint is of {} entries, and the log has {size}", latest.size))
            }
            Some(latest) if !latest.is_of(&self.tree) => {
                self.report.of_the_log("the log's hashes are not those that the checkpoint signs")
            }
            Some(_) => {}
        }
        for earlier in self.trust.checkpoints.iter().filter(|earlier| earlier.size > size) {
            self.report.of_the_log(&format!(
                "the history was cut short: it has {size} entries, and the earlier checkpoint {}",
                earlier.size
            ));
        }
        for number in numbers::firsts_outside(&self.missing, &[&self.deleted]) {
            self.report.at(number, format!("entry {number} was sealed and is gone, and no deletion records that"));
        }
        for number in numbers::firsts_outside(&self.inventory, &[&self.present, &self.missing, &self.deleted]) {
            self.report.at(number, format!("entry {number} is not in the log, so it was added afterwards"));
        }
        self.requests.finish(&self.deleted, &mut self.report);
        self.report.sealed = size;
        self.report
    }
}
