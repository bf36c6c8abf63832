//! The warning before a removal or a new role strands a request or ends a token.

use approvals::{
    Error,
    departure::{Consequences, Departure},
};
use askama::Template;

use super::section::{Done, Reply};
use crate::inbox::{form::Fields, page::render, view::Shown, visit::Visit};

#[derive(Template)]
#[template(path = "settings/departure.html")]
struct WarningPage<'a> {
    visit: &'a Visit,
    reply: Reply,
    consequences: Consequences,
    /// It is sent again as it is, with `warned`.
    form: &'a Fields,
}

/// The page that warns of a form's consequences. None if it has none, or they have been shown.
pub async fn warning(visit: &Visit, form: &Fields, departure: &Departure) -> approvals::Result<Option<Done>> {
    if form.get("warned").is_some() || departure.members.is_empty() {
        return Ok(None);
    }
    let consequences = visit.workspace().explain_departure(departure).await?;
    if consequences.is_empty() {
        return Ok(None);
    }
    let page = render(&WarningPage { visit, reply: Reply::default(), consequences, form });
    Ok(Some(Done::Shown(page.map_err(|problem| Error::Refused(problem.0))?)))
}
