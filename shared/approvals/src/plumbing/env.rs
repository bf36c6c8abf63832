//! Settings from the environment.

use std::fmt::Display;

use approval_types::setting;
pub use approval_types::setting::{BadSetting, http_url, is_loopback};
use url::Url;

pub fn optional<T, E: Display>(
    name: &'static str,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<Option<T>, BadSetting> {
    setting::read(name, std::env::var_os(name), parse)
}

pub fn required<T, E: Display>(name: &'static str, parse: impl FnOnce(&str) -> Result<T, E>) -> Result<T, BadSetting> {
    optional(name, parse)?.ok_or(BadSetting { name, problem: "is not set".to_owned() })
}

/// Where people reach the API and the inbox.
pub fn public_url() -> Result<Option<Url>, BadSetting> {
    optional("PUBLIC_URL", http_url)
}

/// Whether `SSL_CERT_FILE` names roots to trust. Mozilla's are compiled in, and reading others slows a cold start.
pub fn has_own_roots() -> bool {
    std::env::var_os("SSL_CERT_FILE").is_some_and(|path| std::path::Path::new(&path).is_file())
}
