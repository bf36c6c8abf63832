//! Deciding several requests at once. Each is shown whole first, since the queue shows no inputs.

use approvals::{
    Error, Id, Refusal,
    approval::Approval,
    decision::{BulkDecision, Outcome},
};
use askama::Template;
use axum::{extract::RawQuery, response::Response};

use super::{
    decision::verdict,
    form::{Fields, Form},
    render, render_with,
    shown::{Shown, Tree, document},
    visit::Visit,
};
use crate::problem::Result;

/// Inputs larger than this get a page of their own, and are left out of the bulk decision.
const LARGEST_INPUTS: usize = 4096;

#[derive(Template)]
#[template(path = "review.html")]
struct ReviewPage<'a> {
    visit: &'a Visit,
    /// With the inputs of those that can be decided here.
    requests: Vec<(Approval, Option<Tree>)>,
    reason: &'a str,
    refusal: Option<&'a Refusal>,
}

impl ReviewPage<'_> {
    fn decidable(&self) -> usize {
        self.requests.iter().filter(|(_, inputs)| inputs.is_some()).count()
    }
}

#[derive(Template)]
#[template(path = "outcomes.html")]
struct OutcomesPage<'a> {
    visit: &'a Visit,
    outcomes: Vec<(Approval, Outcome)>,
}

async fn chosen(visit: &Visit, fields: &Fields) -> Result<Vec<Approval>> {
    let ids: std::result::Result<Vec<Id<Approval>>, _> = fields.all("id").map(str::parse).collect();
    let ids = ids.ok().filter(|ids| (1..=100).contains(&ids.len()));
    let mut approvals = Vec::new();
    for id in ids.ok_or_else(|| Refusal::invalid("select from 1 to 100 requests in the queue first"))? {
        approvals.push(visit.approval(id).await?);
    }
    Ok(approvals)
}

fn review_page(
    visit: &Visit,
    approvals: Vec<Approval>,
    fields: &Fields,
    refusal: Option<&Refusal>,
) -> Result<Response> {
    let mut requests = Vec::new();
    for approval in approvals {
        let fits = approval.inputs.as_ref().is_some_and(|inputs| inputs.text().len() <= LARGEST_INPUTS);
        let inputs = (fits && approval.is_pending()).then(|| document(approval.inputs.as_ref())).transpose()?;
        requests.push((approval, inputs.as_ref().map(Tree::of)));
    }
    render_with(refusal, &ReviewPage { visit, requests, reason: fields.get("reason").unwrap_or_default(), refusal })
}

pub async fn review(visit: Visit, RawQuery(query): RawQuery) -> Result<Response> {
    let fields = Fields::parse(query.unwrap_or_default().as_bytes());
    review_page(&visit, chosen(&visit, &fields).await?, &Fields::default(), None)
}

pub async fn decide(visit: Visit, Form(form): Form) -> Result<Response> {
    let approvals = chosen(&visit, &form).await?;
    let ids = approvals.iter().map(|approval| approval.id).collect();
    match visit.caller.decide_all(&BulkDecision { ids, decision: verdict(&form)?, reason: form.filled("reason") }).await
    {
        Err(Error::Refused(refusal)) => review_page(&visit, approvals, &form, Some(&refusal)),
        outcomes => {
            render(&OutcomesPage { visit: &visit, outcomes: approvals.into_iter().zip(outcomes?.items).collect() })
        }
    }
}
