//! One call to the API, with its retries.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use approval_types::{Refusal, Secret, limits::LARGEST_PAGE, page::Page};
use reqwest::{Method, Request, RequestBuilder, StatusCode, header::CONTENT_TYPE};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    Patience, Unreachable, backoff,
    failure::{self, Kind},
};

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    pub url: String,
    token: Option<Secret>,
    pub(crate) patience: Patience,
    has_found_server: Cell<bool>,
    on_unauthorized: fn(&Secret) -> Result<()>,
}

/// Reads a successful answer into its place, and says whether it could.
type Reader<'a> = &'a mut dyn FnMut(StatusCode, &[u8]) -> bool;

impl Client {
    pub fn new(url: String, token: Option<Secret>) -> Result<Self> {
        let http = http_for(&url).timeout(Duration::from_secs(35)).build()?;
        let (has_found_server, on_unauthorized) = (Cell::new(false), |_: &Secret| Ok(()));
        Ok(Self { http, url, token, patience: Patience::PERSON, has_found_server, on_unauthorized })
    }

    pub fn with_patience(&self, patience: Patience) -> Self {
        Self { patience, ..self.clone() }
    }

    /// `hook` is called with the token whenever the API answers 401. An error of the hook takes the refusal's place.
    pub fn on_unauthorized(self, hook: fn(&Secret) -> Result<()>) -> Self {
        Self { on_unauthorized: hook, ..self }
    }

    pub fn token(&self) -> Option<&Secret> {
        self.token.as_ref()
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

    pub(crate) async fn call<T: DeserializeOwned>(&self, request: RequestBuilder, is_repeatable: bool) -> Result<T> {
        Ok(self.call_tracked(request, is_repeatable, &Cell::new(false)).await?.1)
    }

    /// Sets `has_lost_try` if a try got no answer of the API, and so may have taken effect or may do so yet. A later
    /// answer does not clear it. It is right at every `await`, so the caller can read it after dropping the call.
    pub(crate) async fn call_tracked<T: DeserializeOwned>(
        &self,
        request: RequestBuilder,
        is_repeatable: bool,
        has_lost_try: &Cell<bool>,
    ) -> Result<(StatusCode, T)> {
        let mut answer = None;
        let mut read =
            |status, body: &[u8]| serde_json::from_slice(body).map(|value| answer = Some((status, value))).is_ok();
        self.send_with_retries(request, is_repeatable, has_lost_try, &mut read).await?;
        answer.context("the answer was not read")
    }

    /// The part of a call that is the same for every answer's type, and so is compiled once.
    async fn send_with_retries(
        &self,
        request: RequestBuilder,
        is_repeatable: bool,
        has_lost_try: &Cell<bool>,
        read: Reader<'_>,
    ) -> Result<()> {
        let request = request.build().context("the token or key holds a character that HTTP cannot carry")?;
        let is_repeatable =
            is_repeatable || request.method() == Method::GET || request.headers().contains_key("idempotency-key");
        let (mut failing_since, mut next_pause) = (None, backoff());
        loop {
            let was_in_doubt = has_lost_try.replace(true);
            let mut failure = match self.try_once(request.try_clone().context("the body is a stream")?, read).await {
                Err(failure) => failure,
                Ok(outcome) => {
                    self.has_found_server.set(true);
                    has_lost_try.set(was_in_doubt);
                    if let (Err(Refusal { status: 401, .. }), Some(token)) = (&outcome, &self.token) {
                        (self.on_unauthorized)(token)?;
                    }
                    return Ok(outcome?);
                }
            };
            has_lost_try.set(was_in_doubt || failure.is_in_doubt);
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
