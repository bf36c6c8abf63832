//! A tree's size and root as a signed note, as c2sp.org/tlog-checkpoint specifies it.

use std::str::FromStr;

use approval_types::{AiLenser, Id};
use base64::{Engine, prelude::BASE64_STANDARD};

use crate::{
    key::{self, Keyring, PublicKey},
    tree::{Hash, Tree},
};

/// What a note says. Until [`Self::is_signed_by`] holds, anyone may have written that.
#[derive(Clone)]
pub struct Checkpoint {
    pub origin: String,
    pub size: u64,
    root: Hash,
    note: String,
}

/// The name of a workspace's log.
pub fn origin(workspace: Id<AiLenser>) -> String {
    format!("{}/{workspace}", key::NAME)
}

pub(crate) fn sign(workspace: Id<AiLenser>, tree: &Tree, keyring: &Keyring) -> String {
    keyring.sign(&format!("{}\n{}\n{}\n", origin(workspace), tree.size(), BASE64_STANDARD.encode(tree.root())))
}

impl Checkpoint {
    pub fn is_signed_by(&self, keys: &[PublicKey]) -> bool {
        key::is_signed(&self.note, keys)
    }

    pub(crate) fn is_of(&self, tree: &Tree) -> bool {
        (self.size, self.root) == (tree.size(), tree.root())
    }
}

impl FromStr for Checkpoint {
    type Err = &'static str;

    fn from_str(note: &str) -> Result<Self, Self::Err> {
        let read = || {
            let mut lines = key::split(note)?.0.lines();
            let (origin, size) = (lines.next()?.to_owned(), lines.next()?);
            let size = size.parse().ok().filter(|_| !size.starts_with(['0', '+']))?;
            let root = BASE64_STANDARD.decode(lines.next()?).ok()?.try_into().ok()?;
            Some(Self { origin, size, root, note: note.to_owned() })
        };
        read().ok_or("is not a checkpoint, which has a log's name, its size, its root, a blank line and signatures")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_plain_digits_without_a_leading_zero() {
        let note = |size| Keyring::generate().sign(&format!("log\n{size}\n{}\n", BASE64_STANDARD.encode([0; 32])));
        let sizes = ["50", "0", "05", "+5", "-5", ""].map(|size| note(size).parse().ok().map(|it: Checkpoint| it.size));
        assert_eq!(sizes, [Some(50), None, None, None, None, None]);
    }
}
