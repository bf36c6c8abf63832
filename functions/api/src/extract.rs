//! What a handler can take from a request's headers, path and query.

use approvals::{Caller, Error, Id, Refusal, Secret, Workspace, text};
use axum::{
    extract::{FromRequestParts, RawPathParams, Request, State},
    http::{HeaderMap, header, request::Parts},
    middleware::Next,
    response::{IntoResponse, Response},
};
use serde::de::DeserializeOwned;

use crate::{
    App,
    problem::{Problem, Result},
};

/// The caller. The token is checked by the call that uses it.
pub struct Bearer(pub Caller);

/// The caller, in the workspace that the path names.
pub struct In(pub Workspace);

/// The id at the end of the path.
pub struct Named<T>(pub Id<T>);

pub struct Query<T>(pub T);

pub struct IdempotencyKey(pub Option<String>);

pub struct ClaimKey(pub Option<String>);

/// `Prefer: return=minimal`, of RFC 7240.
pub struct WantsNoAnswer(pub bool);

/// A browser's session is good only as a cookie, where the inbox's guards apply.
pub fn bearer_token(headers: &HeaderMap) -> Option<Secret> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let token = token.trim();
    (scheme.eq_ignore_ascii_case("bearer") && !token.starts_with("lf_session_")).then(|| token.into())
}

/// Bad input is found before the database sees the token. This makes sure that a bad token is what is reported.
pub async fn refuse_strangers_first(State(app): State<App>, request: Request, next: Next) -> Response {
    let token = bearer_token(request.headers());
    let response = next.run(request).await;
    if let (400 | 413 | 422, Some(token)) = (response.status().as_u16(), token)
        && let Err(Error::Refused(refusal)) = app.backend.caller(token).me().await
    {
        return Problem(refusal).into_response();
    }
    response
}

impl FromRequestParts<App> for Bearer {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let missing = || Refusal::new(401, "unauthorized", "send a token, as `Authorization: Bearer TOKEN`");
        Ok(Self(app.backend.caller(bearer_token(&parts.headers).ok_or_else(missing)?)))
    }
}

impl FromRequestParts<App> for In {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let Bearer(caller) = Bearer::from_request_parts(parts, app).await?;
        Ok(Self(caller.workspace(path_id(parts, "ai_lenser_id").await?)))
    }
}

impl<T> FromRequestParts<App> for Named<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        path_id(parts, "id").await.map(Self)
    }
}

pub async fn path_part(parts: &mut Parts, name: &str) -> Option<String> {
    let parameters = RawPathParams::from_request_parts(parts, &()).await.ok()?;
    parameters.iter().find(|(key, _)| *key == name).map(|(_, value)| value.to_owned())
}

async fn path_id<T>(parts: &mut Parts, name: &str) -> Result<Id<T>> {
    let id = path_part(parts, name).await.and_then(|text| text.parse().ok());
    Ok(id.ok_or_else(|| Refusal::invalid(format!("{name} in the path must be a UUID")))?)
}

impl<T: DeserializeOwned> FromRequestParts<App> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        check_text(pairs)?;
        Ok(Self(serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs)).map_err(bad_field)?))
    }
}

/// Refuses a field of a query or a form that Postgres could not store.
pub fn check_text(mut pairs: impl Iterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Result<()> {
    let Some((name, _)) = pairs.find(|(_, value)| value.as_ref().contains('\0')) else { return Ok(()) };
    Err(Refusal::invalid(format!("{} holds \\u0000, which cannot be stored", text::shorten(name.as_ref(), 100))).into())
}

/// Names the field, and quotes no more of the caller's input than fits a sentence.
pub fn bad_field<E: std::fmt::Display>(error: serde_path_to_error::Error<E>) -> Refusal {
    let cause = text::shorten(&error.inner().to_string(), 500);
    match error.path().to_string().as_str() {
        "." => Refusal::invalid(cause),
        field => Refusal::invalid(format!("{}: {cause}", text::shorten(field, 100))),
    }
}

impl FromRequestParts<App> for IdempotencyKey {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        key_in(parts, "Idempotency-Key").map(Self)
    }
}

impl FromRequestParts<App> for ClaimKey {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        key_in(parts, "Claim-Key").map(Self)
    }
}

impl FromRequestParts<App> for WantsNoAnswer {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        let lines = parts.headers.get_all("prefer").iter().filter_map(|line| line.to_str().ok());
        Ok(Self(lines.flat_map(|line| line.split(',')).any(|it| it.trim().eq_ignore_ascii_case("return=minimal"))))
    }
}

fn key_in(parts: &Parts, header: &str) -> Result<Option<String>> {
    let key = parts.headers.get(header).map(|key| String::from_utf8(key.as_bytes().to_vec()));
    Ok(key.transpose().map_err(|_| Refusal::invalid(format!("{header} must be UTF-8")))?)
}
