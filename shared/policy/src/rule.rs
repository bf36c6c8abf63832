//! One rule, checked. Its `approvers` and `quorum` are about the workspace's people, so SQL checks those.

use approval_types::{
    json::{Members, Node, quote},
    rule::Ruling,
    text::shorten,
};

use crate::{
    budget::Budget, condition::Condition, field::Field, operand, step::StepTests, text::is_space, time::Hours,
    truth::Reading, work::Work,
};

const MOST_FIELDS: usize = 16;
const LONGEST_NAME: usize = 100;
const LONGEST_REMARK: usize = 1000;
const KEYS: &str = "name, if, then, reason, description, observe, only, approvers, quorum and budget";

pub struct Rule {
    pub name: String,
    pub then: Ruling,
    pub reading: Reading,
    pub is_observed: bool,
    pub conditions: Vec<Condition>,
    /// They belong to the condition that `has_steps`.
    pub steps: Option<StepTests>,
    pub time: Option<Hours>,
    /// The only keys that the inputs may hold.
    pub only: Option<Vec<String>>,
    pub budget: Option<Budget>,
}

impl Rule {
    /// An error names the rule, and the place in the policy.
    pub fn read(rule: &Node, place: usize) -> Result<Self, String> {
        let at = format!("approval_policy.rules[{place}]");
        let Node::Object(members) = rule else { return Err(format!("{at} must be an object with name, if and then")) };
        let name = name(members.get("name")).map_err(|problem| format!("{at}.name {problem}"))?;
        Self::read_members(name, members).map_err(|problem| format!("rule \"{name}\": {at}{problem}"))
    }

    fn read_members(name: &str, members: &Members) -> Result<Self, String> {
        let then = members.get("then").and_then(|then| operand::text(then, 5).ok()?.parse::<Ruling>().ok());
        let then = then.ok_or(".then must be allow, ask or deny")?;
        let reading = if then == Ruling::Allow { Reading::Narrow } else { Reading::Broad };
        let mut rule = Self {
            name: name.to_owned(),
            then,
            reading,
            is_observed: false,
            conditions: Vec::new(),
            steps: None,
            time: None,
            only: None,
            budget: None,
        };
        for (key, value) in members {
            let read = match (key.as_str(), then) {
                ("name" | "then" | "if", _) | ("approvers" | "quorum", Ruling::Ask) => Ok(()),
                ("reason" | "description", _) => remark(value),
                ("observe", _) => operand::boolean(value).map(|is_observed| rule.is_observed = is_observed),
                ("only", Ruling::Allow) => only(value).map(|keys| rule.only = Some(keys)),
                ("budget", Ruling::Allow) => Budget::read(value).map(|budget| rule.budget = Some(budget)),
                ("approvers" | "quorum" | "only" | "budget", _) => Err(format!(r#" cannot go with "then": "{then}""#)),
                _ => Err(format!(" is not a key of a rule; the keys are {KEYS}")),
            };
            read.map_err(|problem| format!(".{key:.100}{problem}"))?;
        }
        rule.read_conditions(members.get("if")).map_err(|problem| format!(".if{problem}"))?;
        Ok(rule)
    }

    fn read_conditions(&mut self, fields: Option<&Node>) -> Result<(), String> {
        let fields = match fields {
            Some(Node::Object(fields)) if (1..=MOST_FIELDS).contains(&fields.len()) => fields,
            _ => return Err(format!(" must be an object of 1 to {MOST_FIELDS} fields, each with its tests")),
        };
        for (name, tests) in fields {
            let quoted = || quote(&shorten(name, 200));
            let within = |problem| format!("[{}]{problem}", quoted());
            if name == "time" {
                self.time = Some(Hours::read(tests).map_err(within)?);
            } else {
                let field = Field::read(name, self.reading).map_err(|problem| format!(": {} {problem}", quoted()))?;
                self.read_tests(field, tests).map_err(within)?;
            }
        }
        // Reading a line costs the most, so it comes last, and is spared if another field fails.
        self.conditions.sort_by_key(|condition| condition.has_steps);
        Ok(())
    }

    fn read_tests(&mut self, field: Field, tests: &Node) -> Result<(), String> {
        let (for_steps, for_values): (Vec<_>, Vec<_>) =
            operand::tests(tests).into_iter().partition(|(test, _)| StepTests::is_one(test));
        if let Some(steps) = StepTests::read(&for_steps, self.reading)? {
            if field.descends() {
                return Err(" would read every string as a command or a query: name the field that holds it".to_owned());
            } else if self.steps.replace(steps).is_some() {
                return Err(" is the second field with tests for steps: give each a rule of its own".to_owned());
            }
        }
        self.conditions.push(Condition::read(field, &for_values, !for_steps.is_empty(), self.reading)?);
        Ok(())
    }

    /// Every field that it reads.
    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.conditions.iter().map(|condition| &condition.field).chain(self.budget_fields())
    }

    fn budget_fields(&self) -> impl Iterator<Item = &Field> {
        self.budget.iter().flat_map(|budget| [&budget.sum, &budget.per]).flatten()
    }

    /// What its author is unlikely to have meant. `keep_inputs_days` is that key of the same policy.
    pub fn warnings(&self, keep_inputs_days: Option<f64>, work: &Work) -> Vec<String> {
        let mut warnings = Vec::new();
        for condition in &self.conditions {
            let field = &condition.field.name;
            let of_steps = self.steps.as_ref().filter(|_| condition.has_steps).and_then(StepTests::warning);
            warnings.extend(
                condition.warnings(work).into_iter().chain(of_steps).map(|warning| format!("{field} {warning}")),
            );
        }
        let needed = self.conditions.iter().filter(|it| it.needs_its_field()).map(|condition| &condition.field);
        for field in needed.chain(self.budget_fields()) {
            if let Some((key, only)) = field.input_key().zip(self.only.as_ref())
                && !only.iter().any(|listed| listed == key)
            {
                warnings.push(format!(
                    r#"{} must be there, but "only" does not list {key}, so the rule never holds."#,
                    field.name
                ));
            }
        }
        warnings.dedup();
        if let Some((Budget { per: Some(per), hours, .. }, days)) = self.budget.as_ref().zip(keep_inputs_days)
            && *hours > days * 24.0
        {
            warnings.push(format!(
                "The budget per {} forgets each request that is erased, which keepInputsDays does before the window ends.",
                per.name
            ));
        }
        warnings
    }
}

/// A name goes into sentences and subject lines.
fn name(name: Option<&Node>) -> Result<&str, String> {
    let Some(Node::String(name)) = name else { return Err("is required, and must be a string".to_owned()) };
    check_length(name, LONGEST_NAME)?;
    let breaks_the_line = |character: char| character.is_control() || matches!(character, '\u{2028}' | '\u{2029}');
    if name.contains(breaks_the_line) || name.trim_matches(is_space) != name {
        return Err("must be one line, with no space at either end".to_owned());
    }
    Ok(name)
}

fn remark(value: &Node) -> Result<(), String> {
    let Node::String(text) = value else { return Err(" must be a string".to_owned()) };
    check_length(text, LONGEST_REMARK).map_err(|problem| format!(" {problem}"))
}

fn check_length(text: &str, longest: usize) -> Result<(), String> {
    match text.chars().count() {
        _ if text.chars().all(is_space) => Err("must not be empty".to_owned()),
        length if length > longest => Err(format!("has {length} characters; the limit is {longest}")),
        _ => Ok(()),
    }
}

fn only(keys: &Node) -> Result<Vec<String>, String> {
    match keys {
        Node::Array(keys) if keys.is_empty() => Ok(Vec::new()),
        Node::Array(_) if let Ok(keys) = operand::texts(keys) => Ok(keys.into_iter().map(str::to_owned).collect()),
        _ => Err(" must be a list of up to 100 keys of the inputs".to_owned()),
    }
}
