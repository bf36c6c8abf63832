//! The OpenID Connect flow, in which a browser goes to the provider and back to sign in, to link an account, or to
//! join.
//!
//! Only signing in starts from a link. The other two start from our own form, so that no other site can set them off.

use approvals::{Error, Refusal, Secret, approval::inbox_path, json::Json, sso::Identity, text};
use askama::Template;
use axum::{
    Extension, Router,
    extract::State,
    http::{HeaderMap, StatusCode},
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use cookie::time::Duration;
use serde::{Deserialize, Serialize};

use super::{
    form::{Fields, Form},
    interstitial::interstitial,
    join,
    page::render,
    sign_in::{self, next_page},
    site::{Site, cookie, sign_in_path},
    terminal,
    view::Shown,
};
use crate::{
    App,
    problem::Result,
    provider::{self, Proofs, Provider},
};

const COOKIE: &str = "lf_trip";
const LONGEST_FLOW: Duration = Duration::minutes(30);

pub fn router() -> Router<App> {
    Router::new()
        .route("/sso/start", get(start))
        .route("/sso/link", post(link))
        .route("/sso/join", post(join))
        .route("/sso/callback", get(callback))
        .route("/sso/terminal", get(terminal::show).post(terminal::submit))
}

/// A flow that is under way. The browser keeps it in a cookie, so a sign-in that nobody finishes stores nothing here.
#[derive(Serialize, Deserialize)]
struct Flow {
    proofs: Proofs,
    /// The cookie keeps its released field, so that a sign-in which began before an upgrade can end after it.
    #[serde(rename = "errand")]
    purpose: Purpose,
    next: String,
}

#[derive(Serialize, Deserialize)]
enum Purpose {
    SignIn,
    /// The key shows which session set out. A cookie that someone planted cannot have it.
    Link {
        form_key: Secret,
    },
    Join {
        code: Secret,
        handle: String,
    },
}

#[derive(Template)]
#[template(path = "access/stranger.html")]
struct StrangerPage<'a> {
    site: &'a Site,
    identity: &'a Identity,
    next: &'a str,
    /// As the link that they opened names it. Whether it exists is not told.
    workspace: Option<&'a str>,
}

/// The flow's cookie must be set on the host to which the browser comes back. It is sent there only once, since behind
/// a proxy the host may never look right.
async fn start(State(app): State<App>, Extension(site): Extension<Site>, query: Fields) -> Result<Response> {
    if site.has_sso() && site.is_on_another_host && query.get("moved").is_none() {
        let query = serde_urlencoded::to_string([("next", next_page(query.get("next"))), ("moved", "1")]);
        return Ok(Redirect::to(&format!("{}/sso/start?{}", site.url, query.unwrap_or_default())).into_response());
    }
    send_to_provider(&app, &site, Purpose::SignIn, query.get("next")).await
}

async fn link(State(app): State<App>, Extension(site): Extension<Site>, Form(form): Form) -> Result<Response> {
    app.backend.caller(site.session()?).me().await?;
    send_to_provider(&app, &site, Purpose::Link { form_key: site.form_key().into() }, form.get("next")).await
}

async fn join(State(app): State<App>, Extension(site): Extension<Site>, Form(form): Form) -> Result<Response> {
    // Either is refused long before this length, and must still fit in the cookie.
    let [code, handle] = ["code", "handle"].map(|name| text::shorten(form.typed(name).trim(), 100));
    let next = join::path(&code);
    send_to_provider(&app, &site, Purpose::Join { code: code.into(), handle }, Some(&next)).await
}

async fn send_to_provider(app: &App, site: &Site, purpose: Purpose, next: Option<&str>) -> Result<Response> {
    let next = next_page(next).to_owned();
    let (url, proofs) = match provider(app)?.start(&callback_url(site)).await {
        Ok(started) => started,
        Err(refusal) => return retry_page(app, site, &purpose, &next, &refusal).await,
    };
    let response = match purpose {
        Purpose::SignIn => Redirect::to(url.as_str()).into_response(),
        _ => interstitial(site, url.as_str(), "your provider")?,
    };
    let flow = BASE64_URL_SAFE_NO_PAD.encode(Json::of(&Flow { proofs, purpose, next }).text());
    Ok(site.with_cookie(COOKIE, Some(&flow.into()), LONGEST_FLOW, response))
}

async fn callback(
    State(app): State<App>,
    Extension(site): Extension<Site>,
    headers: HeaderMap,
    query: Fields,
) -> Result<Response> {
    let flow = cookie(&headers, COOKIE).and_then(|flow| BASE64_URL_SAFE_NO_PAD.decode(flow.expose()).ok());
    let flow = flow.and_then(|flow| serde_json::from_slice::<Flow>(&flow).ok());
    let Some(flow) = flow.filter(|flow| flow.proofs.has_state(query.typed("state"))) else {
        let why =
            "that sign-in was not started in this browser, took too long, or gave way to a later one: start again";
        return sign_in::again(&site, "/", &Refusal::new(403, "forbidden", why));
    };
    let next = next_page(Some(&flow.next));
    let response = match complete(&app, &site, &flow, next, &query).await {
        Err(Error::Refused(refusal)) => retry_page(&app, &site, &flow.purpose, next, &refusal).await?,
        completed => completed?,
    };
    Ok(site.with_cookie(COOKIE, None, LONGEST_FLOW, response))
}

async fn complete(app: &App, site: &Site, flow: &Flow, next: &str, query: &Fields) -> approvals::Result<Response> {
    if let Some(error) = query.get("error") {
        return Err(provider::refused("the provider said no", query.get("error_description").unwrap_or(error)).into());
    }
    let identity = &provider(app)?.identify(&callback_url(site), query.typed("code"), &flow.proofs).await?;
    let (session, next) = match &flow.purpose {
        Purpose::SignIn => match app.backend.sign_in_by_provider(identity, &site.device).await? {
            Some(session) => (session, next.to_owned()),
            None if sign_in::signed_in(app, site).await.is_some_and(|me| site.account_of(&me).is_none()) => {
                return Ok(site.redirect(&sign_in_path(Some(next), true)));
            }
            None => {
                let workspace = next.strip_prefix("/lenser/").and_then(|rest| rest.split('/').next());
                let page = render(&StrangerPage { site, identity, next, workspace });
                return Ok((StatusCode::FORBIDDEN, page.map_err(|problem| problem.0)?).into_response());
            }
        },
        Purpose::Link { form_key } if form_key.digest() == Secret::from(site.form_key()).digest() => {
            (app.backend.caller(site.session()?).link_identity(identity, &site.device).await?, next.to_owned())
        }
        Purpose::Link { .. } => {
            return Err(
                Refusal::new(403, "forbidden", "your sign-in here changed meanwhile, so nothing was linked").into()
            );
        }
        Purpose::Join { code, handle } => {
            let arrival = app.backend.join_by_provider(code, handle, identity, &site.device).await?;
            (arrival.session, inbox_path(&arrival.ai_lenser_handle))
        }
    };
    Ok(site.with_session(Some(&session), site.redirect(&next)))
}

/// The page from which to try again.
async fn retry_page(app: &App, site: &Site, purpose: &Purpose, next: &str, refusal: &Refusal) -> Result<Response> {
    match purpose {
        Purpose::Link { .. } if let Some(me) = sign_in::signed_in(app, site).await => {
            sign_in::sign_on_or_link(site, next, &me, Some(refusal))
        }
        Purpose::Join { code, handle } => join::again(site, code.expose(), handle, None, refusal),
        _ => sign_in::again(site, next, refusal),
    }
}

fn provider(app: &App) -> std::result::Result<&Provider, Refusal> {
    app.provider.as_deref().ok_or_else(|| Refusal::new(404, "not_found", "the operator has not set up single sign-on"))
}

fn callback_url(site: &Site) -> String {
    format!("{}/sso/callback", site.url)
}
