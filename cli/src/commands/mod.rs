//! The commands that a person runs against the API, by subject.

pub mod approval;
pub mod audit;
pub mod brake;
pub mod delivery;
pub mod deputy;
pub mod endpoint;
pub mod group;
pub mod login;
pub mod member;
pub mod policy;
pub mod settings;
pub mod slack;
pub mod token;
pub mod workflow;

mod approval_view;
mod decision;
mod departure;
mod listing;
pub mod sso;
mod standing;
mod stats;
mod trial;
mod trial_cases;
