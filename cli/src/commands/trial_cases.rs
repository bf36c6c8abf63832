//! A team's own examples, for `lf policy test --cases`.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use approval_types::{
    ask::Ask,
    json::Json,
    rule::{Ruling, Warning},
    text,
    trial::{Case, CaseResult, CaseResultPage, Draft},
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{input, session::Workspace};

/// With a draft of the usual size, this stays within the API's 256 KiB.
const LARGEST_BATCH: usize = 64 * 1024;

#[derive(Clone)]
pub struct Examples(Vec<Example>);

#[derive(Clone)]
struct Example {
    name: String,
    expect: Ruling,
    /// A rule that must be among those that apply.
    rule: Option<String>,
    case: Json,
}

#[derive(Serialize)]
pub struct Checked {
    name: String,
    expect: Ruling,
    outcome: Option<Ruling>,
    pub passed: bool,
    why: String,
}

/// A file that holds a list of cases, or one case after another.
pub fn read(argument: &str) -> Result<Examples, String> {
    let text = input::file(argument)?;
    let cases: Result<Vec<Json>, _> = match text.trim_start().starts_with('[') {
        true => serde_json::from_str(&text),
        false => serde_json::Deserializer::from_str(&text).into_iter().collect(),
    };
    let cases = cases.map_err(|error| format!("it is not JSON: {error}"))?;
    if cases.is_empty() {
        return Err("it holds no cases".to_owned());
    }
    let example = |(place, case)| Example::of(place, case).map_err(|problem| format!("case {place}: {problem}"));
    (1..).zip(&cases).map(example).collect::<Result<_, _>>().map(Examples)
}

fn parse<T: DeserializeOwned>(json: &Json) -> Result<T, String> {
    // The position would be one in the case as it was put together again, not in the file.
    serde_json::from_str(json.text()).map_err(|error| error.to_string().split(" at line ").take(1).collect())
}

impl Example {
    fn of(place: usize, case: &Json) -> Result<Self, String> {
        let mut fields: BTreeMap<String, Json> = parse(case)?;
        let mut take = |key: &str| {
            fields.remove(key).as_ref().map(parse::<String>).transpose().map_err(|problem| format!("{key}: {problem}"))
        };
        let (name, rule, agent) = (take("name")?, take("rule")?, take("agent")?);
        let expect = take("expect")?.unwrap_or_default().parse().map_err(|problem| format!("expect: {problem}"))?;
        fields.entry("requested_action".to_owned()).or_insert_with(|| Json::of(&"(a dry run)"));
        let ask: Ask = parse(&Json::of(&fields))?;
        let name = name.unwrap_or_else(|| format!("case {place}"));
        Ok(Self { name, expect, rule, case: Json::of(&Case { agent, ask }) })
    }

    fn held_against(&self, result: CaseResult) -> Checked {
        let (name, expect) = (self.name.clone(), self.expect);
        let Some(answer) = result.explanation else {
            let why = format!("The ask is refused: {}.", result.refusal.map(|no| no.detail).unwrap_or_default());
            return Checked { name, expect, outcome: None, passed: false, why };
        };
        let applies = |name: &String| answer.rules.iter().chain(&answer.observed_rules).any(|rule| rule.name == *name);
        let absent = self.rule.as_ref().filter(|wanted| !applies(wanted));
        let why = match absent {
            Some(rule) => format!("The rule \"{rule}\" does not apply. {}", answer.gate_explanation),
            None => answer.gate_explanation,
        };
        Checked {
            name,
            expect,
            outcome: answer.outcome,
            passed: answer.outcome == Some(expect) && absent.is_none(),
            why,
        }
    }
}

impl Examples {
    /// Also gives the draft's warnings.
    pub async fn check(self, workspace: &Workspace, draft: &Draft) -> Result<(Vec<Checked>, Vec<Warning>)> {
        #[derive(Serialize)]
        struct Batch<'a> {
            draft: &'a Draft,
            cases: Vec<&'a Json>,
        }
        let (mut checked, mut warnings) = (Vec::new(), Vec::new());
        while checked.len() < self.0.len() {
            let (rest, mut size) = (&self.0[checked.len()..], 0);
            let fits = |case: &&Json| {
                let is_first = size == 0;
                size += case.text().len();
                is_first || size <= LARGEST_BATCH
            };
            let batch = Batch { draft, cases: rest.iter().map(|one| &one.case).take(100).take_while(fits).collect() };
            let results: CaseResultPage =
                workspace.client.post_repeatable(&workspace.path("policy/test"), &batch).await?;
            ensure!(results.items.len() == batch.cases.len(), "the server did not answer for every case");
            checked.extend(rest.iter().zip(results.items).map(|(example, result)| example.held_against(result)));
            warnings = results.warnings;
        }
        Ok((checked, warnings))
    }
}

pub fn summary(cases: &[Checked]) -> String {
    let failure = |case: &Checked| {
        let outcome = case.outcome.map(|outcome| format!(", got {outcome}")).unwrap_or_default();
        text::visible(&format!("FAILED {}: expected {}{outcome}. {}", case.name, case.expect, case.why)) + "\n"
    };
    let failures: Vec<_> = cases.iter().filter(|case| !case.passed).map(failure).collect();
    format!("{}{} of {} cases pass.", failures.concat(), cases.len() - failures.len(), cases.len())
}
