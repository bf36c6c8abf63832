//! The one place where an error becomes HTTP.

use approvals::{Error, Refusal, approval::Unreadable, json::Json};
use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::Serialize;

pub type Result<T> = std::result::Result<T, Problem>;

pub struct Problem(pub Refusal);

/// An error, as in RFC 9457.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Problem")]
pub struct ProblemBody {
    r#type: &'static str,
    title: &'static str,
    #[serde(flatten)]
    refusal: Refusal,
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        Self(refusal)
    }
}

impl From<Unreadable> for Problem {
    fn from(unreadable: Unreadable) -> Self {
        Error::from(unreadable).into()
    }
}

/// The cause of our own failure goes to the log, and not to the caller.
impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let refusal = match error {
            Error::Refused(refusal) => return Self(refusal),
            Error::Unavailable(_) => Refusal {
                retry_after: Some(2),
                ..Refusal::new(503, "unavailable", "the database is unavailable: try again shortly")
            },
            Error::Internal(_) => Refusal::new(500, "internal", "the server failed; its log says why"),
        };
        tracing::error!(%error, "the call failed");
        Self(refusal)
    }
}

impl IntoResponse for Problem {
    fn into_response(mut self) -> Response {
        if self.0.code == "not_found" {
            self.0.unknown_route.get_or_insert(false);
        }
        let status = StatusCode::from_u16(self.0.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let title = status.canonical_reason().unwrap_or_default();
        let body = Json::of(&ProblemBody { r#type: "about:blank", title, refusal: self.0.clone() });
        let content_type = [(header::CONTENT_TYPE, "application/problem+json")];
        let mut response = (status, content_type, body.text().to_owned()).into_response();
        if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        if let Some(seconds) = self.0.retry_after {
            response.headers_mut().insert(header::RETRY_AFTER, seconds.into());
        }
        // The inbox turns this into a page.
        response.extensions_mut().insert(self.0);
        response
    }
}
