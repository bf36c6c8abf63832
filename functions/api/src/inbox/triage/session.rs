//! What led up to a request: the calls before it in its session.

use approvals::approval::{Approval, ApprovalStatus, RunStatus};
use askama::{Template, filters::HtmlSafe};

use super::queue::Place;
use crate::{
    inbox::{
        view::{Shown, When},
        visit::Visit,
    },
    problem::Result,
};

#[derive(Template)]
#[template(path = "triage/session.html")]
pub struct Session<'a> {
    visit: &'a Visit,
    place: &'a Place,
    /// The latest first.
    calls: Vec<Approval>,
    link_to_all: String,
}

impl HtmlSafe for Session<'_> {}

impl<'a> Session<'a> {
    /// None for a request without a session.
    pub async fn load(visit: &'a Visit, place: &'a Place, approval: &Approval) -> Result<Option<Self>> {
        let Some(session) = Place::of_the_session(approval) else { return Ok(None) };
        let calls = session.before(visit, approval).await?;
        Ok(Some(Self { visit, place, calls, link_to_all: session.link(visit.link("approvals"), "") }))
    }
}

/// What became of a call, in a word or two.
fn fate(call: &Approval) -> String {
    let has_failed = call.status == RunStatus::Failed && call.started_at.is_some() && !call.facts().outcome_unknown;
    let verdict = match call.approval_status {
        ApprovalStatus::NotRequired => "allowed".to_owned(),
        _ if call.is_denied() => "denied".to_owned(),
        _ if call.was_edited => "edited".to_owned(),
        other => other.as_str().replace('_', " "),
    };
    if has_failed { format!("{verdict}, failed") } else { verdict }
}
