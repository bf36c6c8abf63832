//! The commands that a person runs against the API, by subject.

pub mod approval;
pub mod audit;
pub mod delivery;
pub mod endpoint;
pub mod login;
pub mod member;
pub mod policy;
pub mod token;
pub mod workflow;

mod approval_view;
mod decision;
mod listing;
mod standing;
mod stats;
