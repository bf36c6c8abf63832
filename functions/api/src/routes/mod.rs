//! Every JSON route, by subject. A handler only passes its request to one call in `approvals`.

mod approval;
mod ask;
mod audit;
mod brake;
mod claim;
mod decision;
mod deletion;
mod delivery;
mod departure;
mod deputy;
mod doctor;
mod endpoint;
mod erasure;
mod group;
mod listing;
mod member;
mod policy;
mod record;
mod resource;
mod seal;
mod settings;
mod slack;
mod sso;
mod standing;
mod stats;
mod token;
mod trial;
mod workflow;

use axum::Json;
pub use endpoint::create_endpoint;
use serde_json::Value;

use crate::{
    openapi,
    route::{Route, Who, route},
};

pub fn all() -> Vec<Route> {
    let subjects = [
        approval::routes(),
        ask::routes(),
        audit::routes(),
        brake::routes(),
        claim::routes(),
        decision::routes(),
        deletion::routes(),
        delivery::routes(),
        departure::routes(),
        deputy::routes(),
        doctor::routes(),
        endpoint::routes(),
        erasure::routes(),
        group::routes(),
        listing::routes(),
        member::routes(),
        policy::routes(),
        record::routes(),
        seal::routes(),
        settings::routes(),
        slack::routes(),
        sso::routes(),
        standing::routes(),
        stats::routes(),
        token::routes(),
        trial::routes(),
        workflow::routes(),
    ];
    let document = route("GET /openapi.json", Who::Anyone, "Read this document", async || Json(openapi_document()));
    subjects.into_iter().flatten().chain([document]).collect()
}

pub fn openapi_document() -> Value {
    openapi::document(all())
}
