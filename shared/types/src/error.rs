use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A no, with its cause.
#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize, JsonSchema)]
#[error("{detail}")]
pub struct Refusal {
    /// The HTTP status.
    pub status: u16,
    /// A stable name for programs to match.
    pub code: String,
    /// A sentence for people. Its wording may change.
    pub detail: String,
    /// With `not_found`: whether the route itself is unknown, and not an object that the call names. Releases up to
    /// 0.2.0 do not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unknown_route: Option<bool>,
    /// The seconds after which the same call may pass. It travels as `Retry-After`.
    #[serde(skip)]
    pub retry_after: Option<u32>,
}

impl Refusal {
    pub fn new(status: u16, code: &str, detail: impl Into<String>) -> Self {
        Self { status, code: code.to_owned(), detail: detail.into(), unknown_route: None, retry_after: None }
    }

    pub fn invalid(detail: impl Into<String>) -> Self {
        Self::new(422, "invalid_value", detail)
    }

    pub fn too_large(detail: impl Into<String>) -> Self {
        Self::new(413, "too_large", detail)
    }
}

/// An error with all its sources. Many libraries say only "db error" or "dispatch failure" at the top.
pub fn causes(error: &(dyn std::error::Error + 'static)) -> String {
    let mut text = error.to_string();
    for source in std::iter::successors(error.source(), |error| error.source()).map(ToString::to_string) {
        if !text.contains(&source) {
            text = format!("{text}: {source}");
        }
    }
    text
}
