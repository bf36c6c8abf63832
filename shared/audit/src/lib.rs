//! The sealed log: a workspace's events and action log as the leaves of a Merkle tree, whose root the sweep signs.
//!
//! The sweep [seals](seal::Head), the API turns rows into [entries](parts::Parts), and `lf`
//! [verifies](verify::Verifier) them. This crate does no I/O. `docs/reference/sealed-log.md` describes the format,
//! which may never change for an entry that has been sealed.

mod canonical;
pub mod checkpoint;
pub mod key;
pub mod leaf;
pub mod parts;
pub mod seal;
mod tree;
pub mod verify;
