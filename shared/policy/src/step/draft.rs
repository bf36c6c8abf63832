//! The tests of an `allow` for just those steps of a request that no rule allowed.

use approval_shell::{Action, Path};
use approval_types::{
    json::Node,
    step::{Step as Shown, StepKind},
};
use serde_json::{Map, Value, json};

use super::{
    Language, Readers, Step, StepTests,
    sql::{DIALECTS, effects_of},
};
use crate::{field::Field, folder::Places, operand, request::Request, truth::Reading, truth::Truth, work::Work};

/// The field, and its tests. None if there are no such steps, or if tests for steps cannot allow them all.
pub fn draft(request: &Request, shown: &[Shown]) -> Option<(String, Node)> {
    let wanted = Vec::from_iter(shown.iter().filter(|step| !step.is_allowed()));
    let name = &wanted.first()?.field;
    if wanted.iter().any(|step| step.kind == StepKind::Unclear || step.field != *name) {
        return None;
    }
    let work = &Work::default();
    let found = Field::read(name, Reading::Narrow).ok()?.find(request, work).ok()?;
    let in_language = |language| {
        let mut steps = Readers::default().read(&found, language, request, work).ok()?;
        steps.retain(|step| step.needs_an_allow() && wanted.iter().any(|wanted| wanted.text == step.excerpt()));
        let tests = match language {
            Language::Shell => for_a_line(&steps, Places { request, work }.project().ok()?.as_deref())?,
            Language::Sql(dialect) => {
                for_a_query(&steps, DIALECTS.iter().find(|it| Some(it.1) == dialect).map(|it| it.0))
            }
        };
        let tests: Node = Value::Object(tests).to_string().parse().ok()?;
        let truths =
            StepTests::read(&operand::tests(&tests), Reading::Narrow).ok()??.truths(&steps, request, work).ok()?;
        (truths.iter().min() == Some(&Truth::Holds)).then_some((name.clone(), tests))
    };
    match wanted[0].kind {
        StepKind::Statement => {
            [None].into_iter().chain(DIALECTS.map(|it| Some(it.1))).map(Language::Sql).find_map(in_language)
        }
        _ => in_language(Language::Shell),
    }
}

fn for_a_line(steps: &[Step], project: Option<&str>) -> Option<Map<String, Value>> {
    let (mut runs, mut paths, mut writes, mut is_cut) = (Vec::new(), Vec::new(), Vec::new(), false);
    for step in steps {
        let Step::Shell(step) = step else { continue };
        let is_plain =
            |word: &&str| !word.is_empty() && word.chars().all(|it| it.is_alphanumeric() || "_-./:=@%+,".contains(it));
        let words = step.program.iter().flat_map(|program| program.words()).map_while(|word| word.filter(is_plain));
        is_cut |= step.program.iter().flat_map(|program| program.words()).any(|word| word.filter(is_plain).is_none());
        runs.extend(step.program.is_some().then(|| Some(Vec::from_iter(words).join(" "))));
        let folders = step.paths.iter().map(|path| folder_for(path, project));
        if step.action == Action::Write { writes.extend(folders) } else { paths.extend(folders) }
    }
    // A rule with `runs` and `writes` would also allow those programs by themselves, which other rules do already.
    if steps.iter().all(|step| matches!(step, Step::Shell(step) if step.action == Action::Write)) {
        runs.clear();
    }
    let within = |folders| distinct(folders).map(|folders| json!({"within": one_or_several(folders)}));
    let (runs, paths) = (distinct(runs).map(one_or_several), within(paths));
    // `runs` ends before a word that it cannot spell, such as a URL with a query. Only `paths` would then bound the
    // rest.
    (runs.is_none() || !is_cut || paths.is_some())
        .then(|| members([("runs", runs), ("paths", paths), ("writes", within(writes))]))
}

/// What to give `within` for this path alone, in a way that serves every checkout of the project.
fn folder_for(path: &Path, project: Option<&str>) -> Option<String> {
    let path = path.known_start().filter(|path| !path.contains('*'))?;
    let rest = project.and_then(|project| path.strip_prefix(project)).filter(|it| it.is_empty() || it.starts_with('/'));
    Some(rest.map_or(path.to_owned(), |rest| format!("$project{rest}")))
}

fn for_a_query(steps: &[Step], dialect: Option<&str>) -> Map<String, Value> {
    let meanings =
        steps.iter().filter_map(|step| if let Step::Sql(it) = step { it.meaning.as_ref().ok() } else { None });
    let effects = meanings.clone().flat_map(effects_of).map(|name| Some(name.to_owned())).collect();
    let tables = meanings.flat_map(|meaning| &meaning.tables).cloned().map(Some).collect();
    // Without tables, the rule would allow every statement of its kind.
    let tables = json!({"in": distinct(tables).unwrap_or_default()});
    members([
        ("sql", distinct(effects).map(one_or_several)),
        ("tables", Some(tables)),
        ("dialect", dialect.map(Value::from)),
    ])
}

/// None if there are no texts, or one is not known.
fn distinct(texts: Vec<Option<String>>) -> Option<Vec<String>> {
    let mut texts: Vec<_> = texts.into_iter().collect::<Option<_>>()?;
    texts.sort();
    texts.dedup();
    (!texts.is_empty()).then_some(texts)
}

fn one_or_several(texts: Vec<String>) -> Value {
    if let [one] = &texts[..] { one.as_str().into() } else { texts.into() }
}

fn members(members: [(&str, Option<Value>); 3]) -> Map<String, Value> {
    members.into_iter().filter_map(|(test, operand)| Some((test.to_owned(), operand?))).collect()
}
