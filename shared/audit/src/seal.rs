//! Appending leaves to a log, and signing its new root.

use approval_types::{AiLenser, Id, Time, json::Json, sha256};
use chrono::SecondsFormat;
use serde::{Deserialize, Serialize};

use crate::{
    checkpoint::{self, Checkpoint},
    key::Keyring,
    leaf::{Hour, Leaf, hour_of},
    parts::Parts,
    tree::{Tree, leaf_hash},
};

/// The type of a log's first entry.
pub(crate) const SEALING_BEGAN: &str = "sealing_began";

/// A row of `agents.sealed_logs`.
#[derive(Serialize, Deserialize)]
pub struct Head {
    first_facts: String,
    size: u64,
    frontier: Vec<String>,
    checkpoint: String,
    keys: Vec<String>,
    cursor: String,
}

/// A leaf, and its entry's commitment if that has one.
pub type StoredLeaf = (Leaf, Option<String>);

/// A log to which leaves are being added.
pub struct Log<'a> {
    workspace: Id<AiLenser>,
    keyring: &'a Keyring,
    hour: Hour,
    first_facts: String,
    tree: Tree,
    added: Vec<StoredLeaf>,
}

impl<'a> Log<'a> {
    /// A new log. Its first entry says when that was by the sweep's own clock, and up to which number the entries
    /// existed already. So a history that is sealed anew cannot pass for one that was sealed as it happened.
    pub fn begin(workspace: Id<AiLenser>, keyring: &'a Keyring, now: Time, newest: i64) -> Self {
        let at = now.to_rfc3339_opts(SecondsFormat::Micros, false);
        let first_facts = format!(r#"{{"at":"{at}","newest":{newest},"number":0,"type":"{SEALING_BEGAN}"}}"#);
        let (hour, digest) = (hour_of(now), sha256(&first_facts));
        let mut log = Self { workspace, keyring, hour, first_facts, tree: Tree::default(), added: Vec::new() };
        log.push((Leaf { asked_hour: None, digest, number: 0, sealed_hour: hour, was_seen: None }, None));
        log
    }

    /// Goes on only from a tree that this keyring has signed. Otherwise whoever controls the database could store the
    /// tree of another history, and the sweep would sign it for them. Guarded by
    /// `the_sweep_signs_no_tree_that_it_did_not_build`.
    pub fn resume(workspace: Id<AiLenser>, keyring: &'a Keyring, now: Time, head: Head) -> Result<Self, &'static str> {
        let signed = head.checkpoint.parse::<Checkpoint>().ok().filter(|it| it.is_signed_by(&keyring.trusted()));
        let signed = signed.ok_or("its checkpoint is not signed by any of the sweep's keys")?;
        let tree = Tree::resume(head.size, &head.frontier)
            .filter(|tree| signed.is_of(tree) && signed.origin == checkpoint::origin(workspace))
            .ok_or("its stored tree is not the one that its checkpoint names")?;
        Ok(Self { workspace, keyring, hour: hour_of(now), first_facts: head.first_facts, tree, added: Vec::new() })
    }

    pub fn append(&mut self, row: &Json) -> Result<(), &'static str> {
        let parts = Parts::of(row).ok_or("one of its entries is nested more deeply than the API allows")?;
        self.push(parts.seal(self.hour));
        Ok(())
    }

    fn push(&mut self, stored: StoredLeaf) {
        self.tree.push(leaf_hash(stored.0.json().text()));
        self.added.push(stored);
    }

    /// `cursor` follows the last entry that was appended.
    pub fn sign(self, cursor: String) -> (Head, Vec<StoredLeaf>) {
        let Self { workspace, keyring, first_facts, tree, added, .. } = self;
        let (checkpoint, keys) = (checkpoint::sign(workspace, &tree, keyring), keyring.public_keys());
        (Head { first_facts, size: tree.size(), frontier: tree.frontier(), checkpoint, keys, cursor }, added)
    }
}
