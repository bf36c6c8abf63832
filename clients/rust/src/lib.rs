//! A client of the approval gate's HTTP API.
//!
//! [`Client`] makes one call, and repeats it where that is safe. [`Invocation`] takes one action of an agent through
//! ask, wait, claim and finish, and [`hold::HeldCall`] does that for a model's tool call. An error holds a
//! [`Refusal`](approval_types::Refusal) when the API itself said no, and an [`Unreachable`] when no answer of the API
//! arrived.

#![warn(clippy::print_stdout, clippy::print_stderr)]

mod calls;
pub mod certificate;
mod client;
pub mod edit;
mod failure;
pub mod hold;
mod invocation;
pub mod not_authorized;
pub mod outcome;
mod patience;
mod watch;

pub use client::{Client, http_for};
pub use failure::{Unreachable, describe, has_code};
pub use invocation::Invocation;
pub use patience::{Patience, backoff};
