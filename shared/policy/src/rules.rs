//! The rules of one layer of policy.

use std::collections::HashSet;

use approval_types::{Refusal, json::Node, rule::Warning};

use crate::{request::Request, rule::Rule, truth::Truth, work::Work};

/// SQL refuses a longer list, with the policy's other keys.
const MOST_RULES: usize = 200;

/// In the order of the policy. None stands for a stored rule that cannot be read.
#[derive(Default)]
pub struct Rules(pub(crate) Vec<Option<Rule>>);

impl Rules {
    /// Reads the rules of a policy that is about to be stored or tried, and refuses the first that is wrong.
    pub fn check(policy: &Node) -> Result<Self, Refusal> {
        let mut names = HashSet::new();
        let check = |(place, rule)| {
            let rule = Rule::read(rule, place)?;
            if !names.insert(rule.name.clone()) {
                return Err(format!(
                    "rule \"{}\": approval_policy.rules[{place}].name is that of an earlier rule",
                    rule.name
                ));
            }
            Ok(Some(rule))
        };
        listed(policy).iter().enumerate().map(check).collect::<Result<_, _>>().map(Self).map_err(Refusal::invalid)
    }

    /// Reads the rules of a stored policy. One that cannot be read, as a later release's might be, is always in doubt.
    pub fn stored(policy: &Node) -> Self {
        Self(listed(policy).iter().enumerate().map(|(place, rule)| Rule::read(rule, place).ok()).collect())
    }

    /// Whether the same request may match other rules at another time.
    pub fn reads_the_clock(&self) -> bool {
        self.readable().any(|rule| rule.time.is_some())
    }

    /// What the author of this policy, whose rules these are, is unlikely to have meant.
    pub fn warnings(&self, policy: &Node) -> Vec<Warning> {
        let days = policy.get("keepInputsDays").and_then(|days| days.to_string().parse().ok());
        let work = &Work::default();
        let of_rule = |rule: &Rule| {
            let (name, warnings) = (rule.name.clone(), rule.warnings(days, work));
            warnings.into_iter().map(move |detail| Warning { rule: name.clone(), detail })
        };
        self.readable().flat_map(of_rule).collect()
    }

    /// Adds to `seen` the name of each field that the rules read and the request has.
    pub fn note_fields(&self, request: &Request, seen: &mut HashSet<String>) {
        let (work, mut tried) = (Work::default(), HashSet::new());
        for field in self.readable().flat_map(Rule::fields) {
            if !seen.contains(&field.name) && tried.insert(&field.name) {
                let branches = field.find(request, &work).unwrap_or_default();
                if branches
                    .iter()
                    .any(|it| !it.is_other_case && !matches!(it.value, Err(Truth::Missing | Truth::Doubt)))
                {
                    seen.insert(field.name.clone());
                }
            }
        }
    }

    /// A warning for each field that is not among those that [`Self::note_fields`] has seen.
    pub fn unseen_fields(&self, seen: &HashSet<String>) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for rule in self.readable() {
            for field in rule.fields().filter(|field| !seen.contains(&field.name)) {
                let detail = format!("No replayed request had {}. Check its spelling.", field.name);
                let warning = Warning { rule: rule.name.clone(), detail };
                if !warnings.contains(&warning) {
                    warnings.push(warning);
                }
            }
        }
        warnings
    }

    fn readable(&self) -> impl Iterator<Item = &Rule> {
        self.0.iter().flatten()
    }
}

fn listed(policy: &Node) -> &[Node] {
    match policy.get("rules") {
        Some(Node::Array(rules)) if rules.len() <= MOST_RULES => rules,
        _ => &[],
    }
}
