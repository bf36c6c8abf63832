//! Calls to the API.

use std::{fmt, time::Duration};

use anyhow::{Context, Result, bail};
use approvals::{Id, Refusal, Secret, approval::Approval, page::Page};
use reqwest::{Method, RequestBuilder, StatusCode, header::CONTENT_TYPE};
use serde::{Serialize, de::DeserializeOwned};

use crate::credentials::Credentials;

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    pub url: String,
    token: Option<Secret>,
}

/// No answer came, or none that is understood. The call may or may not have taken effect.
#[derive(Debug)]
pub struct Unreachable(String);

impl fmt::Display for Unreachable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Unreachable {}

impl Client {
    pub fn new(url: String, token: Option<Secret>) -> Result<Self> {
        let is_https = url.starts_with("https:");
        let builder = reqwest::Client::builder()
            .tls_built_in_native_certs(is_https)
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10))
            .timeout(Duration::from_secs(35));
        // Without TLS, a proxy would see the token.
        Ok(Self { http: if is_https { builder } else { builder.no_proxy() }.build()?, url, token })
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

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.url));
        self.token.iter().fold(request, |request, token| request.bearer_auth(token.expose()))
    }

    pub fn with_body(&self, method: Method, path: &str, body: &impl Serialize) -> RequestBuilder {
        let body = approvals::json::Json::of(body).text().to_owned();
        self.request(method, path).header(CONTENT_TYPE, "application/json").body(body)
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str, query: &impl Serialize) -> Result<T> {
        self.send(self.request(Method::GET, path).query(query)).await
    }

    pub async fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T> {
        self.send(self.with_body(Method::POST, path, body)).await
    }

    /// An answer with no content reads as `null`.
    pub async fn send<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        let (status, body) = self.exchange(request).await?;
        let body = if status == StatusCode::NO_CONTENT { b"null" } else { &*body };
        serde_json::from_slice(body).map_err(|_| self.strange(status))
    }

    /// The part of [`Self::send`] that is the same for every answer's type, and so is compiled once.
    async fn exchange(&self, request: RequestBuilder) -> Result<(StatusCode, Vec<u8>)> {
        let request = request.build().context("the token or key holds a character that HTTP cannot carry")?;
        let away = |error: reqwest::Error| {
            let cause = approvals::causes(&error.without_url());
            Unreachable(format!("cannot reach {}: {cause}. Check that it runs, and that LF_URL is right", self.url))
        };
        let response = self.http.execute(request).await.map_err(away)?;
        let status = response.status();
        let body = response.bytes().await.map_err(away)?;
        if status.is_success() {
            return Ok((status, body.into()));
        }
        let refusal: Refusal = serde_json::from_slice(&body).map_err(|_| self.strange(status))?;
        Err(if status.is_server_error() { Unreachable(refusal.detail).into() } else { refusal.into() })
    }

    fn strange(&self, status: StatusCode) -> anyhow::Error {
        Unreachable(format!("{} gave an answer that is not this API's ({status})", self.url)).into()
    }

    /// Follows a list's pages until it has `limit` items.
    pub async fn list<T: DeserializeOwned>(&self, path: &str, query: &impl Serialize, limit: usize) -> Result<Page<T>> {
        let mut all = Page { items: Vec::new(), next_cursor: None };
        loop {
            let page = self.page(path, query, limit - all.items.len(), all.next_cursor).await?;
            all.items.extend(page.items);
            all.next_cursor = page.next_cursor;
            if all.next_cursor.is_none() || all.items.len() >= limit {
                return Ok(all);
            }
        }
    }

    pub async fn page<T: DeserializeOwned>(
        &self,
        path: &str,
        query: &impl Serialize,
        limit: usize,
        cursor: Option<String>,
    ) -> Result<Page<T>> {
        let request = self.request(Method::GET, path).query(query);
        self.send(request.query(&[("limit", Some(limit.min(200).to_string())), ("cursor", cursor)])).await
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

pub fn only<T>(matches: impl IntoIterator<Item = T>, noun: &str, given: &str) -> Result<T> {
    let mut matches = matches.into_iter().filter(|_| !given.is_empty());
    match (matches.next(), matches.next()) {
        (Some(one), None) => Ok(one),
        (None, _) => bail!("no {noun} matches \"{given}\": list them to find its id"),
        _ => bail!("more than one {noun} matches \"{given}\": give more of its id"),
    }
}
