//! The commands that a person runs against the API, one module a noun.

pub mod approval;
pub mod audit;
pub mod delivery;
pub mod endpoint;
pub mod login;
pub mod people;
pub mod policy;
pub mod workflow;

mod approval_view;
mod decision;
mod standing;
mod stats;
