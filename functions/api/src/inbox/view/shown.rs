//! A text, with each disguised character named.

use std::ops::Range;

use approvals::{
    credential,
    disguise::{self, Disguise},
    text,
};
use askama::{Template, filters::HtmlSafe};

use crate::size::Room;

#[derive(Template)]
#[template(path = "view/shown.html")]
pub struct Shown {
    runs: Vec<(Look, String)>,
}

impl HtmlSafe for Shown {}

#[derive(Clone, Copy, PartialEq)]
enum Look {
    Plain,
    Changed,
    /// White space at the end of a line.
    Trailing,
    Hidden,
    /// Letters of this script, which pass for those of another.
    Foreign(&'static str),
}

impl Shown {
    pub fn text(text: impl AsRef<str>) -> Self {
        Self::styled(text.as_ref(), |_| Look::Plain)
    }

    /// A line of preformatted text, without its end. `changed` is in order.
    pub fn line(line: &str, changed: &[Range<usize>]) -> Self {
        let end = line.trim_end_matches([' ', '\t']).len();
        Self::styled(line, |at| match changed.get(changed.partition_point(|range| range.end <= at)) {
            Some(range) if range.contains(&at) => Look::Changed,
            _ if at >= end => Look::Trailing,
            _ => Look::Plain,
        })
    }

    fn styled(text: &str, look_at: impl Fn(usize) -> Look) -> Self {
        let mut runs: Vec<(Look, String)> = Vec::new();
        for (at, character, disguise) in disguise::characters(text) {
            let look = match disguise {
                Some(Disguise::LookAlike(script)) => Look::Foreign(script),
                Some(Disguise::Hidden) if !matches!(character, '\n' | '\t') => Look::Hidden,
                _ => look_at(at),
            };
            let mut run = runs.pop_if(|(last, _)| *last == look).map(|(_, run)| run).unwrap_or_default();
            match look {
                Look::Hidden => run.push_str(&text::name_of(character).replace(['<', '>'], " ")),
                _ => run.push(character),
            }
            runs.push((look, run));
        }
        Self { runs }
    }

    /// How many boxes a browser makes of it.
    pub fn weight(&self) -> usize {
        self.runs.len()
    }

    /// The start of a text is a preview, so it shows no credential.
    pub fn start(text: impl AsRef<str>, longest: usize) -> Self {
        Self::text(credential::mask_and_shorten(text.as_ref(), longest))
    }

    /// A remark: whole while the page has room, and else its start.
    pub fn within(room: &Room, text: impl AsRef<str>) -> Self {
        Some(Self::text(&text)).filter(|whole| room.take(whole)).unwrap_or_else(|| Self::start(text, 100))
    }

    /// A refusal's detail, which starts in lower case and has no full stop.
    pub fn sentence(text: impl AsRef<str>) -> Self {
        let mut characters = text.as_ref().trim_end_matches('.').chars();
        Self::text(format!("{}{}.", characters.next().unwrap_or(' ').to_ascii_uppercase(), characters.as_str()))
    }
}
