//! The two routes that every object of a workspace has.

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

pub fn list<R: Resource>() -> Route {
    async fn handler<R: Resource>(In(workspace): In, Query(paging): Query<Paging>) -> Result<Json<Page<R>>> {
        ok(workspace.list(&paging).await)
    }
    route(
        &format!("GET ~/{}", R::PATH),
        Who::Person,
        &format!("List {}, newest first", R::PATH.replace('-', " ")),
        handler::<R>,
    )
}

pub fn read<R: Resource>() -> Route {
    async fn handler<R: Resource>(In(workspace): In, Named(id): Named<R>) -> Result<Json<R>> {
        ok(workspace.get(id).await)
    }
    route(&format!("GET ~/{}/{{id}}", R::PATH), Who::Person, &format!("Read one {}", R::NAME), handler::<R>)
}
