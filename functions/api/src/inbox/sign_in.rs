//! Getting in and out. A link only shows a button, so that a chat's preview of it uses nothing up.

use approvals::{
    Error, Refusal, Secret,
    approval::inbox_path,
    member::{Acceptance, Joined},
};
use askama::Template;
use axum::{
    Extension,
    extract::{RawQuery, State},
    response::Response,
};

use super::{
    form::{Fields, Form, OpenForm},
    render, render_with,
    shown::Shown,
    site::Site,
};
use crate::{App, problem::Result};

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignInPage<'a> {
    site: &'a Site,
    code: Option<String>,
    next: &'a str,
    refusal: Option<&'a Refusal>,
}

#[derive(Template)]
#[template(path = "join.html")]
struct JoinPage<'a> {
    site: &'a Site,
    fields: &'a Fields,
    /// The handle of the person who is signed in already.
    known_as: Option<String>,
    refusal: Option<&'a Refusal>,
}

#[derive(Template)]
#[template(path = "joined.html")]
struct JoinedPage<'a> {
    site: &'a Site,
    joined: &'a Joined,
    token: &'a str,
    queue: String,
}

/// Only a page of the inbox can be the place to go back to.
fn next_page(fields: &Fields) -> &str {
    let is_ours =
        |next: &&str| next.starts_with("/lenser/") && next.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    fields.get("next").filter(is_ours).filter(|next| !next.contains("/.")).unwrap_or("/")
}

pub async fn show(Extension(site): Extension<Site>, RawQuery(query): RawQuery) -> Result<Response> {
    let fields = Fields::parse(query.unwrap_or_default().as_bytes());
    render(&SignInPage { site: &site, code: fields.filled("code"), next: next_page(&fields), refusal: None })
}

pub async fn submit(
    State(app): State<App>,
    Extension(site): Extension<Site>,
    OpenForm(fields): OpenForm,
) -> Result<Response> {
    let next = next_page(&fields);
    let refusal = match app.gate.caller(fields.filled("token").unwrap_or_default().into()).sign_in().await {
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

pub async fn show_invitation(
    State(app): State<App>,
    Extension(site): Extension<Site>,
    RawQuery(query): RawQuery,
) -> Result<Response> {
    let fields = Fields::parse(query.unwrap_or_default().as_bytes());
    render(&JoinPage { site: &site, fields: &fields, known_as: known_as(&app, &site).await, refusal: None })
}

pub async fn join(State(app): State<App>, Extension(site): Extension<Site>, Form(fields): Form) -> Result<Response> {
    let known_as = known_as(&app, &site).await;
    let acceptance = Acceptance {
        code: fields.filled("code").unwrap_or_default().into(),
        handle: known_as.is_none().then(|| fields.filled("handle").unwrap_or_default()),
        token: known_as.as_ref().and(site.session.clone()),
    };
    let joined = match app.gate.accept_invitation(&acceptance).await {
        Err(Error::Refused(refusal)) => {
            return render_with(
                Some(&refusal),
                &JoinPage { site: &site, fields: &fields, known_as, refusal: Some(&refusal) },
            );
        }
        joined => joined?,
    };
    let queue = inbox_path(&joined.ai_lenser_handle);
    let Some(token) = &joined.token else { return Ok(site.redirect(&queue)) };
    // This page is the only copy of the token, so it is shown even if no session can be made now.
    let session: Option<Secret> = app.gate.caller(token.clone()).sign_in().await.ok();
    Ok(site.with_session(
        session.as_ref(),
        render(&JoinedPage { site: &site, joined: &joined, token: token.expose(), queue })?,
    ))
}

async fn known_as(app: &App, site: &Site) -> Option<String> {
    Some(app.gate.caller(site.session.clone()?).me().await.ok()?.name)
}
