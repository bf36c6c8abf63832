//! The API's router, the sweep and the worker on a real Postgres, each under its restricted role.
//! They are one binary, so that they link once. What needs the real executables is in `tests/e2e`.

mod harness;

mod access;
mod analytics;
mod bulk;
mod claims;
mod delivery;
mod expiry;
mod gates;
mod limits;
mod listing;
mod members;
mod migrate;
mod model;
mod modifications;
mod notices;
mod quorum;
mod races;
mod receivers;
mod release;
mod roles;
mod standing;
mod states;
mod surface;
