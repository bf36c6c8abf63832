//! The list beside a request: which part of the queue or the history it shows, and what comes next in it.

use std::str::FromStr;

use approvals::{
    Id, Time,
    approval::{Approval, ApprovalStatus, RunStatus},
    listing::{ApprovalQuery, Order, StatusFilter},
    page::{Page, Paging},
    text,
    workflow::Workflow,
};
use askama::{Template, filters::HtmlSafe};
use chrono::{TimeDelta, Utc};

use crate::{
    inbox::{
        form::Fields,
        view::{Shown, When},
        visit::Visit,
    },
    problem::Result,
};

const PAGE_SIZE: i32 = 25;
const CALLS_BEFORE: i32 = 8;

/// The start of a day in UTC, as a form sends it, or any time, as a link carries it on.
struct Day(Time);

impl FromStr for Day {
    type Err = chrono::ParseError;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        text.parse().or_else(|_| format!("{text}T00:00:00Z").parse()).map(Self)
    }
}

/// The filters, the order and the page. Every link and form carries them on.
#[derive(Clone)]
pub struct Place(ApprovalQuery);

impl Place {
    pub fn of(query: &Fields) -> Result<Self> {
        let status = query.optional("status")?.filter(|status| *status != StatusFilter::Pending);
        let run_status = query.optional("run_status")?;
        // Asking for running or finished runs among the pending ones could only ever find nothing.
        let session = query.get("session").filter(|session| !session.is_empty()).map(str::to_owned);
        let by = query.filled("by");
        let status =
            status.or((run_status.is_some() || session.is_some() || by.is_some()).then_some(StatusFilter::All));
        Ok(Self(ApprovalQuery {
            status,
            run_status,
            workflow_id: query.optional("workflow_id")?,
            gate_kind: query.filled("gate_kind"),
            agent_token_id: query.optional("agent_token_id")?,
            session,
            gated: query.filled("gated").filter(|_| status.is_some()).map(|_| true),
            q: query.filled("q"),
            since: query.optional("since")?.map(|Day(start)| start),
            until: query.optional("until")?.map(|Day(start)| start),
            by,
            agent: query.filled("agent"),
            awaiting_me: query.filled("awaiting_me").filter(|_| status.is_none()).map(|_| true),
            order: query.optional("order")?.filter(|order| *order == Order::Deadline && status.is_none()),
            cursor: query.filled("cursor"),
            ..ApprovalQuery::default()
        }))
    }

    /// All the calls of a request's session. None if it has none.
    pub fn of_the_session(approval: &Approval) -> Option<Self> {
        let (session, agent_token_id) = (Some(approval.session.clone()?), approval.agent_token_id);
        Some(Self(ApprovalQuery { status: Some(StatusFilter::All), session, agent_token_id, ..Default::default() }))
    }

    pub fn is_queue(&self) -> bool {
        self.0.status.is_none()
    }

    pub fn is_filtered(&self) -> bool {
        let ApprovalQuery { status, run_status, workflow_id, gate_kind, since, until, by, agent, .. } = &self.0;
        run_status.is_some()
            || workflow_id.is_some()
            || since.or(*until).is_some()
            || [gate_kind, by, agent].iter().any(|text| text.is_some())
            || status.is_some_and(|status| status != StatusFilter::All)
    }

    pub fn is_narrowed(&self) -> bool {
        let ApprovalQuery { q, session, agent_token_id, gated, awaiting_me, cursor, .. } = &self.0;
        self.is_filtered()
            || [q, session, cursor].iter().any(|text| text.is_some())
            || agent_token_id.is_some()
            || gated.or(*awaiting_me).is_some()
    }

    /// Whether it takes more than the navigation to come back here.
    pub fn is_chosen(&self) -> bool {
        self.is_narrowed() || self.0.order.is_some()
    }

    /// A link that stays in this place. `more` is a field of its own, or empty.
    pub fn link(&self, path: impl AsRef<str>, more: &str) -> String {
        let own = serde_urlencoded::to_string(&self.0).unwrap_or_default();
        let query = format!("{own}&{more}");
        format!("{}?{}", path.as_ref(), query.trim_matches('&')).trim_end_matches('?').to_owned()
    }

    fn with(&self, change: impl FnOnce(&mut ApprovalQuery)) -> Self {
        let mut query = ApprovalQuery { cursor: None, ..self.0.clone() };
        change(&mut query);
        Self(query)
    }

    /// All of the history under these filters, from its first page on.
    pub fn for_export(&self) -> ApprovalQuery {
        ApprovalQuery { awaiting_me: None, order: None, ..self.with(|_| ()).0 }
    }

    async fn list(&self, visit: &Visit) -> Result<Page<Approval>> {
        let (ai_lenser_id, limit) = (Some(visit.here.ai_lenser_id), Some(PAGE_SIZE));
        Ok(visit
            .caller
            .approvals(&ApprovalQuery { ai_lenser_id, limit, preview: Some(true), ..self.0.clone() })
            .await?)
    }

    /// The few requests here that came just before this one, the latest first.
    pub async fn before(&self, visit: &Visit, approval: &Approval) -> Result<Vec<Approval>> {
        let (ai_lenser_id, cursor) = (Some(visit.here.ai_lenser_id), Some(approval.cursor()));
        let query = ApprovalQuery { ai_lenser_id, cursor, limit: Some(CALLS_BEFORE), ..self.0.clone() };
        Ok(visit.caller.approvals(&query).await?.items)
    }

    /// Where a decision leads: to the nearest request below that awaits this person, else above, else to the list.
    pub async fn link_after(&self, visit: &Visit, decided: &Approval) -> Result<String> {
        let done = format!("done={}", decided.id);
        if !self.is_queue() {
            return Ok(self.link(visit.request_link(&decided.id), &done));
        }
        let first_page = self.with(|_| ());
        for place in [self].into_iter().chain(self.0.cursor.as_ref().and(Some(&first_page))) {
            let mine = Self(ApprovalQuery { awaiting_me: Some(true), ..place.0.clone() }).list(visit).await?.items;
            if let Some(next) = mine.iter().find(|other| self.rank(other) > self.rank(decided)).or(mine.last()) {
                return Ok(place.link(visit.request_link(&next.id), &done));
            }
        }
        Ok(first_page.link(visit.link("approvals"), &done))
    }

    /// Grows down the list.
    fn rank(&self, approval: &Approval) -> i64 {
        match self.0.order {
            Some(_) => approval.expires_at.timestamp_micros(),
            None => -approval.created_at.timestamp_micros(),
        }
    }
}

#[derive(Template)]
#[template(path = "triage/queue.html")]
pub struct Queue<'a> {
    visit: &'a Visit,
    pub place: &'a Place,
    /// The request that is open beside it.
    open: Option<Id<Approval>>,
    pub page: Page<Approval>,
    workflows: Vec<Workflow>,
}

impl HtmlSafe for Queue<'_> {}

impl<'a> Queue<'a> {
    pub async fn load(visit: &'a Visit, place: &'a Place, open: Option<Id<Approval>>) -> Result<Self> {
        let workflows = visit.workspace().list(&Paging { limit: Some(100), cursor: None }).await?.items;
        Ok(Self { visit, place, open, page: place.list(visit).await?, workflows })
    }

    /// The first request of the list that waits, other than the open one.
    pub fn first_link(&self) -> Option<String> {
        let first = self.page.items.iter().find(|other| other.is_pending() && Some(other.id) != self.open)?;
        Some(self.place.link(self.visit.request_link(&first.id), ""))
    }

    /// Where to go on when "For me" has found nothing in the part of a long queue that it had time for.
    pub fn further_link(&self) -> Option<String> {
        self.next_page().filter(|_| self.page.items.is_empty())
    }

    /// This page, whichever request is open.
    fn path(&self) -> String {
        self.open.map_or_else(|| self.visit.link("approvals"), |id| self.visit.request_link(&id))
    }

    fn narrowing(&self, to_me: bool) -> String {
        self.place.with(|query| query.awaiting_me = to_me.then_some(true)).link(self.path(), "")
    }

    fn hiding(&self, what_needed_nobody: bool) -> String {
        self.place.with(|query| query.gated = what_needed_nobody.then_some(true)).link(self.path(), "")
    }

    fn without_the_session(&self) -> String {
        self.place.with(|query| (query.session, query.agent_token_id) = (None, None)).link(self.path(), "")
    }

    fn ordering(&self, by_deadline: bool) -> String {
        self.place.with(|query| query.order = by_deadline.then_some(Order::Deadline)).link(self.path(), "")
    }

    fn export_link(&self) -> String {
        self.place.with(|_| ()).link(self.visit.link("approvals/export"), "")
    }

    fn next_page(&self) -> Option<String> {
        let cursor = self.page.next_cursor.clone()?;
        Some(self.place.with(|query| query.cursor = Some(cursor)).link(self.visit.link("approvals"), ""))
    }
}

fn is_urgent(approval: &Approval) -> bool {
    approval.expires_at - Utc::now() < TimeDelta::hours(1)
}

/// The line on what was just done. It reads the request again, so a forged link can only tell the truth.
#[derive(Template)]
#[template(path = "triage/done.html")]
pub struct Done<'a> {
    visit: &'a Visit,
    approval: Approval,
}

impl HtmlSafe for Done<'_> {}

impl<'a> Done<'a> {
    pub async fn load(visit: &'a Visit, query: &Fields) -> Result<Option<Self>> {
        let Some(id) = query.optional("done")? else { return Ok(None) };
        let approval = visit.approval(id).await?;
        let has_voted = approval.votes.iter().any(|vote| Some(vote.lenser_id) == visit.me.lenser_id);
        Ok((has_voted || !approval.is_pending()).then_some(Self { visit, approval }))
    }
}
