//! The form for one rule: a new one, one of the policy by `?name=`, or an `allow` started `?from=` a request.

use approvals::{
    Refusal,
    group::Group,
    json::{Members, Node},
    rule::Ruling,
    step::StepKind,
    text,
    trial::tests_for_steps,
};
use askama::Template;
use axum::response::Response;

use super::{
    condition::{self, Condition, TESTS, UNCHOSEN},
    section::{Done, Reply, Section, all, unknown_action},
    trial::{self, Terms, said},
};
use crate::{
    App,
    body::check_typed,
    inbox::{form::Fields, page::render_with, view::Shown, visit::Visit},
    problem::Result,
};

pub struct Editor;

#[derive(Template)]
#[template(path = "settings/rule.html")]
struct RulePage<'a> {
    visit: &'a Visit,
    reply: &'a Reply,
    /// What the form starts from, unless it has come back.
    rule: Node,
    conditions: Vec<Condition>,
    groups: Vec<Group>,
    seen: String,
}

impl RulePage<'_> {
    fn is_for_steps(&self) -> bool {
        self.conditions.iter().any(|row| ["runs", "writes.within", "sql"].contains(&row.test.as_str()))
    }

    fn typed(&self, key: &str) -> String {
        match self.reply.is_returned() {
            true => self.reply.form.typed(key).to_owned(),
            false if BUDGET_KEYS.contains(&key) => self.rule.get("budget").map(|it| said(it, key)).unwrap_or_default(),
            false if key == "only" => self.rule.get(key).map(condition::typed_texts).unwrap_or_default(),
            false => said(&self.rule, key),
        }
    }
}

const BUDGET_KEYS: [&str; 4] = ["sum", "per", "max", "hours"];

fn object(members: impl IntoIterator<Item = (&'static str, Option<Node>)>) -> Node {
    Node::Object(members.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect::<Members>())
}

/// The fields that do not go with the chosen outcome are hidden, and so left out.
fn rule_of(form: &Fields) -> std::result::Result<Node, Refusal> {
    check_typed(form.pairs().map(|(_, typed)| typed))?;
    let then = form.required("then")?;
    let text = |key| (key, form.filled(key).map(Node::String));
    let number = |key| (key, form.filled(key).map(|typed| typed.parse().unwrap_or(Node::String(typed))));
    let mut members =
        vec![text("name"), ("if", Some(condition::joined(&condition::of_form(form))?)), text("then"), text("reason")];
    match then {
        Ruling::Ask => members.extend([text("approvers"), number("quorum")]),
        Ruling::Allow => {
            let has_budget = BUDGET_KEYS.iter().any(|key| form.filled(key).is_some());
            members.extend([
                ("only", form.filled("only").map(|typed| condition::texts(&typed))),
                ("budget", has_budget.then(|| object([text("sum"), text("per"), number("max"), number("hours")]))),
            ]);
        }
        Ruling::Deny => {}
    }
    members.extend([("observe", form.get("observe").map(|_| Node::Bool(true))), text("description")]);
    Ok(object(members))
}

impl Section for Editor {
    async fn page(visit: &Visit, reply: &Reply) -> Result<Response> {
        let terms = Terms::current(visit).await?;
        let string = |text: &str| Some(Node::String(text.to_owned()));
        let (rule, mut conditions) = if reply.is_returned() {
            (Node::Null, condition::of_form(&reply.form))
        } else if let Some(id) = reply.query.optional("from")? {
            // A credential must not be copied into the policy.
            let approval = visit.approval(id).await?;
            let approval = approval.masked()?.unwrap_or(approval);
            let for_steps = tests_for_steps(&approval).await?;
            // A rule's name goes into notifications, so it takes a step's program and none of its arguments.
            let step = approval.steps.iter().find(|step| !step.is_allowed() && step.kind == StepKind::Run);
            let program = step.filter(|_| for_steps.is_some()).and_then(|step| step.text.split(' ').next());
            let kind = program.or(approval.gate_kind.as_deref()).unwrap_or("requests");
            let name = format!("{} by {}", kind, approval.requester());
            let name = text::shorten(&text::visible(&name), 95);
            let numbered = |number| if number == 1 { name.clone() } else { format!("{name} {number}") };
            let name = (1..).map(numbered).find(|name| terms.place_of(name).is_err()).unwrap_or_default();
            let inputs = approval.latest_inputs_as_written()?;
            let keys = if let Node::Object(members) = &inputs { members.keys().cloned().collect() } else { Vec::new() };
            let rule = object([
                ("name", string(&name)),
                ("then", string("allow")),
                ("only", for_steps.is_none().then(|| Node::Array(keys.into_iter().map(Node::String).collect()))),
            ]);
            match for_steps {
                Some((field, tests)) => (rule, condition::of_steps(&approval, &field, &tests)),
                None => (rule, condition::of_request(&approval, &inputs)?),
            }
        } else if let Some(name) = reply.query.get("name") {
            let rule = &terms.rules()[terms.place_of(name)?];
            (rule.clone(), condition::of_rule(rule))
        } else {
            (object([("then", string("ask"))]), Vec::new())
        };
        let blank = || Condition { test: "eq".to_owned(), ..Condition::default() };
        conditions.extend(std::iter::repeat_with(blank).take(if conditions.is_empty() { 2 } else { 1 }));
        render_with(
            reply.refusal.as_ref(),
            &RulePage { visit, reply, rule, conditions, groups: all(visit).await?, seen: terms.seen(reply) },
        )
    }

    async fn act(visit: &Visit, _: &App, form: &Fields) -> approvals::Result<Done> {
        let with_rule = |terms: Terms| {
            let (rule, place) = (rule_of(form)?, form.get("was").map(|name| terms.place_of(name)).transpose()?);
            Ok(terms.with_rules(|rules| match place {
                Some(place) => rules[place] = rule,
                None => rules.push(rule),
            }))
        };
        match form.typed("do") {
            "try" => trial::show(visit, form, with_rule).await,
            "save" => trial::save(visit, form).await,
            "more" | "back" => Ok(Done::Unfinished),
            _ => Err(unknown_action()),
        }
    }
}
