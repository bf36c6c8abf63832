//! The page on which `lf login --sso` is let in. Its code goes only to this computer, or else is shown.

use std::num::NonZeroU16;

use askama::Template;
use axum::{Extension, extract::State, http::Uri, response::Response};

use super::{
    form::{Fields, Form},
    interstitial::interstitial,
    page::render,
    site::{Site, sign_in_path},
};
use crate::{App, problem::Result};

#[derive(Template)]
#[template(path = "access/terminal.html")]
struct TerminalPage<'a> {
    site: &'a Site,
    name: &'a str,
    code: Option<&'a str>,
}

pub async fn show(State(app): State<App>, Extension(site): Extension<Site>, uri: Uri) -> Result<Response> {
    let me = app.backend.caller(site.session()?).me().await?;
    if site.account_of(&me).is_none() {
        return Ok(site.redirect(&sign_in_path(uri.path_and_query().map(|here| here.as_str()), true)));
    }
    render(&TerminalPage { site: &site, name: &me.name, code: None })
}

pub async fn submit(
    State(app): State<App>,
    Extension(site): Extension<Site>,
    query: Fields,
    _: Form,
) -> Result<Response> {
    let port = query.optional::<NonZeroU16>("port")?;
    let code = app.backend.caller(site.session()?).create_sign_in_code().await?.code;
    let Some(port) = port else { return render(&TerminalPage { site: &site, name: "", code: Some(code.expose()) }) };
    let answer = serde_urlencoded::to_string([("code", code.expose()), ("state", query.typed("state"))]);
    interstitial(&site, &format!("http://127.0.0.1:{port}/lf-login?{}", answer.unwrap_or_default()), "your terminal")
}
