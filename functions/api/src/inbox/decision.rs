//! What the buttons do. A refusal leads back to the page that they were on, with all that was typed.

use approvals::{
    Error, Refusal,
    approval::Approval,
    decision::{Decision, Verdict},
    json::Json,
};
use axum::response::{IntoResponse, Redirect, Response};

use super::{
    approval::page,
    edit,
    form::{Fields, Form},
    visit::Visit,
};
use crate::{
    body::{check_storable, check_typed},
    extract::Named,
    problem::Result,
};

pub fn verdict(form: &Fields) -> Result<Verdict> {
    let verdict = form.get("decision").unwrap_or_default().parse();
    Ok(verdict.map_err(|problem| Refusal::invalid(format!("decision: {problem}")))?)
}

pub async fn decide(visit: Visit, Named(id): Named<Approval>, Form(form): Form) -> Result<Response> {
    visit.approval(id).await?;
    check_typed(form.get("modifications"))?;
    let modifications = form.get("modifications").map(str::parse::<Json>).transpose();
    let modifications = modifications.map_err(|_| Refusal::invalid("modifications is not JSON"))?;
    modifications.iter().try_for_each(|modifications| check_storable("modifications", modifications))?;

    let decision = Decision { decision: verdict(&form)?, reason: form.filled("reason"), modifications };
    match visit.caller.decide(id, &decision).await {
        Ok(_) => Ok(Redirect::to(&visit.request_link(&id)).into_response()),
        Err(Error::Refused(refusal)) => {
            let approval = visit.approval(id).await?;
            if approval.is_pending() && form.get("added").is_some() {
                return edit::form_page(&visit, &approval, &form, Some(&refusal));
            }
            page(&visit, approval, &form, Some(&refusal)).await
        }
        Err(error) => Err(error.into()),
    }
}
