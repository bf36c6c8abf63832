//! Accepting an invitation. Its link only shows a button, so that a chat's preview of it uses nothing up.

use approvals::{
    Error, Refusal,
    approval::inbox_path,
    member::{Acceptance, Joined, Role},
    sso,
};
use askama::Template;
use axum::{Extension, extract::State, response::Response};

use super::{
    form::{Fields, Form},
    page::{render, render_with},
    sign_in::signed_in,
    site::{Site, sign_in_path},
    view::Shown,
};
use crate::{App, problem::Result};

#[derive(Template)]
#[template(path = "access/join.html")]
struct JoinPage<'a> {
    site: &'a Site,
    code: &'a str,
    handle: &'a str,
    /// The handle of the person who is signed in already.
    known_as: Option<String>,
    suggestion: Option<String>,
    refusal: Option<&'a Refusal>,
}

#[derive(Template)]
#[template(path = "access/joined.html")]
struct JoinedPage<'a> {
    site: &'a Site,
    joined: &'a Joined,
    token: &'a str,
    queue: String,
}

pub async fn show(State(app): State<App>, Extension(site): Extension<Site>, fields: Fields) -> Result<Response> {
    let (known_as, code) = (signed_in(&app, &site).await.map(|me| me.name), fields.typed("code"));
    render(&JoinPage { site: &site, code, handle: fields.typed("handle"), known_as, suggestion: None, refusal: None })
}

/// The form once more, with what was typed or something like it that may pass.
pub fn again(site: &Site, code: &str, handle: &str, known_as: Option<String>, refusal: &Refusal) -> Result<Response> {
    let suggestion = suggest(handle.trim(), refusal);
    render_with(Some(refusal), &JoinPage { site, code, handle, known_as, suggestion, refusal: Some(refusal) })
}

/// The path of an invitation's link.
pub fn path(code: &str) -> String {
    format!("/join?{}", serde_urlencoded::to_string([("code", code)]).unwrap_or_default())
}

pub async fn submit(State(app): State<App>, Extension(site): Extension<Site>, Form(fields): Form) -> Result<Response> {
    let (known_as, code) = (signed_in(&app, &site).await.map(|me| me.name), fields.typed("code"));
    let acceptance = Acceptance {
        code: code.trim().into(),
        handle: known_as.is_none().then(|| fields.filled("handle").unwrap_or_default()),
        token: known_as.as_ref().and(site.session.clone()),
    };
    let joined = match app.backend.accept_invitation(&acceptance).await {
        Err(Error::Refused(refusal)) if refusal.code == sso::REQUIRED && site.has_sso() => {
            if known_as.is_some() {
                return Ok(site.redirect(&sign_in_path(Some(&path(code)), true)));
            }
            let refusal =
                Refusal { detail: "this workspace requires single sign-on, so join with that".into(), ..refusal };
            return again(&site, code, fields.typed("handle"), None, &refusal);
        }
        Err(Error::Refused(refusal)) => return again(&site, code, fields.typed("handle"), known_as, &refusal),
        joined => joined?,
    };
    let queue = inbox_path(&joined.ai_lenser_handle);
    let Some(token) = &joined.token else { return Ok(site.redirect(&queue)) };
    // This page is the only copy of the token, so it is shown even if no session can be made now.
    let session = app.backend.caller(token.clone()).sign_in(&site.device).await.ok();
    let page = render(&JoinedPage { site: &site, joined: &joined, token: token.expose(), queue })?;
    Ok(site.with_session(session.as_ref(), page))
}

/// A handle like the one that was refused: in ASCII, or with the next number.
fn suggest(typed: &str, refusal: &Refusal) -> Option<String> {
    let start: String = typed.chars().take(100).collect();
    let ascii = deunicode::deunicode_with_tofu(&start, "").to_ascii_lowercase().replace('\'', "");
    let words = Vec::from_iter(ascii.split(|it: char| !it.is_ascii_alphanumeric()).filter(|word| !word.is_empty()));
    let handle: String = words.join(".").chars().take(56).collect();
    let handle = handle.trim_end_matches('.');
    match refusal.code.as_str() {
        "handle_taken" => {
            let stem = handle.trim_end_matches(|it: char| it.is_ascii_digit());
            Some(format!("{stem}{}", handle[stem.len()..].parse::<u32>().map_or(2, |number| u64::from(number) + 1)))
        }
        "invalid_value" => Some(handle.to_owned()).filter(|handle| !handle.is_empty()),
        _ => None,
    }
}
