//! The commands that go straight to the database, as its owner.

pub mod admin;
pub mod audit_key;
pub mod doctor;
mod indexes;
pub mod migrate;
pub mod restore;
mod setup;
mod user;
