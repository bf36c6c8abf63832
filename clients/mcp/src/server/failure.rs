//! Why a request gets no answer: whether it may have run, and whether sending it again can help.

use std::{fmt, time::Duration};

use approval_types::text;

use crate::wire::raw;

const LONGEST_QUOTATION: usize = 600;

#[derive(Clone)]
pub struct Failure {
    pub cause: String,
    /// The other side's words. They stand apart from the cause because they may repeat a call's inputs, which no log
    /// may hold.
    pub said: Option<String>,
    pub may_have_run: bool,
    pub retry: Retry,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Retry {
    /// The same request would meet the same refusal.
    Futile,
    Later,
    /// A 429, with its `Retry-After`.
    Throttled(Option<Duration>),
    InNewSession,
}

impl Failure {
    pub fn unknown(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), said: None, may_have_run: true, retry: Retry::Later }
    }

    /// Only for what proves that the server did not act.
    pub fn not_run(cause: impl Into<String>, retry: Retry) -> Self {
        Self { cause: cause.into(), said: None, may_have_run: false, retry }
    }

    /// The words are cut short, and put on one line between quotation marks that they cannot close.
    pub fn quoting(self, words: &str) -> Self {
        let words = Vec::from_iter(words.split_whitespace().take(LONGEST_QUOTATION)).join(" ");
        let words = text::shorten(&text::visible(&text::shorten(&words, LONGEST_QUOTATION)), LONGEST_QUOTATION);
        Self { said: (!words.is_empty()).then(|| raw::quote(&words)), ..self }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)?;
        self.said.iter().try_for_each(|said| write!(f, ". It says, in its own words: {said}"))
    }
}

/// How long to wait after a 429, when the request has already been sent again so often. `None` once that is enough.
pub fn pause_after_throttle(retry_after: Option<Duration>, resends: u32) -> Option<Duration> {
    const MOST_RESENDS: u32 = 3;
    (resends < MOST_RESENDS).then(|| retry_after.unwrap_or(Duration::from_millis(500 << resends)))
}
