//! The queue and the history.

use approvals::{
    Refusal,
    approval::Approval,
    listing::{ApprovalQuery, StatusFilter},
    page::Paging,
    text,
    workflow::Workflow,
};
use askama::Template;
use axum::{
    extract::RawQuery,
    response::{IntoResponse, Redirect, Response},
};

use super::{form::Fields, render, shown::Shown, visit::Visit};
use crate::problem::Result;

const PAGE_SIZE: i32 = 25;

#[derive(Template)]
#[template(path = "listing.html")]
struct QueuePage<'a> {
    visit: &'a Visit,
    query: &'a ApprovalQuery,
    status: StatusFilter,
    approvals: Vec<Approval>,
    workflows: Vec<Workflow>,
    /// The query of the next page.
    older: Option<String>,
}

impl QueuePage<'_> {
    fn is_queue(&self) -> bool {
        self.status == StatusFilter::Pending
    }

    fn is_narrowed(&self) -> bool {
        self.query.gate_kind.is_some() || self.query.workflow_id.is_some() || self.query.awaiting_me.is_some()
    }

    fn is_chosen(&self, workflow: &Workflow) -> bool {
        self.query.workflow_id == Some(workflow.id)
    }
}

pub async fn first(visit: Visit) -> Response {
    Redirect::to(&visit.queue_link(&visit.here)).into_response()
}

pub async fn show(visit: Visit, RawQuery(query): RawQuery) -> Result<Response> {
    let fields = Fields::parse(query.unwrap_or_default().as_bytes());
    let bad = |name: &str| Refusal::invalid(format!("the {name} in this link is not valid"));
    let query = ApprovalQuery {
        status: fields.filled("status").map(|status| status.parse()).transpose().map_err(|_| bad("status"))?,
        workflow_id: fields.filled("workflow_id").map(|id| id.parse()).transpose().map_err(|_| bad("workflow_id"))?,
        gate_kind: fields.filled("gate_kind"),
        q: fields.filled("q"),
        awaiting_me: fields.filled("awaiting_me").map(|_| true),
        cursor: fields.filled("cursor"),
        ..ApprovalQuery::default()
    };
    let here = ApprovalQuery { ai_lenser_id: Some(visit.here.ai_lenser_id), limit: Some(PAGE_SIZE), ..query.clone() };
    let page = visit.caller.approvals(&here).await?;
    let older = page.next_cursor.map(|cursor| ApprovalQuery { cursor: Some(cursor), ..query.clone() });
    render(&QueuePage {
        visit: &visit,
        query: &query,
        status: query.status.unwrap_or(StatusFilter::Pending),
        approvals: page.items,
        workflows: visit.workspace().list(&Paging { limit: Some(100), cursor: None }).await?.items,
        older: older.and_then(|older| serde_urlencoded::to_string(older).ok()),
    })
}
