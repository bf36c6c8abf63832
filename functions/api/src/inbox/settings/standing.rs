use approvals::{
    page::Page,
    standing::{StandingApproval, StandingStatus},
};
use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};

use super::section::Reply;
use crate::{
    extract::Named,
    inbox::{
        form::{Fields, Form},
        page::render,
        view::{Shown, When},
        visit::Visit,
    },
    problem::Result,
};

#[derive(Template)]
#[template(path = "settings/standing.html")]
struct StandingPage<'a> {
    visit: &'a Visit,
    reply: Reply,
    grants: Page<StandingApproval>,
}

pub async fn show(visit: Visit, query: Fields) -> Result<Response> {
    let reply = Reply { query, ..Reply::default() };
    render(&StandingPage { grants: visit.workspace().list(&reply.paging(50)).await?, reply, visit: &visit })
}

pub async fn revoke(visit: Visit, Named(id): Named<StandingApproval>, _: Form) -> Result<Response> {
    visit.workspace().revoke_standing(id).await?;
    Ok(Redirect::to(&visit.link("standing-approvals")).into_response())
}
