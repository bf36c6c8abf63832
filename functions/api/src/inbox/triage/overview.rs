//! What a person needs to know before the inputs: why they are asked, by whom, and what was said before.

use approvals::{
    approval::{Approval, ApprovalStatus},
    disguise,
    json::Node,
    rule::{FieldState, Finding, Seen},
    step::beside_steps,
};
use askama::{Template, filters::HtmlSafe};

use super::steps::Steps;
use crate::{
    inbox::{
        view::{Shown, When},
        visit::Visit,
    },
    size::Room,
};

#[derive(Template)]
#[template(path = "triage/overview.html")]
pub struct Overview<'a> {
    visit: &'a Visit,
    approval: &'a Approval,
    /// The last time that the same was asked and refused.
    refused: Option<&'a Approval>,
    has_disguise: bool,
    rules: Vec<&'a Finding>,
    /// What stands for the rules that are not listed.
    other_rules: Option<String>,
    steps: Option<Steps<'a>>,
    room: &'a Room,
}

impl HtmlSafe for Overview<'_> {}

impl<'a> Overview<'a> {
    pub fn new(
        visit: &'a Visit,
        approval: &'a Approval,
        inputs: &Node,
        repeats: &'a [Approval],
        room: &'a Room,
    ) -> Self {
        let refused = repeats.iter().find(|earlier| earlier.approval_status == ApprovalStatus::Rejected);
        let (rules, other_rules) = beside_steps(&approval.rules, &approval.steps);
        let title = if approval.was_edited { "Steps of the approved edit" } else { "Steps" };
        let steps = Steps::of(title, &approval.steps, approval.approval_status == ApprovalStatus::NotRequired, room);
        Self { visit, approval, refused, has_disguise: has_disguise(inputs), rules, other_rules, steps, room }
    }

    fn needs_more_than_a_group(&self) -> bool {
        self.approval.awaited.iter().all(|group| group.votes_needed < self.approval.votes_needed)
    }
}

/// What set a rule off, but for the kind, which stands above already.
fn telling(rule: &Finding) -> Vec<&Seen> {
    let is_known = |seen: &Seen| seen.field == "gate_kind" && seen.state == FieldState::Holds && rule.values.len() > 1;
    rule.values.iter().filter(|seen| !is_known(seen)).collect()
}

/// The line ends of Windows, and the spaces of French and Japanese, are named where they stand but need no warning.
fn has_disguise(node: &Node) -> bool {
    let in_text =
        |text: &str| !disguise::is_plain(&text.replace("\r\n", "\n").replace(['\u{a0}', '\u{202f}', '\u{3000}'], " "));
    match node {
        Node::Object(members) => members.iter().any(|(key, node)| in_text(key) || has_disguise(node)),
        Node::Array(items) => items.iter().any(has_disguise),
        Node::String(text) => in_text(text),
        _ => false,
    }
}
