//! Getting in and out. A link only shows a button, so that a chat's preview of it uses nothing up.

use approvals::{Error, Refusal};
use askama::Template;
use axum::{Extension, extract::State, response::Response};

use super::{
    form::{Fields, Form, OpenForm},
    page::{render, render_with},
    site::Site,
    view::Shown,
};
use crate::{App, problem::Result};

#[derive(Template)]
#[template(path = "access/sign_in.html")]
struct SignInPage<'a> {
    site: &'a Site,
    code: Option<String>,
    next: &'a str,
    refusal: Option<&'a Refusal>,
}

/// Only a page of the inbox can be the place to go back to.
fn next_page(fields: &Fields) -> &str {
    let is_ours =
        |next: &&str| next.starts_with("/lenser/") && next.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    fields.get("next").filter(is_ours).filter(|next| !next.contains("/.")).unwrap_or("/")
}

pub async fn show(Extension(site): Extension<Site>, fields: Fields) -> Result<Response> {
    render(&SignInPage { site: &site, code: fields.filled("code"), next: next_page(&fields), refusal: None })
}

pub async fn submit(
    State(app): State<App>,
    Extension(site): Extension<Site>,
    OpenForm(fields): OpenForm,
) -> Result<Response> {
    let next = next_page(&fields);
    let refusal = match app.gate.caller(fields.filled("token").unwrap_or_default().into()).sign_in(&site.device).await {
        Ok(session) => return Ok(site.with_session(Some(&session), site.redirect(next))),
        Err(Error::Refused(refusal)) if refusal.status == 401 => {
            Refusal { detail: "that token or link is unknown, used, expired or revoked".to_owned(), ..refusal }
        }
        Err(Error::Refused(refusal)) => refusal,
        Err(error) => return Err(error.into()),
    };
    render_with(Some(&refusal), &SignInPage { site: &site, code: None, next, refusal: Some(&refusal) })
}

pub async fn sign_out(State(app): State<App>, Extension(site): Extension<Site>, _: Form) -> Result<Response> {
    if let Some(session) = &site.session {
        let person = app.gate.caller(session.clone());
        person.revoke_own_token(person.me().await?.token_id).await?;
    }
    Ok(site.with_session(None, site.redirect("/sign-in")))
}
