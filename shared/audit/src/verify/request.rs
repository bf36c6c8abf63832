//! Whether each request's row is what its events make of it.
//!
//! A request's first entry comes with the state of its row, and the numbers of the events that existed at that moment.
//! Those events are replayed as they come. Then the two are compared and the request is forgotten, so that memory
//! depends on how many requests were open at one time, and not on how many there are.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use approval_types::{
    Id,
    approval::Approval,
    json::{Json, Members, Node},
    seal::Entry,
};
use serde::Deserialize;

use super::{Facts, Report, deletion::Deletions, numbers::Numbers};
use crate::parts::{fact_digest, vote_digest};

/// An event's facts that start like this must be in the request's `metadata` too.
const OUTCOME_FACTS: [&str; 7] =
    ["decision_", "approved_by_", "denied_by_", "withdraw", "timed_out_", "failed_by_", "error"];

#[derive(Default)]
pub struct Requests {
    open: HashMap<Id<Approval>, Replay>,
    /// The requests whose text is gone, and whose sealed erasure has not come yet. Each has the number of one of its
    /// events, and what is wrong if none comes.
    erased: HashMap<Id<Approval>, (i64, &'static str)>,
    /// Differences between a request's lines that are no fault if it was erased or deleted while they were read.
    in_doubt: HashMap<Id<Approval>, (i64, String)>,
}

#[derive(Deserialize)]
struct Row {
    approval_status: String,
    status: String,
    /// Those of a request's stages in which the row has a value.
    stages: Vec<String>,
    /// The numbers of its events, but for an erasure.
    events: BTreeSet<i64>,
    outcome: BTreeMap<String, String>,
    votes: BTreeSet<String>,
}

struct Replay {
    first_number: i64,
    is_sealed: bool,
    row: Row,
    approval_status: &'static str,
    /// Empty before the first event.
    status: &'static str,
    stages: Vec<&'static str>,
    facts: Members,
    votes: Vec<Members>,
}

impl Requests {
    pub fn expect_erasure(&mut self, id: Id<Approval>, number: i64) {
        self.erased.entry(id).or_insert((number, "no event records an erasure"));
    }

    pub fn has_gaps(&self, deleted: &Numbers) -> bool {
        self.erased.values().any(|(number, _)| !deleted.contains(number))
    }

    pub fn take(&mut self, id: Id<Approval>, entry: &Entry, facts: &Facts, report: &mut Report) {
        if let Some(state) = entry.state.as_ref().filter(|_| !self.open.contains_key(&id)) {
            let Ok(row) = serde_json::from_str::<Row>(state.text()) else {
                return report.at(facts.number, format!("the row of request {id} is gone"));
            };
            report.requests += 1;
            if row.is_erased() && entry.leaf.is_some() {
                self.expect_erasure(id, facts.number);
            }
            self.open.insert(id, Replay::new(entry, row));
        }
        // Any other event is newer than the row that was read.
        let Some(replay) = self.open.get_mut(&id) else { return };
        if !replay.row.events.remove(&facts.number) {
            return;
        }
        if replay.row.is_erased() && entry.text.is_some() {
            let detail = format!("{} holds text, though the request is erased", facts.name());
            self.in_doubt.entry(id).or_insert((facts.number, detail));
        }
        if !replay.apply(&facts.kind, whole_payload(entry, facts)) {
            report.at(facts.number, format!("{} cannot follow the events before it", facts.name()));
        }
        if replay.row.events.is_empty() {
            let disagrees = |how: String| (facts.number, format!("request {id} disagrees with its events: {how}"));
            if let Some((number, detail)) = replay.state_difference().map(disagrees) {
                report.at(number, detail);
            }
            self.in_doubt.extend(replay.outcome_difference().map(|how| (id, disagrees(how))));
            self.open.remove(&id);
        }
    }

    pub fn take_erasure(
        &mut self,
        id: Id<Approval>,
        entry: &Entry,
        facts: &Facts,
        is_recent: bool,
        report: &mut Report,
    ) {
        report.erased_requests += 1;
        let expected = self.erased.remove(&id);
        if let Some((number, _)) = expected.filter(|_| entry.leaf.is_none()) {
            self.erased.insert(id, (number, "its erasure is not sealed yet"));
        }
        let is_untrue = || format!("{} records an erasure that did not happen", facts.name());
        if facts.erased.as_ref().is_none_or(|erased| erased.text() == "{}") {
            report.at(facts.number, is_untrue());
        } else if is_recent {
            self.in_doubt.remove(&id);
        } else if expected.is_none() {
            self.in_doubt.insert(id, (facts.number, is_untrue()));
        }
    }

    /// A request may have been deleted while it was being read.
    pub fn finish(self, deletions: &Deletions, report: &mut Report) {
        let deleted = &deletions.recent_and_sealed;
        for (id, (number, why)) in self.erased.into_iter().filter(|(_, (number, _))| !deleted.contains(number)) {
            report.at(number, format!("the text of request {id} is gone, and {why}"));
        }
        for (number, detail) in self.in_doubt.into_values().filter(|(number, _)| !deleted.contains(number)) {
            report.at(number, detail);
        }
        // The last page of unsealed entries can show a row whose newest event would have come on the next.
        for (id, replay) in
            self.open.iter().filter(|(_, it)| it.is_sealed && !deletions.recent.contains(&it.first_number))
        {
            for &number in &replay.row.events {
                report.at(
                    number,
                    format!("event {number} of request {id} is not in the log, so it was added afterwards"),
                );
            }
        }
    }
}

impl Row {
    fn is_erased(&self) -> bool {
        self.stages.iter().any(|stage| stage == "erased")
    }
}

/// An event's payload, with what an erasure would take from it.
fn whole_payload(entry: &Entry, facts: &Facts) -> Members {
    #[derive(Deserialize)]
    struct Text {
        payload: Option<Json>,
    }
    let taken = entry.text.as_ref().and_then(|text| serde_json::from_str::<Text>(text.text()).ok()?.payload);
    let mut payload = Members::new();
    for part in facts.payload.iter().chain(&taken) {
        if let Ok(Node::Object(members)) = part.tree() {
            payload.extend(members);
        }
    }
    payload
}

impl Replay {
    fn new(entry: &Entry, row: Row) -> Self {
        Self {
            first_number: entry.number,
            is_sealed: entry.leaf.is_some(),
            row,
            approval_status: "",
            status: "",
            stages: vec!["erased"],
            facts: Members::new(),
            votes: Vec::new(),
        }
    }

    /// False if the request is in no state for this event. An event that only a later release knows changes nothing.
    fn apply(&mut self, kind: &str, payload: Members) -> bool {
        let (from, approval_status, status, stages): (&[&str], _, _, &[&str]) = match kind {
            "approval_pending" => (&[""], "pending", "blocked", &[]),
            "approval_not_required" => (&[""], "not_required", "queued", &[]),
            "approval_granted" | "approval_modified" => (&["", "blocked"], "approved", "queued", &["decided"]),
            "approval_rejected" => (&["", "blocked"], "rejected", "failed", &["decided", "ended"]),
            "approval_timed_out" => (&["blocked"], "timed_out", "cancelled", &["ended"]),
            "approval_withdrawn" => (&["blocked", "queued"], "withdrawn", "cancelled", &["ended"]),
            "run_claimed" => (&["queued"], self.approval_status, "running", &["started"]),
            "run_completed" => (&["running"], self.approval_status, "completed", &["ended"]),
            "run_failed" => (&["running"], self.approval_status, "failed", &["ended"]),
            "approval_reminder" => return self.status == "blocked",
            "run_restored" => return self.status == "running",
            "approval_vote" => return self.vote(payload),
            "approval_vote_voided" => return self.void(payload.get("lenser_id")),
            _ => return true,
        };
        let may_follow = from.contains(&self.status);
        (self.approval_status, self.status) = (approval_status, status);
        self.stages.extend(stages);
        self.facts.extend(payload);
        may_follow
    }

    /// A vote replaces the voter's last one, and that of a deputy in the same place.
    fn vote(&mut self, vote: Members) -> bool {
        let voter = vote.get("decision_by_lenser_id");
        let place = vote.get("decision_for_lenser_id").or(voter);
        self.votes
            .retain(|old| old.get("decision_by_lenser_id") != voter && old.get("decision_for_lenser_id") != place);
        self.votes.push(vote);
        self.status == "blocked"
    }

    fn void(&mut self, voter: Option<&Node>) -> bool {
        let before = self.votes.len();
        self.votes.retain(|old| old.get("decision_by_lenser_id") != voter);
        self.votes.len() < before
    }

    fn state_difference(&self) -> Option<String> {
        let Row { approval_status, status, stages, .. } = &self.row;
        if (approval_status.as_str(), status.as_str()) != (self.approval_status, self.status) {
            return Some(format!("it is {approval_status}/{status}, and not {}/{}", self.approval_status, self.status));
        }
        let unreached = stages.iter().find(|stage| !self.stages.contains(&stage.as_str()))?;
        Some(format!("its row has it as {unreached}, and no event does"))
    }

    fn outcome_difference(&self) -> Option<String> {
        let is_outcome = |key: &&String| OUTCOME_FACTS.iter().any(|start| key.starts_with(start));
        let mut keys = self.row.outcome.keys().chain(self.facts.keys().filter(is_outcome));
        if let Some(key) = keys.find(|key| self.row.outcome.get(*key) != self.facts.get(*key).map(fact_digest).as_ref())
        {
            return Some(format!("its {key} is not theirs"));
        }
        (self.row.votes != self.votes.iter().map(vote_digest).collect()).then(|| "its votes are not theirs".to_owned())
    }
}
