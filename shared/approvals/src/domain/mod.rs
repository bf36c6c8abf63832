//! The subjects of the product. Each holds one typed call for each SQL function that a role may call in the file of the
//! same name under `migrations/definitions`, and re-exports the subject's wire types. The sweep's calls stand together
//! in `sweep`. The modules may name each other's types.

pub mod admin;
pub mod approval;
pub mod ask;
pub mod attempt;
pub mod audit;
pub mod brake;
pub mod caller;
pub mod claim;
pub mod decision;
pub mod deletion;
pub mod delivery;
pub mod departure;
pub mod deputy;
pub mod doctor;
pub mod endpoint;
pub mod erasure;
mod finding;
pub mod group;
pub mod listing;
pub mod member;
pub mod policy;
pub mod queue;
pub mod queue_status;
pub mod record;
mod replay;
pub mod resource;
pub mod role;
pub mod seal;
pub mod settings;
pub mod slack;
pub mod sso;
pub mod standing;
pub mod stats;
pub mod sweep;
pub mod token;
pub mod trial;
pub mod vote;
pub mod wait;
pub mod workflow;
