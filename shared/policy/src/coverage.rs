//! What the rules that matched steps add up to: a text is allowed only if each of its steps is, by any rule.

use std::rc::Rc;

use approval_types::{
    rule::Ruling,
    step::{Step as Shown, StepKind},
    text::shorten,
};

use crate::{
    rule::Rule,
    step::{Language, MOST_STEPS, Step},
    truth::Truth,
};

/// The steps of one field, in one language.
pub struct Script<'a> {
    pub field: &'a str,
    pub language: Language,
    pub steps: Vec<Step>,
}

/// A rule that applies, with how it came out for each step.
pub struct Coverage<'a> {
    pub rule: &'a Rule,
    pub layer: usize,
    /// The place of its match among all the matches.
    pub at: usize,
    /// None for a rule with no tests for steps. It is about the whole request.
    pub script: Option<Rc<Script<'a>>>,
    pub truths: Vec<Truth>,
    /// Whether all of its other tests hold.
    pub is_sure: bool,
}

impl Script<'_> {
    /// Rules with different dialects mostly find the same statements, and then each can allow some of them.
    fn has_the_steps_of(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
            || (self.field == other.field
                && (self.language == Language::Shell) == (other.language == Language::Shell)
                && self.steps.iter().map(Step::text).eq(other.steps.iter().map(Step::text)))
    }
}

impl Coverage<'_> {
    /// How the whole rule comes out for a step.
    fn truth(&self, place: usize) -> Truth {
        self.truths[place].min(if self.is_sure { Truth::Holds } else { Truth::Doubt })
    }

    fn reads(&self, script: &Script) -> bool {
        self.script.as_ref().is_some_and(|own| own.has_the_steps_of(script))
    }

    /// Whether it is an `allow` that leaves a step which no other allows. Only rules of its own layer and of more
    /// specific ones count, since a layer that requires approval overrules the wider ones, and SQL checks that for one
    /// rule alone.
    pub fn is_partial(&self, all: &[Self]) -> bool {
        let Some(script) = self.script.as_ref().filter(|_| self.rule.then == Ruling::Allow) else { return false };
        let is_enforced_allow = |other: &&Self| other.rule.then == Ruling::Allow && !other.rule.is_observed;
        let others = all.iter().filter(is_enforced_allow).filter(|it| it.layer >= self.layer && it.reads(script));
        let others = Vec::from_iter(others);
        let is_allowed =
            |place| self.truths[place] == Truth::Holds || others.iter().any(|it| it.truth(place) == Truth::Holds);
        !script.steps.iter().enumerate().all(|(place, step)| !step.needs_an_allow() || is_allowed(place))
    }
}

/// The steps of these scripts, each with the gravest of the enforced rules that applies to it.
pub fn shown_steps(scripts: &[Rc<Script>], all: &[Coverage], project: Option<&str>) -> Vec<Shown> {
    let project = project.map(|path| Vec::from_iter(path.split('/').filter(|name| !name.is_empty())));
    let enforced = || all.iter().filter(|coverage| !coverage.rule.is_observed);
    let allow_of_all = enforced().find(|it| it.script.is_none() && it.is_sure && it.rule.then == Ruling::Allow);
    // A rule about the whole request, or a budget, says something of the line that its steps do not.
    let is_about_the_whole = |it: &Coverage| match it.rule.then {
        Ruling::Allow => it.rule.budget.is_some(),
        _ => it.script.is_none(),
    };
    let are_steps_all = scripts.len() == 1 && !enforced().any(is_about_the_whole);
    let mut shown = Vec::new();
    for (at, script) in scripts.iter().enumerate() {
        if scripts[..at].iter().any(|earlier| earlier.has_the_steps_of(script)) {
            continue;
        }
        let readers = Vec::from_iter(enforced().filter(|coverage| coverage.reads(script)));
        for (place, step) in script.steps.iter().enumerate() {
            let mut step_shown = step.shown(script.field);
            // Every rule may apply to an unclear step, so naming one would say nothing.
            let is_clear = step_shown.kind != StepKind::Unclear;
            let gravity = |coverage: &&&Coverage| match (coverage.rule.then, coverage.truth(place)) {
                (Ruling::Deny, Truth::Holds) => 5,
                (Ruling::Ask, Truth::Holds) => 4,
                (Ruling::Deny, Truth::Doubt) if is_clear => 3,
                (Ruling::Ask, Truth::Doubt) if is_clear => 2,
                (Ruling::Allow, Truth::Holds) if step.needs_an_allow() => 1,
                _ => 0,
            };
            let gravest = readers.iter().rev().max_by_key(gravity).filter(|coverage| gravity(coverage) > 0);
            if gravest.is_none() && !step.needs_an_allow() {
                continue;
            }
            step_shown.in_doubt = gravest.is_some_and(|coverage| coverage.truth(place) == Truth::Doubt);
            if let Some(coverage) = gravest.copied().or(allow_of_all) {
                (step_shown.then, step_shown.rule) = (Some(coverage.rule.then), Some(coverage.rule.name.clone()));
            }
            if step_shown.then.is_none() || step_shown.in_doubt {
                step_shown.detail = step_shown
                    .detail
                    .or(step.remark_on_paths(step_shown.in_doubt, project.as_deref()).map(str::to_owned));
            }
            step_shown.identity = step.identity().filter(|_| are_steps_all && !step_shown.is_allowed());
            shown.push(step_shown);
        }
    }
    // A request keeps them all, so there is one limit however many fields are read.
    if shown.len() > MOST_STEPS {
        shown.retain(|step| !step.is_allowed());
        shown.truncate(MOST_STEPS);
    }
    // Nested steps repeat each other's text, so together they could be many times the size of the inputs.
    let mut size = 0;
    for step in &mut shown {
        size += step.text.len();
        if size > 16 * 1024 {
            step.text = shorten(&step.text, 60);
        }
    }
    shown
}
