use approvals::{
    delivery::{Delivery, DeliveryQuery, Replay, Replayed},
    page::Page,
};
use axum::Json;

use super::resource::read;
use crate::{
    body::{Body, NoBody},
    extract::{In, Named, Query},
    problem::Result,
    route::{Created, Route, Who, created, ok, route},
};

pub fn routes() -> Vec<Route> {
    let disabled = &["endpoint_disabled"];
    vec![
        route("GET ~/deliveries", Who::Person, "List deliveries, newest first", deliveries),
        read::<Delivery>(),
        route("POST ~/deliveries/{id}/replay", Who::OWNER, "Send a delivery again", replay).conflicts(disabled),
        route("POST ~/deliveries/replay", Who::OWNER, "Send again all that failed since a time", replay_failed)
            .conflicts(disabled),
    ]
}

async fn deliveries(In(workspace): In, Query(query): Query<DeliveryQuery>) -> Result<Json<Page<Delivery>>> {
    ok(workspace.deliveries(query).await)
}

async fn replay(In(workspace): In, Named(id): Named<Delivery>, _: NoBody) -> Result<Created<Delivery>> {
    created(workspace.replay_delivery(id).await)
}

async fn replay_failed(In(workspace): In, Body(replay): Body<Replay>) -> Result<Created<Replayed>> {
    created(workspace.replay_failed(&replay).await)
}
