//! Reading a setting's value. An empty value counts as unset, because a SAM template cannot leave one out.

use std::{ffi::OsString, fmt::Display};

use url::{Host, Url};

#[derive(Debug, thiserror::Error)]
#[error("{name} {problem}")]
pub struct BadSetting {
    pub name: &'static str,
    pub problem: String,
}

pub fn read<T, E: Display>(
    name: &'static str,
    value: Option<OsString>,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<Option<T>, BadSetting> {
    let Some(value) = value else { return Ok(None) };
    let bad = |problem: &dyn Display| BadSetting { name, problem: format!("is not valid: {problem}") };
    match value.to_str().ok_or_else(|| bad(&"it is not UTF-8"))?.trim() {
        "" => Ok(None),
        value => parse(value).map(Some).map_err(|problem| bad(&problem)),
    }
}

pub fn http_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("it must be a URL that starts with https:// or http://")
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}
