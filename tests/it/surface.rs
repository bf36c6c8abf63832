//! Programs keep working. Each release's `surface.txt` lists what they can depend on, one fact a line, and no
//! line may go. `RELEASE=1` writes that of the current version.

use std::{collections::BTreeSet, fs};

use clap::CommandFactory;

use crate::harness::*;

const SQL: &str = "
    select format('sql %s.%s(%s) %s', pronamespace::regnamespace, proname, pg_get_function_arguments(oid), pg_get_function_result(oid))
    from pg_proc where pronamespace::regnamespace::text in ('public', 'agents_api', 'agents_worker') or proname = 'can_manage_ai_lenser'
    union all
    select format('sql %s.%s.%s %s', table_schema, table_name, column_name, data_type)
    from information_schema.columns join information_schema.table_privileges using (table_schema, table_name)
    where grantee = 'reader'";

/// Every leaf with its path. Prose may change, so it is left out.
fn leaves(path: String, value: &Value, facts: &mut BTreeSet<String>) {
    match value {
        Value::Object(members) => {
            for (key, member) in members {
                let is_prose = ["description", "summary", "example", "examples"].contains(&key.as_str());
                match key.as_str() {
                    _ if is_prose && !path.ends_with("properties") => {}
                    "content" | "application/json" | "application/problem+json" | "schema" => {
                        leaves(path.clone(), member, facts)
                    }
                    _ => leaves(format!("{path} {key}"), member, facts),
                }
            }
        }
        Value::Array(items) => {
            for item in items {
                leaves(item["name"].as_str().map_or(path.clone(), |name| format!("{path} {name}")), item, facts);
            }
        }
        leaf => _ = facts.insert(format!("{path} {leaf}")),
    }
}

fn commands(path: &str, command: &clap::Command, facts: &mut BTreeSet<String>) {
    let path = format!("{path}{}", command.get_name());
    for argument in command.get_arguments() {
        let name = argument.get_long().map_or(argument.get_id().as_str().to_uppercase(), |long| format!("--{long}"));
        let aliases = argument.get_all_aliases().into_iter().flatten().map(|alias| format!(" --{alias}"));
        let short = argument.get_short().map(|short| format!(" -{short}"));
        let variable = argument.get_env().map(|variable| format!(" ${}", variable.display()));
        let forms = aliases.chain(short).chain(variable).chain([String::new()]);
        facts.extend(forms.map(|form| format!("{path} {name}{form}")));
    }
    command.get_subcommands().for_each(|command| commands(&format!("{path} "), command, facts));
    facts.insert(path);
}

fn template() -> impl Iterator<Item = String> {
    let mut section = "";
    include_str!("../../template.yaml").lines().filter_map(move |line| {
        let name = line.strip_suffix(':')?;
        section = if name.starts_with(' ') { section } else { name };
        let entry = name.strip_prefix("  ").filter(|entry| !entry.starts_with(' '))?;
        ["Parameters", "Outputs"].contains(&section).then(|| format!("template {section} {entry}"))
    })
}

#[tokio::test]
async fn nothing_that_a_release_offered_is_gone() {
    let mut facts: BTreeSet<_> = World::new().await.sql(SQL).await.into_iter().chain(template()).collect();
    let document = api::openapi_document();
    leaves("route".to_owned(), &document["paths"], &mut facts);
    leaves("webhook".to_owned(), &document["webhooks"], &mut facts);
    leaves("type".to_owned(), &document["components"]["schemas"], &mut facts);
    commands("", &lf::Cli::command(), &mut facts);
    if let Some(folder) = releases::being_written() {
        fs::write(folder.join("surface.txt"), facts.iter().map(|fact| format!("{fact}\n")).collect::<String>())
            .unwrap();
    }
    for folder in releases::all() {
        let released = fs::read_to_string(folder.join("surface.txt")).unwrap();
        let gone: Vec<_> = released.lines().filter(|fact| !facts.contains(*fact) && !is_raised(fact, &facts)).collect();
        assert!(gone.is_empty(), "this breaks programs written for {folder:?}: {gone:#?}");
        for demand in facts.iter().filter(|fact| is_demand(fact, &released)) {
            assert!(released.contains(demand), "programs written for {folder:?} do not send this: {demand}");
        }
    }
}

/// Whether a fact is a limit on the length of a value, and that limit is now higher.
fn is_raised(fact: &str, facts: &BTreeSet<String>) -> bool {
    let limit = |fact: &str| {
        let (subject, length) = fact.split_once(" maxLength ")?;
        Some((subject.to_owned(), length.parse::<u64>().ok()?))
    };
    limit(fact)
        .is_some_and(|old| facts.iter().filter_map(|fact| limit(fact)).any(|new| new.0 == old.0 && new.1 > old.1))
}

/// Whether a fact makes a field required in a released body. Only bodies refuse unknown fields.
fn is_demand(fact: &str, released: &str) -> bool {
    fact.split_once(" required ")
        .is_some_and(|(subject, _)| released.contains(&format!("{subject} additionalProperties false")))
}
