//! The steps of a shell line or a query, with those marked that no rule allows.

use approvals::{rule::Ruling, step::Step};
use askama::{Template, filters::HtmlSafe};

use crate::{inbox::view::Shown, size::Room};

#[derive(Template)]
#[template(path = "triage/steps.html")]
pub struct Steps<'a> {
    title: &'static str,
    steps: &'a [Step],
    /// A policy that requires no approval lets a step pass that no rule allows, so there is then nothing to mark.
    has_passed: bool,
    is_listed: bool,
}

impl HtmlSafe for Steps<'_> {}

impl<'a> Steps<'a> {
    /// None if there are no steps.
    pub fn of(title: &'static str, steps: &'a [Step], has_passed: bool, room: &Room) -> Option<Self> {
        let whole = Self { title, steps, has_passed, is_listed: true };
        (!steps.is_empty()).then(|| Self { is_listed: room.take(&whole), ..whole })
    }

    fn marked(&self) -> usize {
        self.steps.iter().filter(|step| self.is_marked(step)).count()
    }

    fn is_marked(&self, step: &Step) -> bool {
        !self.has_passed && !step.is_allowed()
    }

    fn is_denied(step: &Step) -> bool {
        step.then == Some(Ruling::Deny) && !step.in_doubt
    }
}
