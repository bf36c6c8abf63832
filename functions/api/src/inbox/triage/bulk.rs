//! Deciding several requests at once. Each is shown whole first, since a preview is not enough to approve from.

use approvals::{
    Error, Id, Refusal,
    approval::{Approval, ApprovalStatus},
    decision::{BulkDecision, Outcome},
    text,
};
use askama::Template;
use axum::response::Response;

use super::{decision::chosen_decision, overview::Overview};
use crate::{
    inbox::{
        form::{Fields, Form},
        page::{render, render_with},
        view::{Shown, Value, When},
        visit::Visit,
    },
    problem::Result,
    size::Room,
};

/// Inputs larger than this get a page of their own, and are left out of the bulk decision.
const LARGEST_INPUTS: usize = 4096;

#[derive(Template)]
#[template(path = "triage/review.html")]
struct ReviewPage<'a> {
    visit: &'a Visit,
    cards: Vec<String>,
    /// How many of them can be decided here.
    decidable: usize,
    /// Those for which the page has no room.
    postponed: Vec<Id<Approval>>,
    reason: &'a str,
    refusal: Option<&'a Refusal>,
}

#[derive(Template)]
#[template(path = "triage/review_card.html")]
struct Card<'a> {
    visit: &'a Visit,
    approval: &'a Approval,
    overview: Overview<'a>,
    is_masked: bool,
    /// There when it can be decided here.
    inputs: Option<Value>,
}

#[derive(Template)]
#[template(path = "triage/outcomes.html")]
struct OutcomesPage<'a> {
    visit: &'a Visit,
    /// Each with its request's action.
    outcomes: Vec<(String, Outcome)>,
}

fn chosen(fields: &Fields) -> Result<Vec<Id<Approval>>> {
    let ids: std::result::Result<Vec<_>, _> = fields.all("id").map(str::parse).collect();
    let ids = ids.ok().filter(|ids| (1..=100).contains(&ids.len()));
    Ok(ids.ok_or_else(|| Refusal::invalid("select from 1 to 100 requests in the queue first"))?)
}

/// Holds one request at a time, since a hundred of the largest would not fit in a function's memory.
async fn review_page(visit: &Visit, fields: &Fields, reason: &str, refusal: Option<&Refusal>) -> Result<Response> {
    let mut page = ReviewPage { visit, cards: Vec::new(), decidable: 0, postponed: Vec::new(), reason, refusal };
    let room = Room::new();
    for id in chosen(fields)? {
        let approval = visit.approval(id).await?;
        let masked = approval.masked()?;
        let (is_masked, approval) = (masked.is_some(), masked.unwrap_or(approval));
        let (inputs, repeats) = (approval.inputs_as_written()?, visit.caller.repeats(id).await?.items);
        let fits = approval.inputs.as_ref().is_some_and(|inputs| inputs.text().len() <= LARGEST_INPUTS);
        let is_decidable = fits && approval.is_pending() && !is_masked;
        // The whole card is given room below, so its remarks get theirs from a copy.
        let remarks = room.clone();
        let overview = Overview::new(visit, &approval, &inputs, &repeats, &remarks);
        let card =
            Card { visit, approval: &approval, overview, is_masked, inputs: is_decidable.then(|| Value::of(&inputs)) }
                .to_string();
        if room.take(&card) {
            page.cards.push(card);
            page.decidable += usize::from(is_decidable);
        } else {
            page.postponed.push(id);
        }
    }
    render_with(refusal, &page)
}

pub async fn review(visit: Visit, query: Fields) -> Result<Response> {
    review_page(&visit, &query, "", None).await
}

pub async fn decide(visit: Visit, Form(form): Form) -> Result<Response> {
    let (ids, mut actions) = (chosen(&form)?, Vec::new());
    for id in &ids {
        actions.push(visit.approval(*id).await?.requested_action);
    }
    let decision = BulkDecision { ids, decision: chosen_decision(&form)?, reason: form.filled("reason") };
    match visit.caller.decide_all(&decision).await {
        Err(Error::Refused(refusal)) => review_page(&visit, &form, form.typed("reason"), Some(&refusal)).await,
        outcomes => {
            render(&OutcomesPage { visit: &visit, outcomes: actions.into_iter().zip(outcomes?.items).collect() })
        }
    }
}
