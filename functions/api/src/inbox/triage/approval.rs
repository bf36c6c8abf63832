//! One request: all that there is to know about it, and the buttons.

use approvals::{
    Refusal,
    approval::{Approval, ApprovalStatus, Facts, RunStatus},
    audit::Event,
    decision::SessionCover,
    delivery::{Delivery, DeliveryQuery},
    json::Node,
    page::{Page, Paging},
    vote::{Say, Vote},
};
use askama::Template;
use axum::response::Response;

use super::{
    overview::Overview,
    patch::Diff,
    queue::{Done, Place, Queue},
    session::Session,
    votes::{Proposal, proposals},
};
use crate::{
    extract::Named,
    inbox::{
        form::Fields,
        page::render_with,
        view::{Shown, Value, When},
        visit::Visit,
    },
    problem::Result,
    size::Room,
};

#[derive(Template)]
#[template(path = "triage/approval.html")]
struct ApprovalPage<'a> {
    visit: &'a Visit,
    queue: Queue<'a>,
    done: Option<Done<'a>>,
    rule_was_saved: bool,
    approval: &'a Approval,
    overview: Overview<'a>,
    /// Only the parts that can change are wanted, by the script of a page that is open already.
    is_update: bool,
    is_json: bool,
    inputs: Option<Value>,
    context: Option<Value>,
    result: Option<Value>,
    approved_edit: Option<Diff>,
    proposals: Vec<Proposal<'a>>,
    say: Say,
    /// Whether it holds a credential, and whether the person has asked to see that.
    has_credential: bool,
    is_revealed: bool,
    repeats: &'a [Approval],
    session: Option<Session<'a>>,
    session_offer: Option<SessionCover>,
    events: Page<Event>,
    deliveries: Vec<Delivery>,
    reason: &'a str,
    refusal: Option<&'a Refusal>,
    room: &'a Room,
}

impl ApprovalPage<'_> {
    /// This request's page, or one under it, in the same place of the queue.
    fn link(&self, below: &str, more: &str) -> String {
        self.link_with(below, more, self.is_revealed)
    }

    /// This page with its credentials shown if they are masked, and the other way round.
    fn toggle_link(&self) -> String {
        self.link_with("", if self.is_json { "json" } else { "" }, !self.is_revealed)
    }

    fn link_with(&self, below: &str, more: &str, reveals: bool) -> String {
        let more = [more, if reveals { "reveal" } else { "" }].join("&");
        self.queue.place.link(self.visit.request_link(&self.approval.id) + below, more.trim_matches('&'))
    }

    /// A yes is offered only to what is shown whole.
    fn is_masked(&self) -> bool {
        self.has_credential && !self.is_revealed
    }

    fn may_back_an_edit(&self) -> bool {
        self.say.may_decide && !self.say.is_barred && !self.is_masked()
    }

    fn run(&self) -> &'static str {
        match (self.approval.status, self.approval.started_at) {
            (RunStatus::Queued, _) => "No agent has claimed it yet.",
            (RunStatus::Running, _) => "It is running.",
            (RunStatus::Completed, _) if self.approval.facts().outcome_unknown => {
                "It ran, and its agent did not say whether it succeeded."
            }
            (RunStatus::Completed, _) => "It ran.",
            _ if self.approval.facts().outcome_unknown => "It may have run. Its outcome is unknown.",
            _ if self.approval.facts().failed_by_handle.is_some() => {
                "It was marked as failed, and its agent never said how it went."
            }
            (_, Some(_)) => "It ran, and failed.",
            _ if self.approval.facts().may_have_run => "Whether it ran is not known.",
            (_, None) => "It never ran.",
        }
    }

    fn may_mark_failed(&self) -> bool {
        self.visit.is_owner() && self.approval.status == RunStatus::Running
    }

    fn may_erase(&self) -> bool {
        let has_ended = matches!(self.approval.status, RunStatus::Completed | RunStatus::Failed | RunStatus::Cancelled);
        self.visit.is_owner() && has_ended && self.approval.erased_at.is_none()
    }

    fn voters(&self) -> String {
        Vec::from_iter(self.approval.votes.iter().map(Vote::voter)).join(", ")
    }
}

fn event_name(event: &Event) -> &str {
    match event.event_type.as_str() {
        "approval_pending" => "Asked",
        "approval_not_required" => "Asked, with no approval needed",
        "approval_reminder" => "Reminded",
        "approval_vote" => "Voted for",
        "approval_vote_voided" => "Vote voided by a change of people, cast",
        "approval_granted" => "Approved",
        "approval_modified" => "Edited and approved",
        "approval_rejected" if Facts::of(&event.payload).denied_by_rule.is_some() => "Denied",
        "approval_rejected" => "Rejected",
        "approval_timed_out" => "Timed out",
        "approval_withdrawn" => "Withdrawn",
        "approval_erased" => "Erased",
        "run_claimed" => "Claimed",
        "run_restored" => "Restored from a backup as running, and may have ended since",
        "run_completed" | "run_failed" if Facts::of(&event.payload).outcome_unknown => "Run ended",
        "run_completed" => "Run completed",
        "run_failed" if Facts::of(&event.payload).failed_by_handle.is_some() => "Marked as failed",
        "run_failed" => "Run failed",
        other => other,
    }
}

pub async fn show(visit: Visit, Named(id): Named<Approval>, query: Fields) -> Result<Response> {
    page(&visit, visit.approval(id).await?, &query, "", None).await
}

/// `reason` is what was typed.
pub async fn page(
    visit: &Visit,
    approval: Approval,
    query: &Fields,
    reason: &str,
    refusal: Option<&Refusal>,
) -> Result<Response> {
    let (masked, is_revealed) = (approval.masked()?, query.get("reveal").is_some());
    let has_credential = masked.is_some();
    let approval = masked.filter(|_| !is_revealed).unwrap_or(approval);
    let (place, inputs) = (Place::of(query)?, approval.inputs_as_written()?);
    let deliveries = DeliveryQuery { team_run_id: Some(approval.id), ..DeliveryQuery::default() };
    let deliveries = visit.workspace().deliveries(deliveries).await?.items;
    let repeats = visit.caller.repeats(approval.id).await?.items;
    let events = visit.caller.events(approval.id, &Paging { limit: Some(200), cursor: None }).await?;
    let say = if approval.is_pending() { visit.caller.say(approval.id).await? } else { Say::default() };
    let may_be_offered = approval.is_pending() && approval.session.is_some() && (is_revealed || !has_credential);
    let session_offer = if may_be_offered { visit.caller.session_offer(approval.id).await? } else { None };
    let session = Session::load(visit, &place, &approval).await?;
    let (queue, done) = (Queue::load(visit, &place, Some(approval.id)).await?, Done::load(visit, query).await?);

    // The inputs, the context and the queue come first, and always fit.
    let room = &Room::new();
    room.take(&queue);
    session.iter().for_each(|session| _ = room.take(session));
    let (is_update, is_json) = (query.get("update").is_some(), query.get("json").is_some());
    let view = if is_json { Value::exact } else { Value::of };
    let shown = |node: &Node| (node.size() > 1 && !is_update).then(|| view(node)).inspect(|value| _ = room.take(value));
    let approved_edit = approval.facts().decision_modifications.filter(|_| approval.erased_at.is_none());
    let result = approval.result.as_ref().and_then(|result| result.tree().ok());
    let page = ApprovalPage {
        visit,
        queue,
        done,
        rule_was_saved: query.get("saved").is_some(),
        is_update,
        is_json,
        inputs: shown(&inputs),
        context: shown(&approval.context_as_written()?),
        result: result.map(|result| view(&result)).inspect(|value| _ = room.take(value)),
        approved_edit: approved_edit.map(|edit| Diff::of(&inputs, &edit, room)).transpose()?,
        proposals: proposals(visit, &approval, &inputs, room)?,
        overview: Overview::new(visit, &approval, &inputs, &repeats, room),
        say,
        has_credential,
        is_revealed,
        repeats: &repeats,
        session,
        session_offer,
        events,
        deliveries,
        reason,
        approval: &approval,
        refusal,
        room,
    };
    render_with(refusal, &page)
}
