//! Where the browser thinks it is, and the guards that every page gets.

use approvals::{
    Refusal, Secret, env,
    sso::{self, Identity},
    token::Me,
};
use askama::{Template, filters::Safe};
use axum::{
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, Method, header},
    middleware::Next,
    response::{AppendHeaders, IntoResponse, Redirect, Response},
};
use cookie::{Cookie, SameSite, time::Duration};
use url::{Position, Url};

use super::{assets, page::render_with, view::Shown};
use crate::{App, gateway::Stage, problem::Problem};

const COOKIE: &str = "lf_session";

const HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    ("x-frame-options", "DENY"),
    ("referrer-policy", "same-origin"),
    ("x-robots-tag", "noindex"),
];

#[derive(Clone)]
pub struct Site {
    /// What goes in front of each of our paths: a stage, a custom domain's mapping, or nothing.
    pub base: String,
    /// `base` as a whole URL, for links that are copied to somewhere else.
    pub url: String,
    /// Whether the request came to another host than that of `url`.
    pub is_on_another_host: bool,
    pub session: Option<Secret>,
    /// Such as `Firefox on Linux`, by the browser's own word.
    pub device: String,
    /// Of single sign-on, if there is a provider.
    issuer: Option<String>,
    is_loopback: bool,
}

impl Site {
    fn of(request: &Request, app: &App) -> Self {
        let public_url = app.public_url.as_deref();
        let host = text(request.headers(), "host").unwrap_or_default();
        let stage = request.extensions().get::<Stage>().cloned().unwrap_or_default().0;
        let is_on_another_host = public_url.is_some_and(|url| url.authority() != host);
        let base = match public_url {
            Some(url) if stage.is_empty() || !is_on_another_host => url.path().trim_end_matches('/').to_owned(),
            _ => stage,
        };
        let is_loopback = Url::parse(&format!("http://{host}")).is_ok_and(|url| env::is_loopback(&url));
        let is_loopback = is_loopback && public_url.is_none_or(|url| url.scheme() == "http");
        let url = public_url.map_or_else(
            || format!("{}://{host}{base}", if is_loopback { "http" } else { "https" }),
            |url| url.as_str().trim_end_matches('/').to_owned(),
        );
        let device = device(text(request.headers(), "user-agent").unwrap_or_default());
        Self {
            base,
            url,
            is_on_another_host,
            device,
            is_loopback,
            issuer: app.provider.as_ref().map(|provider| provider.issuer().to_owned()),
            session: cookie(request.headers(), COOKIE),
        }
    }

    pub fn session(&self) -> Result<Secret, Refusal> {
        self.session.clone().ok_or_else(|| Refusal::new(401, "unauthorized", "sign in first"))
    }

    pub fn has_sso(&self) -> bool {
        self.issuer.is_some()
    }

    /// The account with which this person can sign in. One at an earlier provider is none.
    pub fn account_of<'a>(&self, me: &'a Me) -> Option<&'a Identity> {
        me.identity.as_ref().filter(|identity| Some(&identity.issuer) == self.issuer.as_ref())
    }

    pub fn asset(&self, name: &str) -> String {
        format!("{}/assets/{name}?{:x}", self.base, assets::VERSION)
    }

    pub fn redirect(&self, path: &str) -> Response {
        Redirect::to(&format!("{}{path}", self.base)).into_response()
    }

    /// The page from which a form was sent. Whoever must first sign in again goes back there.
    fn page_of(&self, referer: Option<&str>) -> Option<String> {
        Url::parse(referer?).ok()?[Position::BeforePath..Position::AfterQuery]
            .strip_prefix(&self.base)
            .map(str::to_owned)
    }

    pub fn with_session(&self, session: Option<&Secret>, response: Response) -> Response {
        self.with_cookie(COOKIE, session, Duration::days(30), response)
    }

    /// Sets a cookie, or with `None` clears it. It is `Lax` so that it comes along from Slack, and from the provider.
    pub fn with_cookie(&self, name: &str, value: Option<&Secret>, life: Duration, response: Response) -> Response {
        let cookie = Cookie::build((name, value.map_or("", Secret::expose)))
            .path(if self.base.is_empty() { "/" } else { &self.base })
            .http_only(true)
            .same_site(SameSite::Lax)
            .secure(!self.is_loopback)
            .max_age(if value.is_some() { life } else { Duration::ZERO });
        (AppendHeaders([(header::SET_COOKIE, cookie.to_string())]), response).into_response()
    }

    /// What our forms carry to show that they are ours. Only someone who holds the session can work it out.
    pub fn form_key(&self) -> String {
        self.session
            .as_ref()
            .map(|session| Secret::from(format!("form:{}", session.expose())).digest())
            .unwrap_or_default()
    }

    pub fn key_field(&self) -> Safe<String> {
        Safe(format!(r#"<input type="hidden" name="form_key" value="{}">"#, self.form_key()))
    }
}

/// Where to send someone who must sign in. With `needs_sso`, they have, and it was not enough.
pub fn sign_in_path(next: Option<&str>, needs_sso: bool) -> String {
    let query = serde_urlencoded::to_string([("next", next), ("sso", needs_sso.then_some("required"))]);
    format!("/sign-in?{}", query.unwrap_or_default())
}

pub fn cookie(headers: &HeaderMap, name: &str) -> Option<Secret> {
    let lines = headers.get_all(header::COOKIE).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
    lines.flat_map(Cookie::split_parse).flatten().find(|cookie| cookie.name() == name).map(|it| it.value().into())
}

/// Each browser also claims to be those that come after it here.
fn device(user_agent: &str) -> String {
    let first =
        |names: &[(&str, &'static str)]| names.iter().find(|(sign, _)| user_agent.contains(sign)).map(|it| it.1);
    let browser = first(&[("Edg", "Edge"), ("Firefox", "Firefox"), ("Chrome", "Chrome"), ("Safari", "Safari")]);
    let system = first(&[("iPhone", "iPhone"), ("iPad", "iPad"), ("Android", "Android")])
        .or_else(|| first(&[("Mac", "macOS"), ("Windows", "Windows"), ("Linux", "Linux")]));
    browser.zip(system).map_or("browser".to_owned(), |(browser, system)| format!("{browser} on {system}"))
}

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    site: &'a Site,
    refusal: &'a Refusal,
}

/// Refuses cross-site posts, sends whoever is not signed in to sign in, and turns other refusals into pages.
pub async fn protect(State(app): State<App>, mut request: Request, next: Next) -> Response {
    let site = Site::of(&request, &app);
    let is_post = request.method() == Method::POST;
    let wanted = match is_post {
        true => site.page_of(text(request.headers(), "referer")),
        false => request.uri().path_and_query().map(|wanted| wanted.as_str().trim_end_matches('?').to_owned()),
    };
    request.extensions_mut().insert(site.clone());

    let response = if is_post && is_cross_site(request.headers(), app.public_url.as_deref()) {
        Problem(Refusal::new(403, "forbidden", "another site sent this form, so nothing was done")).into_response()
    } else {
        next.run(request).await
    };
    let mut response = match response.extensions().get::<Refusal>() {
        Some(refusal) if refusal.status == 401 || (refusal.code == sso::REQUIRED && site.has_sso()) => {
            site.redirect(&sign_in_path(wanted.as_deref(), refusal.status != 401))
        }
        Some(refusal) if refusal.code == sso::REQUIRED => {
            let detail = "this workspace requires single sign-on, and the server has no provider: the operator can set \
                one, or run \"lf admin lift-sso\"";
            let refusal = &Refusal { detail: detail.to_owned(), ..refusal.clone() };
            render_with(Some(refusal), &ErrorPage { site: &site, refusal }).into_response()
        }
        Some(refusal) => render_with(Some(refusal), &ErrorPage { site: &site, refusal }).into_response(),
        None => response,
    };
    response
        .headers_mut()
        .extend(HEADERS.map(|(name, value)| (header::HeaderName::from_static(name), HeaderValue::from_static(value))));
    response
}

fn is_cross_site(headers: &HeaderMap, public_url: Option<&Url>) -> bool {
    if let Some(site) = text(headers, "sec-fetch-site") {
        return !matches!(site, "same-origin" | "none");
    }
    text(headers, "origin").is_some_and(|origin| {
        let authority = origin.split_once("://").map_or(origin, |(_, authority)| authority);
        ![text(headers, "host"), public_url.map(Url::authority)].contains(&Some(authority))
    })
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}
