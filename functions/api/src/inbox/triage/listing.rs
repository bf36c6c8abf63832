//! The queue or the history with no request open.

use approvals::listing::{ApprovalQuery, StatusFilter};
use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};

use super::queue::{Done, Place, Queue};
use crate::{
    inbox::{form::Fields, page::render, visit::Visit},
    problem::Result,
};

#[derive(Template)]
#[template(path = "triage/listing.html")]
struct ListingPage<'a> {
    visit: &'a Visit,
    queue: Queue<'a>,
    done: Option<Done<'a>>,
    /// No agent has ever asked here, as far as this person can see, and they could connect one.
    is_new: bool,
}

pub async fn first(visit: Visit) -> Response {
    Redirect::to(&visit.queue_link(&visit.here)).into_response()
}

pub async fn show(visit: Visit, query: Fields) -> Result<Response> {
    let place = Place::of(&query)?;
    let queue = Queue::load(&visit, &place, None).await?;
    let any = ApprovalQuery {
        ai_lenser_id: Some(visit.here.ai_lenser_id),
        status: Some(StatusFilter::All),
        limit: Some(1),
        ..ApprovalQuery::default()
    };
    let is_new =
        !visit.is_auditor() && queue.page.items.is_empty() && visit.caller.approvals(&any).await?.items.is_empty();
    render(&ListingPage { visit: &visit, queue, done: Done::load(&visit, &query).await?, is_new })
}
