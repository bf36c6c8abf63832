//! Which rules apply to a request.
//!
//! A rule applies when none of its tests plainly fails, and the request has at least one of its fields. It is in doubt
//! unless every test holds. Tests for steps apply if they do so for one step, and `coverage` says whether the `allow`
//! rules leave a step over.

use std::{collections::HashMap, rc::Rc};

use approval_types::{
    json::{Json, Node},
    rule::{FieldState, Seen},
    step::Step,
};
use serde::Serialize;

use crate::{
    budget::{Budget, Charge},
    condition::Condition,
    coverage::{self, Coverage, Script},
    field::{Field, Found},
    folder::Places,
    request::Request,
    rules::Rules,
    step::{Readers, StepTests},
    truth::{Reading, Truth},
    value::Value,
    work::{Exhausted, Work},
};

#[derive(Serialize)]
pub struct Judgment {
    pub matches: Vec<Match>,
    /// Those of each field that an enforced rule has read as a shell line or a query.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<Step>,
}

/// A rule that applies. It says nothing of what the rule does, since `agents.findings` reads that from the policy.
#[derive(Serialize)]
pub struct Match {
    /// The place of its layer among those that were given.
    pub layer: usize,
    /// Its place among the rules of that layer.
    pub place: usize,
    /// How each of its fields came out. It is sure only if all of them hold.
    pub values: Vec<Seen>,
    /// For a rule with a budget, unless the request lacks what the budget needs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub charge: Option<Charge>,
    /// An `allow` for some steps, while others have none. It then allows nothing.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_partial: bool,
}

pub fn judge(layers: &[&Rules], request: &Request) -> Judgment {
    let mut judge = Judge {
        request,
        work_on_documents: Work::default(),
        work_on_texts: Work::default(),
        found: HashMap::new(),
        readers: Readers::default(),
        scripts: Vec::new(),
    };
    let mut rules = Vec::new();
    for (layer, Rules(of_layer)) in layers.iter().enumerate() {
        rules.extend(of_layer.iter().enumerate().map(|(place, rule)| (layer, place, rule.as_ref())));
    }
    // A rule that is only observed must change nothing, so it cannot use up the work before the others have had theirs.
    rules.sort_by_key(|(.., rule)| rule.is_some_and(|rule| rule.is_observed));

    let (mut matches, mut coverages, mut enforced_scripts) = (Vec::new(), Vec::new(), 0);
    for (layer, place, rule) in rules {
        let Some(rule) = rule else {
            let values = vec![seen("if", FieldState::Unclear, None)];
            matches.push(Match { layer, place, values, charge: None, is_partial: false });
            continue;
        };
        let mut coverage = Coverage { rule, layer, script: None, truths: Vec::new(), is_sure: true, at: matches.len() };
        if let Some(mut values) = judge.values(&mut coverage) {
            let charge = rule.budget.as_ref().and_then(|budget| judge.charge(budget, &mut values).ok().flatten());
            matches.push(Match { layer, place, values, charge, is_partial: false });
            coverages.push(coverage);
        }
        if !rule.is_observed {
            enforced_scripts = judge.scripts.len();
        }
    }
    for coverage in &coverages {
        matches[coverage.at].is_partial = coverage.is_partial(&coverages);
    }
    let project = (enforced_scripts > 0).then(|| Places { request, work: &Work::default() }.project().ok()?).flatten();
    let steps = coverage::shown_steps(&judge.scripts[..enforced_scripts], &coverages, project.as_deref());
    Judgment { matches, steps }
}

struct Judge<'a> {
    request: &'a Request,
    work_on_documents: Work,
    /// The request's own fields have a limit of their own. So when its inputs have used up theirs, a rule for another
    /// kind or agent still plainly fails, and does not stand in its way.
    work_on_texts: Work,
    /// Each field is looked up once, and the forms of its values are shared by all the rules that read it.
    found: HashMap<(&'a str, Reading), Rc<[Found<'a>]>>,
    readers: Readers,
    /// Each field is read once in each language.
    scripts: Vec<Rc<Script<'a>>>,
}

impl<'a> Judge<'a> {
    /// None if the rule does not apply. Otherwise it also fills in the rule's coverage.
    fn values(&mut self, coverage: &mut Coverage<'a>) -> Option<Vec<Seen>> {
        let rule = coverage.rule;
        let time = match &rule.time {
            Some(hours) => Some(hours.covering(self.request.at)?),
            None => None,
        };
        if let Some((only, Node::Object(inputs))) = rule.only.as_ref().zip(self.request.root("inputs"))
            && !inputs.keys().all(|key| only.contains(key))
        {
            return None;
        }

        let mut values = Vec::new();
        for condition in &rule.conditions {
            let (mut state, mut value) = self.state(condition, rule.reading)?;
            coverage.is_sure &= state == FieldState::Holds;
            if let Some(tests) = rule
                .steps
                .as_ref()
                .filter(|_| condition.has_steps && matches!(state, FieldState::Holds | FieldState::Unclear))
            {
                (state, value) = match self.best_step(&condition.field, tests, coverage) {
                    Ok((Truth::Fails, _)) => return None,
                    Ok((Truth::Holds, step)) => (state, step),
                    Ok((_, step)) => (FieldState::Unclear, step),
                    Err(Exhausted) => {
                        coverage.is_sure = false;
                        (FieldState::Untested, None)
                    }
                };
            }
            values.push(seen(&condition.field.name, state, value));
        }
        // Every request has a time, so that does not count as having one of the rule's fields.
        if !values.is_empty() && values.iter().all(|seen| seen.state == FieldState::Missing) {
            return None;
        }
        values.extend(time.map(|time| seen("time", FieldState::Holds, Some(Json::of(&time)))));
        Some(values)
    }

    /// How a field's tests for whole values come out, and the value that shows it. None if they fail.
    fn state(&mut self, condition: &'a Condition, reading: Reading) -> Option<(FieldState, Option<Json>)> {
        let branches = self.find(&condition.field, reading);
        let work = self.work_for(&condition.field);
        match branches.as_deref().map_err(|_| Exhausted).and_then(|it| condition.truth(it, self.request, work)) {
            Ok((Truth::Fails, _)) => None,
            Ok((Truth::Missing, _)) => Some((FieldState::Missing, None)),
            Ok((Truth::Doubt, value)) => Some((FieldState::Unclear, value.and_then(Value::shown))),
            Ok((Truth::Holds, value)) => Some((FieldState::Holds, value.and_then(Value::shown))),
            Err(Exhausted) => Some((FieldState::Untested, None)),
        }
    }

    /// How tests come out for the step that comes closest to passing them, and that step.
    fn best_step(
        &mut self,
        field: &'a Field,
        tests: &StepTests,
        coverage: &mut Coverage<'a>,
    ) -> Result<(Truth, Option<Json>), Exhausted> {
        let script = self.script(field, tests, coverage.rule.reading)?;
        coverage.truths = tests.truths(&script.steps, self.request, &self.work_on_documents)?;
        let counts = |place: &usize| coverage.rule.reading == Reading::Broad || script.steps[*place].needs_an_allow();
        let best = (0..script.steps.len()).filter(counts).rev().max_by_key(|place| coverage.truths[*place]);
        let shown = best.map(|place| script.steps[place].excerpt()).filter(|text| !text.is_empty());
        coverage.script = Some(script);
        Ok((best.map_or(Truth::Fails, |place| coverage.truths[place]), shown.map(|text| Json::of(&text))))
    }

    fn script(&mut self, field: &'a Field, tests: &StepTests, reading: Reading) -> Result<Rc<Script<'a>>, Exhausted> {
        let language = tests.language();
        if let Some(script) = self.scripts.iter().find(|it| it.field == field.name && it.language == language) {
            return Ok(script.clone());
        }
        let found = self.find(field, reading)?;
        let steps = self.readers.read(&found, language, self.request, &self.work_on_documents)?;
        let script = Rc::new(Script { field: &field.name, language, steps });
        self.scripts.push(script.clone());
        Ok(script)
    }

    /// Also adds the value of `per` to the rule's values, so that a person sees whose budget it is.
    fn charge(&mut self, budget: &'a Budget, values: &mut Vec<Seen>) -> Result<Option<Charge>, Exhausted> {
        let mut find =
            |field: &'a Option<Field>| field.as_ref().map(|field| self.find(field, Reading::Narrow)).transpose();
        let (amounts, per) = (find(&budget.sum)?, find(&budget.per)?);
        if let Some((field, [Found { value: Ok(value), .. }])) = budget.per.as_ref().zip(per.as_deref())
            && !values.iter().any(|seen| seen.field == field.name)
        {
            values.push(seen(&field.name, FieldState::Holds, value.shown()));
        }
        Charge::of(amounts.as_deref(), per.as_deref(), &self.work_on_documents)
    }

    fn find(&mut self, field: &'a Field, reading: Reading) -> Result<Rc<[Found<'a>]>, Exhausted> {
        if let Some(found) = self.found.get(&(&field.name, reading)) {
            return Ok(found.clone());
        }
        let found: Rc<[_]> = field.find(self.request, self.work_for(field))?.into();
        self.found.insert((&field.name, reading), found.clone());
        Ok(found)
    }

    fn work_for(&self, field: &Field) -> &Work {
        if field.is_text() { &self.work_on_texts } else { &self.work_on_documents }
    }
}

fn seen(field: &str, state: FieldState, value: Option<Json>) -> Seen {
    Seen { field: field.to_owned(), state, value: value.map(Some) }
}
