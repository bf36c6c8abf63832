//! Calls to the API.

mod agent;
pub mod certificate;
mod failure;
mod patience;
mod watch;

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

pub use agent::has_code;
use anyhow::{Context, Result, bail};
use approval_types::{Id, Refusal, Secret, approval::Approval, limits::LARGEST_PAGE, page::Page};
use failure::Kind;
pub use failure::Unreachable;
pub use patience::{Patience, pauses};
use reqwest::{Method, Request, RequestBuilder, StatusCode, header::CONTENT_TYPE};
use serde::{Serialize, de::DeserializeOwned};
pub use watch::Watch;

use crate::credentials::Credentials;

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    pub url: String,
    token: Option<Secret>,
    patience: Patience,
    has_found_server: Cell<bool>,
    may_have_acted: Cell<bool>,
}

/// Reads a successful answer into its place, and says whether it could.
type Reader<'a> = &'a mut dyn FnMut(StatusCode, &[u8]) -> bool;

impl Client {
    pub fn new(url: String, token: Option<Secret>) -> Result<Self> {
        let http = http_for(&url).timeout(Duration::from_secs(35)).build()?;
        let [has_found_server, may_have_acted] = Default::default();
        Ok(Self { http, url, token, patience: Patience::PERSON, has_found_server, may_have_acted })
    }

    pub fn with_patience(&self, patience: Patience) -> Self {
        Self { patience, may_have_acted: Cell::new(false), ..self.clone() }
    }

    /// Whether the last call took effect, or may have. It is known also after the call has failed or been dropped.
    pub fn may_have_acted(&self) -> bool {
        self.may_have_acted.get()
    }

    pub fn person() -> Result<Self> {
        let Credentials { url, token, .. } = Credentials::find()?;
        Self::new(url, Some(token.context("this needs a person's token: run `lf login`, or set LF_TOKEN")?))
    }

    pub fn agent() -> Result<Self> {
        let Credentials { url, agent_token, .. } = Credentials::find()?;
        let missing = "this needs an agent's token: make one with `lf agent-token create NAME`, and set LF_AGENT_TOKEN";
        Self::new(url, Some(agent_token.context(missing)?))
    }

    pub fn anyone() -> Result<Self> {
        Self::person().or_else(|error| Self::agent().map_err(|_| error))
    }

    /// Whether its token was that of `lf login --sso`, which is then no longer used.
    pub fn forget_sign_on(&self) -> Result<bool> {
        self.token.as_ref().map_or(Ok(false), Credentials::forget_sso)
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.url));
        self.token.iter().fold(request, |request, token| request.bearer_auth(token.expose()))
    }

    pub fn with_body(&self, method: Method, path: &str, body: &impl Serialize) -> RequestBuilder {
        let body = approval_types::json::Json::of(body).text().to_owned();
        self.request(method, path).header(CONTENT_TYPE, "application/json").body(body)
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str, query: &impl Serialize) -> Result<T> {
        self.send(self.request(Method::GET, path).query(query)).await
    }

    pub async fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        self.send(self.with_body(Method::POST, path, body)).await
    }

    /// For a POST that does no harm twice.
    pub async fn post_repeatable<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        self.call(self.with_body(Method::POST, path, body), true).await
    }

    /// A GET, and a call with an `Idempotency-Key`, are safe to repeat. Any other is sent again only when it is known
    /// to have had no effect.
    pub async fn send<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        self.call(request, false).await
    }

    async fn call<T: DeserializeOwned>(&self, request: RequestBuilder, is_repeatable: bool) -> Result<T> {
        Ok(self.call_for_status(request, is_repeatable).await?.1)
    }

    async fn call_for_status<T: DeserializeOwned>(
        &self,
        request: RequestBuilder,
        is_repeatable: bool,
    ) -> Result<(StatusCode, T)> {
        let mut answer = None;
        let mut read =
            |status, body: &[u8]| serde_json::from_slice(body).map(|value| answer = Some((status, value))).is_ok();
        self.persist(request, is_repeatable, &mut read).await?;
        answer.context("the answer was not read")
    }

    /// The part of a call that is the same for every answer's type, and so is compiled once.
    async fn persist(&self, request: RequestBuilder, is_repeatable: bool, read: Reader<'_>) -> Result<()> {
        let request = request.build().context("the token or key holds a character that HTTP cannot carry")?;
        let is_repeatable =
            is_repeatable || request.method() == Method::GET || request.headers().contains_key("idempotency-key");
        let (mut failing_since, mut next_pause) = (None, pauses());
        self.may_have_acted.set(false);
        loop {
            let was_in_doubt = self.may_have_acted.replace(true);
            let mut failure = match self.try_once(request.try_clone().context("the body is a stream")?, read).await {
                Err(failure) => failure,
                Ok(outcome) => {
                    self.has_found_server.set(true);
                    self.may_have_acted.set(was_in_doubt || outcome.is_ok());
                    if outcome.as_ref().is_err_and(|refusal| refusal.status == 401) && self.forget_sign_on()? {
                        bail!("your single sign-on has ended: run `lf login --sso`, or go on with your personal token");
                    }
                    return Ok(outcome?);
                }
            };
            self.may_have_acted.set(was_in_doubt || failure.is_in_doubt);
            self.has_found_server
                .update(|has_found| has_found || matches!(failure.kind, Kind::Busy | Kind::RateLimited));

            let patience = if self.has_found_server.get() { self.patience.later } else { self.patience.at_first };
            let left = patience.saturating_sub(failing_since.get_or_insert_with(Instant::now).elapsed());
            let least = failure.retry_after.unwrap_or_default();
            if failure.is_in_doubt && !is_repeatable {
                failure.cause.push_str(". It may have taken effect, so look before you try again");
                return Err(failure.into());
            } else if !failure.may_pass() || failure.rate_limit().is_some() || left <= least {
                return Err(failure.into());
            }
            tokio::time::sleep((least + next_pause()).min(left)).await;
        }
    }

    /// An answer with no content reads as `null`.
    async fn try_once(&self, request: Request, read: Reader<'_>) -> Result<Result<(), Refusal>, Unreachable> {
        let no_answer = |error| Unreachable::no_answer(&self.url, error);
        let response = self.http.execute(request).await.map_err(no_answer)?;
        let (status, headers) = (response.status(), response.headers().clone());
        let body = response.bytes().await.map_err(no_answer)?;
        if !status.is_success() {
            return failure::sort(&self.url, status, &headers, &body).map(Err);
        }
        let is_understood = read(status, if status == StatusCode::NO_CONTENT { b"null" } else { &body });
        is_understood.then_some(Ok(())).ok_or_else(|| Unreachable::not_understood(&self.url, status))
    }

    /// Follows a list's pages until it has `limit` items.
    pub async fn list<T: DeserializeOwned>(&self, path: &str, query: &impl Serialize, limit: usize) -> Result<Page<T>> {
        let mut all = Page { items: Vec::new(), next_cursor: None };
        loop {
            let page: Page<T> = self.page(path, query, limit - all.items.len(), all.next_cursor).await?;
            all.items.extend(page.items);
            all.next_cursor = page.next_cursor;
            if all.next_cursor.is_none() || all.items.len() >= limit {
                return Ok(all);
            }
        }
    }

    pub async fn page<P: DeserializeOwned>(
        &self,
        path: &str,
        query: &impl Serialize,
        limit: usize,
        cursor: Option<String>,
    ) -> Result<P> {
        let request = self.request(Method::GET, path).query(query);
        self.send(request.query(&[("limit", Some(limit.min(LARGEST_PAGE).to_string())), ("cursor", cursor)])).await
    }

    /// Reads the request that a person means, by a route that agents' calls do not share. A server of 0.2.0 has none.
    pub async fn review(&self, given: &str) -> Result<Approval> {
        let id = self.approval_id(given).await?;
        match self.get(&format!("/v1/approvals/{id}/review"), &()).await {
            Err(error) if has_code(&error, "not_found") => self.approval(id).await,
            outcome => outcome,
        }
    }

    /// The id that a person means by a prefix.
    pub async fn approval_id(&self, given: &str) -> Result<Id<Approval>> {
        if let Ok(id) = given.parse() {
            return Ok(id);
        }
        let matches: Page<_> = self.get("/v1/approval-ids", &[("prefix", given)]).await?;
        only(matches.items, "approval", given)
    }
}

pub fn http_for(url: &str) -> reqwest::ClientBuilder {
    let is_https = url.starts_with("https:");
    let builder = reqwest::Client::builder()
        .tls_built_in_native_certs(is_https)
        // AWS WAF's core rules block a request that has none.
        .user_agent(concat!("lf/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(Duration::from_secs(10));
    // Without TLS, a proxy would see the token.
    if is_https { builder } else { builder.no_proxy() }
}

pub fn only<T>(matches: impl IntoIterator<Item = T>, noun: &str, given: &str) -> Result<T> {
    let mut matches = matches.into_iter().filter(|_| !given.is_empty());
    match (matches.next(), matches.next()) {
        (Some(one), None) => Ok(one),
        (None, _) => bail!("no {noun} matches \"{given}\": list them to find its id"),
        _ => bail!("more than one {noun} matches \"{given}\": give more of its id"),
    }
}
