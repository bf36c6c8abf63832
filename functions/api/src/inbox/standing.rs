use approvals::{
    page::{Page, Paging},
    standing::{StandingApproval, StandingStatus},
    text,
};
use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};

use super::{form::Form, render, shown::Shown, visit::Visit};
use crate::{
    extract::{Named, Query},
    problem::Result,
};

#[derive(Template)]
#[template(path = "standing.html")]
struct StandingPage<'a> {
    visit: &'a Visit,
    grants: Page<StandingApproval>,
}

pub async fn show(visit: Visit, Query(paging): Query<Paging>) -> Result<Response> {
    render(&StandingPage { grants: visit.workspace().list(&paging).await?, visit: &visit })
}

pub async fn revoke(visit: Visit, Named(id): Named<StandingApproval>, _: Form) -> Result<Response> {
    visit.workspace().revoke_standing(id).await?;
    Ok(Redirect::to(&visit.link("standing-approvals")).into_response())
}
