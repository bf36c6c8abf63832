//! The workspace's policy: its rules, its other keys, and all of it as JSON.

use approvals::{
    Refusal,
    json::{Json, Node},
    policy::Policy,
    rule::Warning,
    workflow::Assignment,
};
use askama::Template;
use axum::response::Response;

use super::{
    condition,
    section::{Done, Reply, Section, all, unknown_action},
    trial::{self, Terms, said, typed_json},
};
use crate::{
    App,
    inbox::{form::Fields, page::render_with, view::Shown, visit::Visit},
    problem::Result,
};

/// The keys that hold a number, each with its label and what holds without it.
const NUMBERS: [(&str, &str, &str); 8] = [
    ("quorum", "People who must agree", "1"),
    ("timeoutMinutes", "Minutes to decide", "the operator's default"),
    ("validMinutes", "Minutes until a yes lapses", "never"),
    ("maxPending", "Waiting requests for each token", "no limit"),
    ("maxPerMinute", "Asks a minute for each token", "no limit"),
    ("keepInputsDays", "Days until it is erased", "never"),
    ("keepAllowedDays", "Days until it is deleted, if no person saw it", "never"),
    ("keepRequestsDays", "Days until it is deleted in any case", "never"),
];
/// The keys that are true or false, each with its label and its default.
const SWITCHES: [(&str, &str, bool); 3] = [
    ("requiresApproval", "Ask about everything that no rule allows", true),
    ("preventSelfApproval", "Nobody approves what is asked on their own behalf", false),
    ("approveOwn", "An approver may decide for their own agents", false),
];

pub struct Overview;

#[derive(Template)]
#[template(path = "settings/policy.html")]
struct PolicyPage<'a> {
    visit: &'a Visit,
    reply: &'a Reply,
    terms: Terms,
    warnings: Vec<Warning>,
    /// How many assignments have a policy of their own.
    other_layers: usize,
}

impl PolicyPage<'_> {
    /// Stale ones are shown afresh, or each that was not touched would undo what has been changed.
    fn has_options_back(&self) -> bool {
        self.reply.form.get("gates").is_some() && !trial::is_stale(self.reply)
    }

    fn is_on(&self, key: &str, default: &bool) -> bool {
        match self.has_options_back() {
            true => self.reply.form.get(key).is_some(),
            false => self.terms.policy.get(key).map_or(*default, |value| *value == Node::Bool(true)),
        }
    }

    fn typed(&self, key: &str) -> String {
        match (key, self.terms.policy.get(key)) {
            _ if self.has_options_back() => self.reply.form.typed(key).to_owned(),
            ("limit", _) => self.terms.limit.as_ref().map(Json::text).unwrap_or_default().to_owned(),
            (_, Some(Node::Array(items))) => {
                let name = |item: &Node| if let Node::String(text) = item { text.clone() } else { item.to_string() };
                Vec::from_iter(items.iter().map(name)).join(if key == "gates" { "\n" } else { ", " })
            }
            (_, value) => value.map(Node::to_string).unwrap_or_default(),
        }
    }
}

/// A key is left out where the form says what holds without it, unless the policy states it already.
fn with_options(mut terms: Terms, form: &Fields) -> std::result::Result<Terms, Refusal> {
    let number = |key, label: &str| match form.filled(key).map(|typed| typed.parse()) {
        None => Ok(None),
        Some(Ok(number @ Node::Number(_))) => Ok(Some(number)),
        Some(_) => Err(Refusal::invalid(format!("\"{label}\" must be a number"))),
    };
    let kinds = form.typed("gates").lines().map(str::trim).filter(|kind| !kind.is_empty());
    let gates = Vec::from_iter(kinds.map(|kind| Node::String(kind.to_owned())));
    let mut values = vec![("gates", (!gates.is_empty()).then_some(Node::Array(gates)))];
    let minutes = form.typed("remindMinutes").split([',', ' ']).filter(|typed| !typed.is_empty());
    let minutes = Vec::from_iter(minutes.map(|typed| typed.parse().unwrap_or_else(|_| Node::String(typed.to_owned()))));
    values.push(("remindMinutes", (!minutes.is_empty()).then_some(Node::Array(minutes))));
    for (key, label, _) in NUMBERS {
        values.push((key, number(key, label)?));
    }
    for (key, _, default) in SWITCHES {
        let is_on = form.get(key).is_some();
        values.push((key, (is_on != default || terms.policy.contains_key(key)).then_some(Node::Bool(is_on))));
    }
    for (key, value) in values {
        match value {
            Some(value) => terms.policy.insert(key.to_owned(), value),
            None => terms.policy.shift_remove(key),
        };
    }
    let limit = number("limit", "Spending limit")?;
    terms.limit = limit.map(|limit| typed_json("the spending limit", &limit.to_string())).transpose()?;
    Ok(terms)
}

impl Section for Overview {
    async fn page(visit: &Visit, reply: &Reply) -> Result<Response> {
        let assignments = all::<Assignment>(visit).await?;
        let other_layers = assignments.iter().filter(|it| it.approval_policy.text() != "{}").count();
        let Policy { approval_policy, spending_limit_credits, warnings, .. } =
            visit.workspace().policy_with_warnings().await?;
        let terms = Terms::of(&approval_policy, spending_limit_credits)?;
        let page = PolicyPage { visit, reply, terms, warnings, other_layers };
        render_with(reply.refusal.as_ref(), &page)
    }

    async fn act(visit: &Visit, _: &App, form: &Fields) -> approvals::Result<Done> {
        match form.typed("do") {
            "options" => trial::show(visit, form, |terms| with_options(terms, form)).await,
            "json" => {
                trial::show(visit, form, |terms| Terms::of(&typed_json("the policy", form.typed("json"))?, terms.limit))
                    .await
            }
            "remove" => {
                let without = |terms: Terms| {
                    let place = terms.place_of(form.typed("id"))?;
                    Ok(terms.with_rules(|rules| drop(rules.remove(place))))
                };
                trial::show(visit, form, without).await
            }
            "save" => trial::save(visit, form).await,
            "back" => Ok(Done::Unfinished),
            _ => Err(unknown_action()),
        }
    }
}
