//! What the three functions share: one typed call for each SQL function, the database connection and the relay to SQS.
//! It re-exports the types of `approval_types`.
//!
//! No rule of state is here: those are in `migrations/`. A call starts at a [`Backend`], takes a token to become
//! a [`Caller`], and may narrow to a [`Workspace`]. Each domain module adds its calls to one of the three.

mod domain;
mod error;
mod plumbing;

pub use approval_types::{
    AiLenser, Id, Refusal, Secret, Time, causes, channel, credential, csv, disguise, json, limits, named_enum, page,
    retry_after, rule, step, text, webhook,
};
pub use domain::{
    admin, approval, ask, attempt, audit, brake,
    caller::{Backend, Caller, Workspace},
    claim, decision, deletion, delivery, departure, deputy, doctor, endpoint, erasure, group, listing, member, policy,
    queue, queue_status, record, resource, role, seal, settings, slack, sso, standing, stats, sweep, token, trial,
    vote, wait, workflow,
};
pub use error::{Error, Result};
pub use plumbing::{address, audit_key, aws, db, env, logging, secrets, sigv4, sqs};

/// The number of the last file in `migrations/tables`.
pub const SCHEMA_VERSION: i32 = 25;
