//! What the three functions and the CLI share: the types of the API, one typed call for each SQL function,
//! the database connection and the relay to SQS.
//!
//! No rule of state is here: those are in `migrations/`. A call starts at a [`Gate`], takes a token to become
//! a [`Caller`], and may narrow to a [`Workspace`]. Each domain module adds its calls to one of the three.

pub mod address;
pub mod admin;
pub mod approval;
pub mod audit;
pub mod aws;
pub mod db;
pub mod decision;
pub mod delivery;
pub mod endpoint;
pub mod env;
pub mod expiry;
pub mod identity;
pub mod json;
pub mod logging;
pub mod member;
pub mod outbox;
pub mod page;
pub mod policy;
pub mod queue;
pub mod resource;
pub mod standing;
pub mod stats;
pub mod text;
pub mod workflow;

mod error;
mod gate;
mod id;
mod names;
mod secret;

pub use error::{Error, Refusal, Result, causes};
pub use gate::{Caller, Gate, Workspace};
pub use id::Id;
pub use secret::Secret;

/// An instant. It is written as RFC 3339 in UTC.
pub type Time = chrono::DateTime<chrono::Utc>;

/// The number of the last file in `migrations/tables`.
pub const SCHEMA_VERSION: i32 = 3;
