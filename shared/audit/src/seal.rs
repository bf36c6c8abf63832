//! Appending leaves to a log, and signing its new root.

use approval_types::{AiLenser, Id, Time, json::Json};
use chrono::SecondsFormat;
use serde::{Deserialize, Serialize};

use crate::{
    checkpoint::{self, Checkpoint},
    key::Keyring,
    leaf::Leaf,
    tree::{Tree, leaf_hash},
};

/// The type of a log's first leaf.
pub(crate) const SEALING_BEGAN: &str = "sealing_began";

/// A row of `agents.sealed_logs`.
#[derive(Serialize, Deserialize)]
pub struct Head {
    first_leaf: String,
    size: u64,
    frontier: Vec<String>,
    checkpoint: String,
    keys: Vec<String>,
    cursor: String,
}

/// What is stored of a leaf: its entry's number, its hash, and its commitment if it has one.
#[derive(Serialize, Deserialize)]
pub struct StoredLeaf(pub i64, pub String, pub Option<String>);

/// A log to which leaves are being added.
pub struct Log<'a> {
    workspace: Id<AiLenser>,
    keyring: &'a Keyring,
    first_leaf: String,
    tree: Tree,
    added: Vec<StoredLeaf>,
}

impl<'a> Log<'a> {
    /// A new log. Its first leaf says when that was by the sweep's own clock, and up to which number the entries
    /// existed already. So a history that is sealed anew cannot pass for one that was sealed as it happened.
    pub fn begin(workspace: Id<AiLenser>, keyring: &'a Keyring, now: Time, newest: i64) -> Self {
        let at = now.to_rfc3339_opts(SecondsFormat::Micros, false);
        let first_leaf = format!(r#"{{"at":"{at}","newest":{newest},"number":0,"type":"{SEALING_BEGAN}"}}"#);
        let mut log = Self { workspace, keyring, first_leaf: first_leaf.clone(), tree: Tree::default(), added: vec![] };
        log.push(0, &first_leaf, None);
        log
    }

    /// Goes on only from a tree that this keyring has signed. Otherwise whoever controls the database could store the
    /// tree of another history, and the sweep would sign it for them. Guarded by
    /// `the_sweep_signs_no_tree_that_it_did_not_build`.
    pub fn resume(workspace: Id<AiLenser>, keyring: &'a Keyring, head: Head) -> Result<Self, &'static str> {
        let signed = head.checkpoint.parse::<Checkpoint>().ok().filter(|it| it.is_signed_by(&keyring.trusted()));
        let signed = signed.ok_or("its checkpoint is not signed by any of the sweep's keys")?;
        let tree = Tree::resume(head.size, &head.frontier)
            .filter(|tree| signed.is_of(tree) && signed.origin == checkpoint::origin(workspace))
            .ok_or("its stored tree is not the one that its checkpoint names")?;
        Ok(Self { workspace, keyring, first_leaf: head.first_leaf, tree, added: Vec::new() })
    }

    pub fn append(&mut self, row: &Json) -> Result<(), &'static str> {
        let mut leaf = Leaf::of(row).ok_or("one of its entries is nested more deeply than the API allows")?;
        let commitment = leaf.commitment();
        self.push(leaf.number, &leaf.bytes(commitment.clone()), commitment);
        Ok(())
    }

    fn push(&mut self, number: i64, leaf: &str, commitment: Option<String>) {
        let hash = leaf_hash(leaf);
        self.tree.push(hash);
        self.added.push(StoredLeaf(number, hex::encode(hash), commitment));
    }

    /// `cursor` follows the last entry that was appended.
    pub fn sign(self, cursor: String) -> (Head, Vec<StoredLeaf>) {
        let Self { workspace, keyring, first_leaf, tree, added } = self;
        let (checkpoint, keys) = (checkpoint::sign(workspace, &tree, keyring), keyring.public_keys());
        (Head { first_leaf, size: tree.size(), frontier: tree.frontier(), checkpoint, keys, cursor }, added)
    }
}
