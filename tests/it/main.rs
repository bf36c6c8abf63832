//! The API's router, the sweep and the worker on a real Postgres, each under its restricted role.
//! They are one binary, so that they link once. What needs the real executables is in `tests/e2e`.

mod harness;

// By subject.
mod abandonment;
mod approval;
mod attempt;
mod audit;
mod brake;
mod caller;
mod claim;
mod claim_key;
mod decision;
mod deletion;
mod delivery;
mod departure;
mod deputy;
mod endpoint_header;
mod erasure;
mod expiry;
mod listing;
mod member;
mod member_role;
mod metric;
mod notice;
mod policy;
mod rate_limit;
mod reach;
mod record;
mod reminder;
mod restore;
mod result;
mod resume;
mod role;
mod rollup;
mod rule;
mod seal;
mod send_rate;
mod session;
mod settings;
mod sso;
mod standing;
mod stats;
mod verification;
mod wait;
mod withdrawal;

// Across subjects.
mod flood;
mod limits;
mod manual;
mod migrate;
mod model;
mod model_of_roles;
mod plans;
mod races;
mod release;
mod surface;
mod sweep;
