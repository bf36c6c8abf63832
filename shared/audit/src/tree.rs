//! The Merkle tree of RFC 9162, section 2.1.1, kept as only the hashes that it takes to append to it.

use ring::digest::{Context, SHA256};

pub type Hash = [u8; 32];

pub fn sha256(parts: &[&[u8]]) -> Hash {
    let mut context = Context::new(&SHA256);
    parts.iter().for_each(|part| context.update(part));
    context.finish().as_ref().try_into().expect("SHA-256 gives 32 bytes")
}

pub fn leaf_hash(leaf: &str) -> Hash {
    sha256(&[&[0], leaf.as_bytes()])
}

fn from_hex(text: &str) -> Option<Hash> {
    hex::FromHex::from_hex(text).ok()
}

fn parent(left: &Hash, right: &Hash) -> Hash {
    sha256(&[&[1], left, right])
}

#[derive(Default)]
pub struct Tree {
    size: u64,
    /// The root of one complete subtree for each bit that is set in `size`, the largest first.
    frontier: Vec<Hash>,
}

impl Tree {
    pub fn resume(size: u64, frontier: &[String]) -> Option<Self> {
        let frontier: Vec<_> = frontier.iter().map(|hash| from_hex(hash)).collect::<Option<_>>()?;
        (frontier.len() == size.count_ones() as usize).then_some(Self { size, frontier })
    }

    pub fn push(&mut self, leaf_hash: Hash) {
        let completed = self.frontier.split_off(self.frontier.len() - self.size.trailing_ones() as usize);
        self.frontier.push(completed.iter().rfold(leaf_hash, |right, left| parent(left, &right)));
        self.size += 1;
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn root(&self) -> Hash {
        self.frontier.iter().copied().rev().reduce(|right, left| parent(&left, &right)).unwrap_or_else(|| sha256(&[]))
    }

    pub fn frontier(&self) -> Vec<String> {
        self.frontier.iter().map(hex::encode).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As the RFC defines it.
    fn root_of(leaves: &[Hash]) -> Hash {
        match leaves {
            [] => sha256(&[]),
            [leaf] => *leaf,
            _ => {
                let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
                parent(&root_of(left), &root_of(right))
            }
        }
    }

    #[test]
    fn a_tree_that_is_resumed_after_each_leaf_has_the_root_of_the_definition() {
        let (mut tree, mut leaves) = (Tree::default(), Vec::new());
        for number in 0..130 {
            assert_eq!(tree.root(), root_of(&leaves));
            leaves.push(leaf_hash(&number.to_string()));
            tree.push(leaves[number]);
            tree = Tree::resume(tree.size(), &tree.frontier()).unwrap();
        }
        assert!(Tree::resume(7, &tree.frontier()).is_none());
    }
}
