//! Getting in and out. A link only shows a button, so that a chat's preview of it uses nothing up.

use approvals::{Error, Refusal, token::Me};
use askama::Template;
use axum::{Extension, extract::State, response::Response};

use super::{
    form::{Fields, Form, OpenForm},
    page::{render, render_with},
    site::Site,
    view::Shown,
};
use crate::{App, problem::Result};

/// It must fit in a cookie, on the way through the provider.
const LONGEST_NEXT: usize = 2000;

#[derive(Template)]
#[template(path = "access/sign_in.html")]
struct SignInPage<'a> {
    site: &'a Site,
    code: Option<String>,
    next: &'a str,
    refusal: Option<&'a Refusal>,
}

#[derive(Template)]
#[template(path = "access/sso_required.html")]
struct RequiredPage<'a> {
    site: &'a Site,
    next: &'a str,
    me: &'a Me,
    refusal: Option<&'a Refusal>,
}

/// Only a page of the inbox can be the place to go back to.
pub fn next_page(next: Option<&str>) -> &str {
    let is_ours = |next: &&str| {
        let path = next.split('?').next().unwrap_or_default().to_ascii_lowercase().replace("%2e", ".");
        (path.starts_with("/lenser/") || path == "/join" || path == "/sso/terminal")
            && !path.contains("/.")
            && next.len() <= LONGEST_NEXT
            && next.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\')
    };
    next.filter(is_ours).unwrap_or("/")
}

pub async fn show(State(app): State<App>, Extension(site): Extension<Site>, fields: Fields) -> Result<Response> {
    let next = next_page(fields.get("next"));
    if site.has_sso()
        && fields.has("sso", "required")
        && let Some(me) = signed_in(&app, &site).await
    {
        return sign_on_or_link(&site, next, &me, None);
    }
    render(&SignInPage { site: &site, code: fields.filled("code"), next, refusal: None })
}

pub fn again(site: &Site, next: &str, refusal: &Refusal) -> Result<Response> {
    render_with(Some(refusal), &SignInPage { site, code: None, next, refusal: Some(refusal) })
}

/// For someone who is signed in, and needs a single sign-on.
pub fn sign_on_or_link(site: &Site, next: &str, me: &Me, refusal: Option<&Refusal>) -> Result<Response> {
    render_with(refusal, &RequiredPage { site, next, me, refusal })
}

pub async fn signed_in(app: &App, site: &Site) -> Option<Me> {
    app.backend.caller(site.session.clone()?).me().await.ok()
}

pub async fn submit(
    State(app): State<App>,
    Extension(site): Extension<Site>,
    OpenForm(fields): OpenForm,
) -> Result<Response> {
    let next = next_page(fields.get("next"));
    let refusal =
        match app.backend.caller(fields.filled("token").unwrap_or_default().into()).sign_in(&site.device).await {
            Ok(session) => return Ok(site.with_session(Some(&session), site.redirect(next))),
            Err(Error::Refused(refusal)) if refusal.status == 401 => {
                Refusal { detail: "that token or link is unknown, used, expired or revoked".to_owned(), ..refusal }
            }
            Err(Error::Refused(refusal)) => refusal,
            Err(error) => return Err(error.into()),
        };
    again(&site, next, &refusal)
}

pub async fn sign_out(State(app): State<App>, Extension(site): Extension<Site>, _: Form) -> Result<Response> {
    if let Some(session) = &site.session {
        let person = app.backend.caller(session.clone());
        person.revoke_own_token(person.me().await?.token_id).await?;
    }
    Ok(site.with_session(None, site.redirect("/sign-in")))
}
