//! Keeping an answer within Lambda's 6 MB. It leaves as a string inside JSON, so that is the form that is counted.

use std::{
    cell::Cell,
    fmt::{self, Display, Write},
};

use approvals::Refusal;
use axum::{
    body::{Body, HttpBody, to_bytes},
    response::{IntoResponse, Response},
};

use crate::problem::Problem;

/// The rest of the 6 MB is for the headers.
const LARGEST_ANSWER: usize = 5_950_000;
/// What a page may hold beside the parts that ask its [`Room`]: its frame, and the short forms of what did not fit.
const RESERVE: usize = 750_000;

pub fn sent_size(part: &impl Display) -> usize {
    struct Counter(usize);
    impl Write for Counter {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            self.0 += escaped_size(text.as_bytes());
            Ok(())
        }
    }
    let mut counter = Counter(0);
    write!(counter, "{part}").map_or(usize::MAX, |()| counter.0)
}

fn escaped_size(bytes: &[u8]) -> usize {
    let size = |byte: &u8| match byte {
        b'"' | b'\\' | b'\n' | b'\r' | b'\t' => 2,
        ..0x20 => 6,
        _ => 1,
    };
    bytes.iter().map(size).sum()
}

/// The space that is left on a page. Its large parts ask for theirs, the most needed first.
#[derive(Clone)]
pub struct Room(Cell<usize>);

impl Room {
    pub fn new() -> Self {
        Self(Cell::new(LARGEST_ANSWER - RESERVE))
    }

    /// Takes the space for some HTML, if there is that much.
    pub fn take(&self, html: &impl Display) -> bool {
        self.0.get().checked_sub(sent_size(html)).map(|left| self.0.set(left)).is_some()
    }

    /// Takes the space for text that a template will escape, if there is that much.
    pub fn take_text(&self, text: &str) -> bool {
        askama::filters::escape(text, askama::filters::Html).is_ok_and(|html| self.take(&html))
    }

    /// Keeps the space that `parts` takes only if it says that all of them fit.
    pub fn take_all(&self, parts: impl FnOnce(&Self) -> bool) -> bool {
        let trial = self.clone();
        parts(&trial).then(|| self.0.swap(&trial.0)).is_some()
    }
}

/// The last resort: an error that says what happened, where API Gateway would only say 502.
pub async fn refuse_oversize(response: Response) -> Response {
    if response.body().size_hint().upper().is_some_and(|size| size as usize * 6 <= LARGEST_ANSWER) {
        return response;
    }
    let (head, body) = response.into_parts();
    match to_bytes(body, LARGEST_ANSWER).await {
        Ok(bytes) if escaped_size(&bytes) <= LARGEST_ANSWER => Response::from_parts(head, Body::from(bytes)),
        _ => {
            tracing::error!("the answer is over Lambda's limit");
            Problem(Refusal::new(500, "internal", "the answer would be over Lambda's limit of 6 MB")).into_response()
        }
    }
}
