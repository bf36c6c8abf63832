//! Which rules apply to a request.
//!
//! A rule applies when none of its tests plainly fails, and the request has at least one of its fields. It is in doubt
//! unless every test holds.

use std::{collections::HashMap, rc::Rc};

use approval_types::{
    json::{Json, Node},
    rule::{FieldState, Seen},
};
use serde::Serialize;

use crate::{
    budget::{Budget, Charge},
    field::{Field, Found},
    request::Request,
    rule::Rule,
    rules::Rules,
    truth::{Reading, Truth},
    value::Value,
    work::{Exhausted, Work},
};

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
}

pub fn judge(layers: &[&Rules], request: &Request) -> Vec<Match> {
    let mut judge =
        Judge { request, work_on_documents: Work::new(), work_on_texts: Work::new(), found: HashMap::new() };
    let mut rules = Vec::new();
    for (layer, Rules(of_layer)) in layers.iter().enumerate() {
        rules.extend(of_layer.iter().enumerate().map(|(place, rule)| (layer, place, rule.as_ref())));
    }
    // A rule that is only observed must change nothing, so it cannot use up the work before the others have had theirs.
    rules.sort_by_key(|(.., rule)| rule.is_some_and(|rule| rule.is_observed));

    let matched = |(layer, place, rule): (_, _, Option<_>)| {
        let Some(rule) = rule else {
            return Some(Match { layer, place, values: vec![seen("if", FieldState::Unclear, None)], charge: None });
        };
        let mut values = judge.values(rule)?;
        let charge = rule.budget.as_ref().and_then(|budget| judge.charge(budget, &mut values).ok().flatten());
        Some(Match { layer, place, values, charge })
    };
    rules.into_iter().filter_map(matched).collect()
}

struct Judge<'a> {
    request: &'a Request,
    work_on_documents: Work,
    /// The request's own fields have a limit of their own. So when its inputs have used up theirs, a rule for another
    /// kind or agent still plainly fails, and does not stand in its way.
    work_on_texts: Work,
    /// Each field is looked up once, and the forms of its values are shared by all the rules that read it.
    found: HashMap<(&'a str, Reading), Rc<[Found<'a>]>>,
}

impl<'a> Judge<'a> {
    /// None if the rule does not apply.
    fn values(&mut self, rule: &'a Rule) -> Option<Vec<Seen>> {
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
            let (name, branches) = (&condition.field.name, self.find(&condition.field, rule.reading));
            let work = self.work_for(&condition.field);
            values.push(
                match branches.as_deref().map_err(|_| Exhausted).and_then(|it| condition.truth(it, self.request, work))
                {
                    Ok((Truth::Fails, _)) => return None,
                    Ok((Truth::Missing, _)) => seen(name, FieldState::Missing, None),
                    Ok((Truth::Doubt, value)) => seen(name, FieldState::Unclear, value.and_then(Value::shown)),
                    Ok((Truth::Holds, value)) => seen(name, FieldState::Holds, value.and_then(Value::shown)),
                    Err(Exhausted) => seen(name, FieldState::Untested, None),
                },
            );
        }
        // Every request has a time, so that does not count as having one of the rule's fields.
        if !values.is_empty() && values.iter().all(|seen| seen.state == FieldState::Missing) {
            return None;
        }
        values.extend(time.map(|time| seen("time", FieldState::Holds, Some(Json::of(&time)))));
        Some(values)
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
