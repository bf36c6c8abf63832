use approvals::{Time, text};
use askama::{Template, filters::HtmlSafe};

/// An instant. It is written in UTC, and the page's script puts it in the reader's zone.
#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<time datetime="{{ time.format("%FT%TZ") }}"{% if let Some(words) = words %} title="{{ text::moment(*time) }}">{{ words }}{% else %}>{{ text::moment(*time) }}{% endif %}</time>"#
)]
pub struct When {
    time: Time,
    /// What stands in its place. The instant is then its tooltip.
    words: Option<String>,
}

impl HtmlSafe for When {}

impl When {
    pub fn at(time: &Time) -> Self {
        Self { time: *time, words: None }
    }

    pub fn ago(time: &Time) -> Self {
        Self { time: *time, words: Some(format!("{} ago", text::since(*time))) }
    }

    pub fn left(time: &Time) -> Self {
        Self { time: *time, words: Some(format!("{} left", text::until(*time))) }
    }
}
