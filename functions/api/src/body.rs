//! Reading a JSON body, and refusing what Postgres could not even parse.

use std::collections::BTreeMap;

use approvals::{
    Refusal,
    json::{Json, Node},
    limits::{LARGEST_BODY, LARGEST_SETTINGS},
    text,
};
use axum::{
    body::{Bytes, to_bytes},
    extract::{FromRequest, Request},
};
use serde::{Deserialize, de::DeserializeOwned};

use crate::{
    App,
    extract::bad_field,
    problem::{Problem, Result},
    repeats,
};

/// The digits that Postgres holds before and after the point.
const MOST_DIGITS: (isize, isize) = (131_072, 16_383);
const LARGEST_EXPONENT: usize = 16_000;

pub struct Body<T>(pub T);

/// A body that holds a whole settings file.
pub struct Large<T>(pub T);

/// A body that may be left out.
pub struct Optional<T>(pub T);

/// For a route that takes no body, so that one which is sent anyway is not ignored in silence.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NoBody {}

impl<T: DeserializeOwned> FromRequest<App> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        Ok(Self(parse(&read(request, LARGEST_BODY).await?)?))
    }
}

impl<T: DeserializeOwned> FromRequest<App> for Large<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        Ok(Self(parse(&read(request, LARGEST_SETTINGS).await?)?))
    }
}

impl<T: DeserializeOwned + Default> FromRequest<App> for Optional<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        let bytes = read(request, LARGEST_BODY).await?;
        Ok(Self(if bytes.is_empty() { T::default() } else { parse(&bytes)? }))
    }
}

impl FromRequest<App> for NoBody {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        Ok(Optional::from_request(request, app).await?.0)
    }
}

/// Takes in the whole request before any answer, as API Gateway does. Otherwise a refusal would close the connection
/// on a client that is still sending.
pub async fn receive(request: Request) -> Result<Request> {
    let (head, body) = request.into_parts();
    let bytes = to_bytes(body, 10 << 20).await.map_err(|_| too_large(LARGEST_BODY))?;
    Ok(Request::from_parts(head, bytes.into()))
}

pub async fn read(request: Request, limit: usize) -> Result<Bytes> {
    Ok(to_bytes(request.into_body(), limit).await.map_err(|_| too_large(limit))?)
}

fn too_large(limit: usize) -> Refusal {
    Refusal::too_large(format!("the body is over the limit of {} KiB", limit / 1024))
}

fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let not_json = |error| Refusal::new(400, "invalid_json", format!("the body is not JSON: {error}"));
    let whole: Json = serde_json::from_slice(bytes).map_err(not_json)?;
    let members: BTreeMap<String, Json> =
        serde_json::from_str(whole.text()).map_err(|_| Refusal::invalid("the body must be a JSON object"))?;
    for (field, value) in &members {
        check_storable(&text::shorten(field, 100), value)?;
    }
    repeats::check(&members)?;
    Ok(serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(bytes)).map_err(bad_field)?)
}

/// Refuses typed JSON that could never be stored, before taking it apart costs many times its size in memory.
pub fn check_typed<'a>(texts: impl IntoIterator<Item = &'a str>) -> std::result::Result<(), Refusal> {
    let least = |text: &str| {
        text.split_ascii_whitespace().map(str::len).sum::<usize>().saturating_sub(5 * text.matches("\\u").count())
    };
    // The margin is for what wraps an edit.
    let fits = texts.into_iter().map(least).sum::<usize>() <= LARGEST_BODY + 100;
    fits.then_some(()).ok_or_else(|| Refusal::too_large("the edit is over the limit of 256 KiB"))
}

pub fn check_storable(field: &str, value: &Json) -> Result<()> {
    let bad = |problem: &dyn std::fmt::Display| Refusal::invalid(format!("{field} {problem}"));
    let added_digits = added_digits(&value.tree().map_err(|error| bad(&error))?).map_err(|problem| bad(&problem))?;
    if added_digits > LARGEST_BODY {
        return Err(Refusal::too_large(format!(
            "{field} is over the limit of 256 KiB once its numbers are written out"
        ))
        .into());
    }
    Ok(())
}

/// `jsonb` writes `1e9` out in full, so a small body could otherwise swell to gigabytes before SQL measures it.
fn added_digits(node: &Node) -> std::result::Result<usize, &'static str> {
    let check = |text: &str| if text.contains('\0') { Err("holds \\u0000, which cannot be stored") } else { Ok(0) };
    match node {
        Node::Object(members) => members.iter().map(|(key, node)| check(key).and_then(|_| added_digits(node))).sum(),
        Node::Array(items) => items.iter().map(added_digits).sum(),
        Node::String(text) => check(text),
        Node::Number(number) => exponent_of(number),
        Node::Bool(_) | Node::Null => Ok(0),
    }
}

/// The size of a number's exponent, if Postgres can hold the number.
fn exponent_of(number: &str) -> std::result::Result<usize, &'static str> {
    let number = number.trim_start_matches('-');
    let (digits, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let exponent = exponent.parse().ok().filter(|exponent: &isize| exponent.unsigned_abs() <= LARGEST_EXPONENT);
    let exponent = exponent.ok_or("holds a number with an exponent beyond the limit of 16000")?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let fits = whole.len() as isize + exponent <= MOST_DIGITS.0 && fraction.len() as isize - exponent <= MOST_DIGITS.1;
    fits.then_some(exponent.unsigned_abs())
        .ok_or("holds a number with over 131072 digits before its point, or 16383 after")
}
