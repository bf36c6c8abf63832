//! What the buttons do. A decision leads on to the next request, and a refusal back, with all that was typed.

use approvals::{
    Error, Refusal,
    approval::Approval,
    ask::Withdrawal,
    claim::Failure,
    decision::{Decision, DecisionKind, SessionApproval},
    json::Json,
};
use axum::response::{IntoResponse, Redirect, Response};

use super::{approval::page, edit, queue::Place};
use crate::{
    body::{check_storable, check_typed},
    extract::Named,
    inbox::{
        form::{Fields, Form},
        visit::Visit,
    },
    problem::Result,
};

pub fn chosen_decision(form: &Fields) -> Result<DecisionKind> {
    let chosen = form.typed("decision").parse();
    Ok(chosen.map_err(|problem| Refusal::invalid(format!("decision: {problem}")))?)
}

pub async fn decide(visit: Visit, Named(id): Named<Approval>, query: Fields, Form(form): Form) -> Result<Response> {
    let place = Place::of(&query)?;
    visit.approval(id).await?;
    check_typed(form.get("modifications"))?;
    let modifications = form.get("modifications").map(str::parse::<Json>).transpose();
    let modifications = modifications.map_err(|_| Refusal::invalid("modifications is not JSON"))?;
    modifications.iter().try_for_each(|modifications| check_storable("modifications", modifications))?;

    let decision = Decision { decision: chosen_decision(&form)?, reason: form.filled("reason"), modifications };
    match visit.caller.decide(id, &decision).await {
        Ok(decided) => Ok(on_to_the_next(&visit, &place, &decided).await),
        Err(Error::Refused(refusal)) => {
            let approval = visit.approval(id).await?;
            if approval.is_pending() && form.get("added").is_some() {
                return edit::form_page(&visit, &approval, &place, &form, Some(&refusal));
            }
            page(&visit, approval, &query, form.typed("reason"), Some(&refusal)).await
        }
        Err(error) => Err(error.into()),
    }
}

pub async fn approve_for_session(
    visit: Visit,
    Named(id): Named<Approval>,
    query: Fields,
    Form(form): Form,
) -> Result<Response> {
    let place = Place::of(&query)?;
    visit.approval(id).await?;
    match visit.caller.approve_for_session(id, &SessionApproval { reason: form.filled("reason"), hours: None }).await {
        Err(Error::Refused(refusal)) => {
            page(&visit, visit.approval(id).await?, &query, form.typed("reason"), Some(&refusal)).await
        }
        approved => Ok(on_to_the_next(&visit, &place, &approved?).await),
    }
}

/// The decision stands, so a failure to find the next request must not read as its own.
async fn on_to_the_next(visit: &Visit, place: &Place, decided: &Approval) -> Response {
    let next = place.link_after(visit, decided).await.unwrap_or_else(|_| visit.request_link(&decided.id));
    Redirect::to(&next).into_response()
}

/// The way back from a mistaken yes, until an agent claims it.
pub async fn withdraw(visit: Visit, Named(id): Named<Approval>, query: Fields, _: Form) -> Result<Response> {
    let link = Place::of(&query)?.link(visit.request_link(&visit.approval(id).await?.id), "");
    match visit.caller.withdraw(id, &Withdrawal::default()).await {
        Err(Error::Refused(refusal)) => page(&visit, visit.approval(id).await?, &query, "", Some(&refusal)).await,
        withdrawn => Ok(withdrawn.map(|_| Redirect::to(&link).into_response())?),
    }
}

pub async fn mark_failed(
    visit: Visit,
    Named(id): Named<Approval>,
    query: Fields,
    Form(form): Form,
) -> Result<Response> {
    let link = Place::of(&query)?.link(visit.request_link(&visit.approval(id).await?.id), "");
    let reason = form.typed("reason");
    match visit.caller.mark_failed(id, &Failure { reason: reason.trim().to_owned() }).await {
        Err(Error::Refused(refusal)) => page(&visit, visit.approval(id).await?, &query, reason, Some(&refusal)).await,
        failed => Ok(failed.map(|_| Redirect::to(&link).into_response())?),
    }
}

pub async fn erase(visit: Visit, Named(id): Named<Approval>, query: Fields, _: Form) -> Result<Response> {
    let link = Place::of(&query)?.link(visit.request_link(&visit.approval(id).await?.id), "");
    visit.caller.erase(id).await?;
    Ok(Redirect::to(&link).into_response())
}
