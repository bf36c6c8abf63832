//! One field of a rule's `if` with its tests, and how they come out for the field's values.

use std::borrow::Cow;

use approval_types::json::Node;
use regex_automata::hybrid::dfa::Cache;

use crate::{
    equality::Equality,
    field::{Field, Found},
    folder::{PlaceTests, Places},
    glob::Glob,
    host::Hosts,
    mail,
    operand::{self, Form, LONGEST_TEXT, Test},
    pattern::{self, Case, Pattern},
    range::Bound,
    request::Request,
    truth::{Reading, Truth},
    value::Value,
    work::{Exhausted, PER_VALUE, Work},
};

const TESTS: &str = "eq, ne, in, not_in, lt, le, gt, ge, starts_with, ends_with, contains, matches, within, named, \
    host, mail_domain, exists and empty, for a shell line runs, with, without, paths and writes, and for a query sql, \
    tables and dialect";

pub struct Condition {
    pub field: Field,
    reading: Reading,
    exists: Option<bool>,
    empty: Option<bool>,
    equalities: Vec<Equality>,
    /// The operands of `eq` or `in`. No other value can pass.
    candidates: Option<Vec<Node>>,
    /// Whether the field is the kind, and a test other than `matches` has a `*`.
    has_star: bool,
    bounds: Vec<Bound>,
    globs: Vec<Glob>,
    pattern: Option<Pattern>,
    pub places: PlaceTests,
    host: Option<Hosts>,
    mail_domain: Option<Hosts>,
    pub has_steps: bool,
}

impl Condition {
    /// `has_steps` says whether the field has tests for steps beside these.
    pub fn read(field: Field, tests: &[Test], has_steps: bool, reading: Reading) -> Result<Self, String> {
        let has_star =
            field.is_kind() && tests.iter().any(|(test, it)| *test != "matches" && it.to_string().contains('*'));
        let (exists, empty, equalities, candidates, bounds, globs) = Default::default();
        let (pattern, places, host, mail_domain) = Default::default();
        let mut condition = Self {
            field,
            reading,
            exists,
            empty,
            equalities,
            candidates,
            has_star,
            bounds,
            globs,
            pattern,
            places,
            host,
            mail_domain,
            has_steps,
        };
        for (test, operand) in tests {
            condition.add(test, operand).map_err(|problem| format!(".{test:.100}{problem}"))?;
        }
        match (tests.len() + usize::from(has_steps), condition.exists) {
            (0, _) => Err(" is empty: give it a value or a test".to_owned()),
            (2.., Some(false)) => Err(r#" has tests beside "exists": false, which could never hold"#.to_owned()),
            _ => Ok(condition),
        }
    }

    fn add(&mut self, test: &str, operand: &Node) -> Result<(), String> {
        let Self { field, reading, .. } = self;
        match test {
            "exists" => self.exists = Some(operand::boolean(operand)?),
            "empty" => self.empty = Some(operand::boolean(operand)?),
            "eq" | "ne" | "in" | "not_in" => {
                let operands = match operand {
                    Node::Array(items) if test.ends_with("in") => items,
                    _ if test.ends_with("in") => &[][..],
                    one => std::slice::from_ref(one),
                };
                let is_negated = test.starts_with('n');
                self.equalities.push(Equality::read(operands, is_negated, field, *reading)?);
                if !is_negated {
                    self.candidates = Some(operands.to_vec());
                }
            }
            "lt" | "le" | "gt" | "ge" => self.bounds.push(Bound::read(test, operand, field)?),
            "starts_with" | "ends_with" | "contains" => {
                let part = Form::of(*reading).part(operand::text(operand, LONGEST_TEXT)?, field);
                let has_wildcards = field.is_kind() && *reading == Reading::Broad;
                self.globs.push(Glob::new(&part, has_wildcards, [test != "starts_with", test != "ends_with"]));
            }
            "matches" => {
                let case = if *reading == Reading::Narrow { Case::Exact } else { Case::Casefolded };
                let pattern = Pattern::read(operand::text(operand, pattern::LONGEST)?, case, field.is_kind());
                self.pattern = Some(pattern.map_err(|problem| format!(" {problem}"))?);
            }
            "within" => self.places.read_within(operand)?,
            "named" => self.places.read_named(operand, *reading)?,
            "host" => self.host = Some(Hosts::read(operand)?),
            "mail_domain" => self.mail_domain = Some(Hosts::read(operand)?),
            _ => return Err(format!(" is not a test; the tests are {TESTS}")),
        }
        Ok(())
    }

    /// How it comes out for all the branches of its path, and the value that shows it.
    pub fn truth<'f, 'v>(
        &self,
        branches: &'f [Found<'v>],
        request: &Request,
        work: &Work,
    ) -> Result<(Truth, Option<&'f Value<'v>>), Exhausted> {
        let decisive = if self.reading == Reading::Narrow { Truth::Fails } else { Truth::Holds };
        let (mut outcome, mut is_present, mut cache) = (!decisive, false, None);
        let mut shown = None;
        for (place, branch) in branches.iter().enumerate() {
            work.spend(PER_VALUE)?;
            let truth = match &branch.value {
                Ok(value) => self.truth_of_value(value, request, &mut cache, work)?,
                Err(Truth::Missing) => self.truth_if_missing(),
                Err(gap) => *gap,
            };
            // The tool may ignore a key in another case. So such a key can stop an `allow`, but only by doubt, which
            // still counts the request against the rule's budget.
            let is_unsure = branch.is_other_case && self.reading == Reading::Narrow && truth != Truth::Holds;
            let truth = if is_unsure { Truth::Doubt } else { truth };
            is_present |= truth > Truth::Missing;
            if place == 0 || self.reading.combine([outcome, truth].into_iter()) != outcome {
                (outcome, shown) = (truth, branch.value.as_ref().ok());
            }
            if outcome == decisive {
                break;
            }
        }
        Ok((if outcome == Truth::Missing && is_present { Truth::Doubt } else { outcome }, shown))
    }

    fn truth_if_missing(&self) -> Truth {
        let by_test = [self.exists.map(|exists| !exists), self.empty];
        let truth = by_test.into_iter().flatten().map(Truth::from).min().unwrap_or(Truth::Missing);
        if self.tests_a_value() { truth.min(Truth::Missing) } else { truth }
    }

    fn tests_a_value(&self) -> bool {
        self.tests_a_text() || !self.bounds.is_empty() || self.parses_its_value()
    }

    pub fn tests_a_text(&self) -> bool {
        !self.equalities.is_empty() || !self.globs.is_empty() || self.pattern.is_some()
    }

    fn parses_its_value(&self) -> bool {
        !self.places.is_empty() || self.host.is_some() || self.mail_domain.is_some() || self.has_steps
    }

    pub fn truth_of_text(&self, text: &str, work: &Work) -> Result<Truth, Exhausted> {
        work.spend(10 * PER_VALUE + text.len())?;
        self.truth_of_scalar(&Value::new(Cow::Owned(Node::String(text.to_owned())), Truth::Doubt), &mut None, work)
    }

    fn truth_of_value(
        &self,
        value: &Value,
        request: &Request,
        cache: &mut Option<Cache>,
        work: &Work,
    ) -> Result<Truth, Exhausted> {
        let mut truth = self.truth_of_scalar(value, cache, work)?;
        if !self.places.is_empty() {
            truth = truth.min(match (Places { request, work }).of_value(value)? {
                Some(path) => {
                    self.reading.combine(self.places.truths(&[path], request, self.reading, work)?.into_iter())
                }
                None => value.of_another_type,
            });
        }
        if let Some(hosts) = &self.host {
            truth = truth.min(hosts.truth_for_url(value, work)?);
        }
        if let Some(domains) = &self.mail_domain {
            truth = truth.min(mail::truth(domains, value, self.reading, work)?);
        }
        Ok(truth)
    }

    /// The tests that take a value as it stands, and do not parse it.
    fn truth_of_scalar(&self, value: &Value, cache: &mut Option<Cache>, work: &Work) -> Result<Truth, Exhausted> {
        // Tools disagree on whether a null is there.
        let exists = self.exists.map(|exists| if *value.node == Node::Null { Truth::Doubt } else { exists.into() });
        let empty = self.empty.map(|empty| (empty == is_empty(&value.node)).into());
        let bounds = self.bounds.iter().map(|bound| bound.truth(value));
        let mut truth = exists.into_iter().chain(empty).chain(bounds).min().unwrap_or(Truth::Holds);
        for equality in &self.equalities {
            truth = truth.min(equality.truth(value, work)?);
        }
        if truth == Truth::Fails || (self.globs.is_empty() && self.pattern.is_none()) {
            return Ok(truth);
        } else if value.text().is_none() {
            return Ok(truth.min(value.of_another_type));
        }
        for text in value.forms_to_search(self.reading, work)?.into_iter().flatten() {
            if self.text_passes(text, cache, work)? {
                return Ok(truth);
            }
        }
        Ok(Truth::Fails)
    }

    fn text_passes(&self, text: &str, cache: &mut Option<Cache>, work: &Work) -> Result<bool, Exhausted> {
        for glob in &self.globs {
            if !glob.matches(text, work)? {
                return Ok(false);
            }
        }
        self.pattern.as_ref().map_or(Ok(true), |pattern| pattern.matches(text, cache, work))
    }

    /// Whether it can only hold for a field that is there.
    pub fn needs_its_field(&self) -> bool {
        self.truth_if_missing() != Truth::Holds
    }

    /// What its author is unlikely to have meant, each as the end of a sentence about the field.
    pub fn warnings(&self, work: &Work) -> Vec<&'static str> {
        let warnings = [
            (!self.has_star && self.can_never_hold(work), "has tests that no value can pass, so the rule never holds."),
            (
                self.has_star && self.reading == Reading::Narrow,
                r#"has a *, which is no wildcard in an allow. Use "matches", as in {"matches": "get_.*"}."#,
            ),
            (
                self.pattern.as_ref().is_some_and(|pattern| pattern.looks_like_a_prefix),
                r#"has a pattern that starts with ^, but "matches" is about the whole text. For a prefix, end it with .* or use "starts_with"."#,
            ),
        ];
        warnings.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
    }

    fn can_never_hold(&self, work: &Work) -> bool {
        let fails = |candidate: &Node| {
            let candidate = match candidate {
                Node::String(text) if self.field.is_text() => {
                    Node::String(Form::of(self.reading).whole(text, &self.field))
                }
                other => other.clone(),
            };
            self.truth_of_scalar(&Value::new(Cow::Owned(candidate), Truth::Doubt), &mut None, work) == Ok(Truth::Fails)
        };
        let needs_content = !self.bounds.is_empty() || !self.globs.is_empty() || self.parses_its_value();
        self.bounds.iter().any(|one| self.bounds.iter().any(|other| one.excludes(other)))
            || self.candidates.as_ref().is_some_and(|candidates| candidates.iter().all(fails))
            || (self.empty == Some(true) && needs_content)
    }
}

fn is_empty(node: &Node) -> bool {
    match node {
        Node::Null => true,
        Node::String(text) => text.is_empty(),
        Node::Array(items) => items.is_empty(),
        Node::Object(members) => members.is_empty(),
        Node::Number(_) | Node::Bool(_) => false,
    }
}
