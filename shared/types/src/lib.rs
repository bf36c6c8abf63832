//! The types that travel between the API and its clients, and the text handling that both sides need. This crate does
//! no I/O, so a client can use it without a database driver or the AWS SDK.

// What the subjects are made of.
pub mod credential;
pub mod csv;
mod digest;
pub mod disguise;
pub mod env;
mod error;
mod id;
pub mod json;
pub mod limits;
mod names;
pub mod page;
pub mod retry_after;
mod secret;
pub mod text;
mod time;

// The subjects. They may name each other's types, as their tables do.
pub mod approval;
pub mod ask;
pub mod attempt;
pub mod audit;
pub mod brake;
pub mod channel;
pub mod claim;
pub mod decision;
pub mod deletion;
pub mod delivery;
pub mod departure;
pub mod deputy;
pub mod doctor;
pub mod endpoint;
pub mod erasure;
pub mod group;
pub mod listing;
pub mod member;
pub mod policy;
pub mod record;
pub mod resource;
pub mod rule;
mod rule_schema;
pub mod seal;
pub mod settings;
pub mod slack;
pub mod sso;
pub mod standing;
pub mod stats;
pub mod step;
pub mod token;
pub mod trial;
pub mod vote;
pub mod wait;
pub mod webhook;
pub mod work;
pub mod workflow;

pub use digest::sha256;
pub use error::{Refusal, causes};
pub use id::{AiLenser, Id};
pub use secret::Secret;
pub use time::Time;
