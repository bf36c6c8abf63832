//! Every JSON route. A handler only passes its request to one call in `approvals`.

mod approval;
mod delivery;
mod people;
mod policy;
mod service;

use approvals::{
    page::{Page, Paging},
    resource::Resource,
};
use axum::Json;

use crate::{
    extract::{In, Named, Query},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn all() -> Vec<Route> {
    [approval::routes(), policy::routes(), people::routes(), delivery::routes(), service::routes()]
        .into_iter()
        .flatten()
        .collect()
}

fn list<R: Resource>() -> Route {
    async fn handler<R: Resource>(In(workspace): In, Query(paging): Query<Paging>) -> Result<Json<Page<R>>> {
        ok(workspace.list(&paging).await)
    }
    route(&format!("GET ~/{}", R::PATH), Who::Person, &format!("List {}s, newest first", R::NAME), handler::<R>)
}

fn read<R: Resource>() -> Route {
    async fn handler<R: Resource>(In(workspace): In, Named(id): Named<R>) -> Result<Json<R>> {
        ok(workspace.get(id).await)
    }
    route(&format!("GET ~/{}/{{id}}", R::PATH), Who::Person, &format!("Read one {}", R::NAME), handler::<R>)
}
