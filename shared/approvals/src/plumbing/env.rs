//! Settings from the environment.

use std::path::Path;

pub use approval_types::env::*;
use url::Url;

/// Where people reach the API and the inbox.
pub fn public_url() -> Result<Option<Url>, BadSetting> {
    PUBLIC_URL.optional(http_url)
}

/// Whether `SSL_CERT_FILE` names roots to trust. Mozilla's are compiled in, and reading others slows a cold start.
pub fn has_own_roots() -> bool {
    SSL_CERT_FILE.raw().is_some_and(|path| Path::new(&path).is_file())
}
