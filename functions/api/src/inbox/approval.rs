//! One request: all that there is to know about it, and the buttons.

use approvals::{
    Refusal,
    approval::{Approval, ApprovalStatus, Facts},
    audit::Event,
    delivery::{Delivery, DeliveryQuery},
    json::{Node, escape_hidden},
    page::{Page, Paging},
    text,
    vote::Vote,
};
use askama::Template;
use axum::response::Response;

use super::{
    form::Fields,
    patch::Diff,
    render_with,
    shown::{Shown, Tree, document},
    visit::Visit,
};
use crate::{extract::Named, problem::Result, size::Room};

#[derive(Template)]
#[template(path = "approval.html")]
struct ApprovalPage<'a> {
    visit: &'a Visit,
    approval: &'a Approval,
    inputs: Option<Tree>,
    context: Option<Tree>,
    approved_edit: Option<Diff>,
    camps: Vec<Camp<'a>>,
    why_not_eligible: Option<String>,
    repeats: Vec<Approval>,
    events: Page<Event>,
    deliveries: Vec<Delivery>,
    reason: &'a str,
    refusal: Option<&'a Refusal>,
    room: &'a Room,
}

impl ApprovalPage<'_> {
    fn bars_me(&self) -> bool {
        self.approval.bars(self.visit.me.lenser_id)
    }

    fn was_refused_before(&self) -> bool {
        self.repeats.iter().any(|earlier| earlier.approval_status == ApprovalStatus::Rejected)
    }
}

/// The people who back the same inputs.
struct Camp<'a> {
    votes: Vec<&'a Vote>,
    /// Their `modifications` as a form carries them, and what those do.
    edit: Option<(String, Diff)>,
    has_me: bool,
}

fn camps<'a>(visit: &Visit, approval: &'a Approval, inputs: &Node, room: &Room) -> Result<Vec<Camp<'a>>> {
    let mut camps: Vec<Camp> = Vec::new();
    for vote in &approval.votes {
        let has_me = Some(vote.lenser_id) == visit.me.lenser_id;
        if let Some(camp) = camps.iter_mut().find(|camp| camp.votes[0].inputs_digest == vote.inputs_digest) {
            camp.votes.push(vote);
            camp.has_me |= has_me;
        } else {
            let edit = vote
                .modifications
                .as_ref()
                .map(|edit| Diff::of(inputs, edit, room).map(|diff| (escape_hidden(edit.text()), diff)));
            camps.push(Camp { votes: vec![vote], edit: edit.transpose()?, has_me });
        }
    }
    Ok(camps)
}

fn event_name(event: &Event) -> &str {
    match event.event_type.as_str() {
        "approval_pending" => "Asked",
        "approval_not_required" => "Asked, with no approval needed",
        "approval_vote" => "Voted for",
        "approval_vote_voided" => "Vote voided by the removal of a member, cast",
        "approval_granted" => "Approved",
        "approval_modified" => "Edited and approved",
        "approval_rejected" if Facts::of(&event.payload).denied_by_rule.is_some() => "Denied",
        "approval_rejected" => "Rejected",
        "approval_timed_out" => "Timed out",
        "approval_withdrawn" => "Withdrawn",
        "run_claimed" => "Claimed",
        "run_completed" => "Run completed",
        "run_failed" => "Run failed",
        other => other,
    }
}

pub async fn show(visit: Visit, Named(id): Named<Approval>) -> Result<Response> {
    page(&visit, visit.approval(id).await?, &Fields::default(), None).await
}

pub async fn page(visit: &Visit, approval: Approval, form: &Fields, refusal: Option<&Refusal>) -> Result<Response> {
    let inputs = document(approval.inputs.as_ref())?;
    let deliveries = DeliveryQuery { team_run_id: Some(approval.id), ..DeliveryQuery::default() };
    let deliveries = visit.workspace().deliveries(deliveries).await?.items;
    let repeats = visit.caller.repeats(approval.id).await?.items;
    let events = visit.caller.events(approval.id, &Paging { limit: Some(200), cursor: None }).await?;
    let is_restricted = approval.is_pending() && (approval.takes_votes() || !approval.on_behalf_of.is_empty());
    let why_not_eligible = if is_restricted { visit.caller.why_not_eligible(approval.id).await? } else { None };

    // The inputs and the context come first, and always fit.
    let room = &Room::new();
    let unless_empty = |node: &Node| (node.size() > 1).then(|| Tree::of(node)).inspect(|tree| _ = room.take(tree));
    let page = ApprovalPage {
        visit,
        inputs: unless_empty(&inputs),
        context: unless_empty(&document(approval.context.as_ref())?),
        approved_edit: approval
            .facts()
            .decision_modifications
            .map(|edit| Diff::of(&inputs, &edit, room))
            .transpose()?,
        camps: if approval.is_pending() { camps(visit, &approval, &inputs, room)? } else { Vec::new() },
        why_not_eligible,
        repeats,
        events,
        deliveries,
        reason: form.get("reason").unwrap_or_default(),
        approval: &approval,
        refusal,
        room,
    };
    render_with(refusal, &page)
}
