//! From a row to the parts of an entry. Its facts are the row as an erasure would leave it. What an erasure would
//! remove is its text, of which the facts hold only a salted commitment.
//!
//! `agents.erased_request` and `agents.erased_facts` do the erasing. This module says the same a second time, because
//! the log is there for those who do not trust the database. Guarded by
//! `every_kind_of_request_verifies_before_and_after_its_erasure`.

use approval_types::{
    json::{Json, Members, Node},
    seal::Entry,
    sha256,
};
use ring::hmac;

use crate::{
    canonical,
    leaf::{Hour, Leaf},
};

/// The parts of a request's row, each of which is sealed with the event that fills it.
const STAGES: [&str; 5] = ["asked", "decided", "started", "ended", "erased"];

/// The keys of a request's `metadata` that its ask sets. The others are its outcome, which later events add.
const ASKED_FACTS: [&str; 10] = [
    "gate_kind",
    "requested_action",
    "requester_token_name",
    "requester_agent_id",
    "requested_permission",
    "action_target",
    "needs_person",
    "self_described",
    "tool_description",
    "kind_is_gate",
];

/// What a row of `agents.votes` has in common with the event of that vote.
const VOTE_FACTS: [&str; 8] = [
    "decision_at",
    "decision_by_lenser_id",
    "decision_by_handle",
    "decision_for_lenser_id",
    "decision_for_handle",
    "decision_reason",
    "decision_modifications",
    "inputs_digest",
];

pub struct Parts {
    pub number: i64,
    asked_hour: Option<Hour>,
    was_seen: Option<bool>,
    kept: Members,
    text: Option<String>,
    salt: Option<String>,
    state: Option<Members>,
}

impl Parts {
    /// From what `agents.entries` gives. None for what is nested more deeply than the API lets anything be.
    pub fn of(row: &Json) -> Option<Self> {
        let Node::Object(mut kept) = row.tree().ok()? else { return None };
        let integer = |node: &Node| if let Node::Number(digits) = node { digits.parse().ok() } else { None };
        let number = integer(kept.get("number")?)?;
        let asked_hour = kept.swap_remove("asked_hour").as_ref().and_then(integer);
        let was_seen = kept.swap_remove("was_seen").map(|was_seen| was_seen != Node::Bool(false));
        let salt = kept.swap_remove("salt").and_then(|salt| salt.as_str().map(str::to_owned));
        let state = kept.swap_remove("state");
        kept.retain(|_, node| *node != Node::Null);

        let mut outcome = Members::new();
        if let Some(facts) = metadata(&mut kept, "asked") {
            outcome.extend(facts.extract_if(.., |key, _| !ASKED_FACTS.contains(&key.as_str())));
        }
        if let Some(facts) = metadata(&mut kept, "ended") {
            facts.retain(|key, _| !ASKED_FACTS.contains(&key.as_str()));
        }

        let mut text = Members::new();
        STAGES.iter().for_each(|stage| erase_within(&mut kept, stage, &mut text, erase_columns));
        erase_within(&mut kept, "payload", &mut text, erase_facts);
        let text = (!text.is_empty()).then(|| canonical::object(&text));
        let state = if let Some(Node::Object(state)) = state { Some(brief_state(state, outcome)) } else { None };
        Some(Self { number, asked_hour, was_seen, kept, text, salt, state })
    }

    /// Its leaf and its commitment. There is no commitment without text, nor once an erasure has taken the salt.
    pub(crate) fn seal(mut self, sealed_hour: Hour) -> (Leaf, Option<String>) {
        let commitment = self.salt.as_ref().zip(self.text.as_ref()).and_then(|(salt, text)| commitment(salt, text));
        let digest = sha256(&self.facts(commitment.clone()));
        let Self { number, asked_hour, was_seen, .. } = self;
        (Leaf { asked_hour, digest, number, sealed_hour, was_seen }, commitment)
    }

    fn facts(&mut self, commitment: Option<String>) -> String {
        self.kept.extend(commitment.map(|commitment| ("commitment".to_owned(), Node::String(commitment))));
        canonical::object(&self.kept)
    }

    /// As a verifier gets it. `commitment` is the one with which it was sealed.
    pub fn into_entry(mut self, commitment: Option<String>) -> Entry {
        let json = |text: String| Json::try_from(text).expect("canonical JSON is JSON");
        Entry {
            number: self.number,
            salt: self.salt.take().filter(|_| commitment.is_some() && self.text.is_some()),
            facts: Some(json(self.facts(commitment))),
            text: self.text.map(json),
            state: self.state.map(|state| json(canonical::object(&state))),
            ..Entry::default()
        }
    }
}

/// HMAC-SHA256 of the text under the salt, both as they are in an entry.
pub(crate) fn commitment(salt: &str, text: &str) -> Option<String> {
    let key = hmac::Key::new(hmac::HMAC_SHA256, &hex::decode(salt).ok()?);
    Some(hex::encode(hmac::sign(&key, text.as_bytes())))
}

fn metadata<'a>(entry: &'a mut Members, stage: &str) -> Option<&'a mut Members> {
    let Node::Object(columns) = entry.get_mut(stage)? else { return None };
    if let Node::Object(facts) = columns.get_mut("metadata")? { Some(facts) } else { None }
}

/// Erases the object under `key`, and puts what that took from it under the same key in `text`.
fn erase_within(kept: &mut Members, key: &str, text: &mut Members, erase: fn(&mut Members, &mut Members)) {
    let Some(Node::Object(members)) = kept.get_mut(key) else { return };
    let mut taken = Members::new();
    erase(members, &mut taken);
    text.extend((!taken.is_empty()).then(|| (key.to_owned(), Node::Object(taken))));
}

fn erase_columns(columns: &mut Members, text: &mut Members) {
    columns.retain(|_, node| *node != Node::Null);
    for key in ["field_order", "session", "tool_description", "steps", "result"] {
        text.extend(columns.swap_remove_entry(key));
    }
    replace(columns, "requested_action", text, |_| Node::String("(erased)".to_owned()));
    for key in ["inputs", "context", "modified_inputs"] {
        replace(columns, key, text, |_| Node::Object(Members::new()));
    }
    for key in ["rules", "later_rules", "observed_rules"] {
        erase_values(columns, key, text);
    }
    erase_within(columns, "metadata", text, erase_facts);
}

/// A reason stays if the server or a rule gave it.
fn erase_facts(facts: &mut Members, text: &mut Members) {
    let always =
        ["requested_action", "action_target", "requested_permission", "tool_description", "error", "inputs_digest"];
    let has_any = |keys: &[&str]| keys.iter().any(|key| facts.contains_key(*key));
    let decision = has_any(&["decision_by_lenser_id"]).then_some("decision_reason");
    let withdrawal = has_any(&["withdrawn_by_handle", "withdrawn_by_agent_token_id"]).then_some("withdrawal_reason");
    for key in always.into_iter().chain(decision).chain(withdrawal) {
        text.extend(facts.swap_remove_entry(key));
    }
    let no_edit = |_: &Node| Node::Object([("inputs".to_owned(), Node::Object(Members::new()))].into());
    replace(facts, "decision_modifications", text, no_edit);
    erase_values(facts, "rules", text);
}

/// Takes the `values` from a list of rules. An erasure turns an empty list into null, so both are left out.
fn erase_values(members: &mut Members, key: &str, text: &mut Members) {
    if members.get(key).is_some_and(|rules| *rules == Node::Null || *rules == Node::Array(Vec::new())) {
        members.swap_remove(key);
    }
    replace(members, key, text, |rules| {
        let mut rules = rules.clone();
        if let Node::Array(rules) = &mut rules {
            for rule in rules {
                if let Node::Object(rule) = rule {
                    rule.swap_remove("values");
                }
            }
        }
        rules
    });
}

/// Puts what an erasure leaves in the place of a value. The value goes into `text`, unless it is the same.
fn replace(members: &mut Members, key: &str, text: &mut Members, erased: impl Fn(&Node) -> Node) {
    let Some(node) = members.get_mut(key) else { return };
    let erased = erased(node);
    if erased != *node {
        text.insert(key.to_owned(), std::mem::replace(node, erased));
    }
}

/// A request's state with digests for its outcome and its votes, which can be larger than an answer may be.
fn brief_state(mut state: Members, outcome: Members) -> Members {
    let outcome = outcome.into_iter().map(|(key, node)| (key, Node::String(fact_digest(&node))));
    state.insert("outcome".to_owned(), Node::Object(outcome.collect()));
    let mut votes = Vec::new();
    if let Some(Node::Array(rows)) = state.get("votes") {
        for row in rows {
            votes.extend(if let Node::Object(facts) = row { Some(Node::String(vote_digest(facts))) } else { None });
        }
    }
    state.insert("votes".to_owned(), Node::Array(votes));
    state
}

pub(crate) fn fact_digest(fact: &Node) -> String {
    sha256(&canonical::value(fact))
}

pub(crate) fn vote_digest(facts: &Members) -> String {
    let shared = facts.iter().filter(|(key, _)| VOTE_FACTS.contains(&key.as_str()));
    sha256(&canonical::object(&shared.map(|(key, node)| (key.clone(), node.clone())).collect()))
}
