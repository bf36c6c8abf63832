//! `settings.md` comes from the template, the declared variables, `lf admin set` and the Python package's docstring.

use std::{collections::BTreeSet, fs, path::Path};

use approvals::env::{self, Variable};
use clap::ValueEnum;
use lf::operator::admin::Setting;

use super::{assert_generated, described_in, read, root, table};

const TEMPLATE: &str = include_str!("../../../template.yaml");
const PYTHON_PACKAGE: &str = include_str!("../../../clients/python/src/lf_gate/__init__.py");

/// Strings in the source that only look like the name of a variable that the product reads.
const NOT_SETTINGS: [&str; 12] = [
    "BASH_ENV",
    "CAPABILITY_IAM",
    "CARGO_PKG_VERSION",
    "DB_PASSWORD",
    "LF_",
    "CREATE_FAILED",
    "DELETE_FAILED",
    "LC_ALL",
    "PG_VERSION",
    "REVIEW_IN_PROGRESS",
    "ROLLBACK_COMPLETE",
    "ROLLBACK_FAILED",
];

#[test]
fn the_page_of_settings_is_current() {
    let parameters = entries("Parameters").into_iter().map(|entry| {
        let default = match entry.get("Default").map(|value| value.trim_matches('"')) {
            None => "Required".to_owned(),
            Some("") => "None".to_owned(),
            Some(value) => format!("`{value}`"),
        };
        let bounds = [("MinValue", "Minimum:"), ("MaxValue", "Maximum:"), ("AllowedValues", "Values:")];
        let bounds = bounds.map(|(key, words)| {
            entry.get(key).map(|value| format!(" {words} {}.", value.replace(['[', ']', '"'], ""))).unwrap_or_default()
        });
        vec![format!("`{}`", entry.name), default, entry.description() + &bounds.concat()]
    });
    let outputs = entries("Outputs").into_iter().map(|entry| vec![format!("`{}`", entry.name), entry.description()]);
    let database = Setting::value_variants().iter().map(|setting| {
        let value = setting.to_possible_value().unwrap();
        let names = [format!("`app.{}`", setting.stored_name()), format!("`{}`", value.get_name())];
        [&names[..], &[format!("{}.", value.get_help().unwrap())]].concat()
    });
    let functions =
        env::OF_THE_FUNCTIONS.iter().map(|it| vec![format!("`{it}`"), set_by(it), it.meaning.trim().into()]);
    let lf = env::OF_LF.iter().map(|it| vec![format!("`{it}`"), it.meaning.trim().into()]);
    let sections = [
        ("database", table(&["Postgres setting", "Name for `lf admin set`", "Meaning"], database)),
        ("functions", table(&["Variable", "Stack parameter", "Meaning"], functions)),
        ("lf", table(&["Variable", "Meaning"], lf)),
        ("python", table(&["Variable", "Meaning"], python_variables())),
        ("parameters", table(&["Parameter", "Default", "Meaning"], parameters)),
        ("outputs", table(&["Output", "Meaning"], outputs)),
    ];
    assert_generated("settings.md", &sections);
}

#[test]
fn every_environment_variable_is_described_and_none_is_stale() {
    let source = ["cli", "clients", "functions", "shared"].map(|folder| source_in(&root().join(folder))).concat();
    // `make docs` may be writing the generated tables just now, so their sources are read too.
    let page = read("settings.md") + &table(&[], python_variables());
    let declared = [env::OF_THE_FUNCTIONS, env::OF_LF].concat().into_iter().map(|variable| variable.name);
    let described: BTreeSet<_> =
        described_in(&page).into_iter().filter(|name| is_upper_case(name)).chain(declared).collect();

    // Only a line that reads the environment makes a single word, such as "PATH", count as a variable.
    let in_use = source.lines().flat_map(|line| {
        let strings = line.split('"').skip(1).step_by(2);
        let reads_one = line.contains("env::") || line.contains("os.environ");
        strings.filter(move |text| is_upper_case(text) && (text.contains('_') || reads_one))
    });
    let missing: BTreeSet<_> =
        in_use.filter(|name| !described.contains(name) && !NOT_SETTINGS.contains(name)).collect();
    assert!(missing.is_empty(), "declare these in shared/types/src/env.rs, or add them to NOT_SETTINGS: {missing:?}");
    let readers = source.replace(include_str!("../../../shared/types/src/env.rs"), "").replace(PYTHON_PACKAGE, "");
    let stale: Vec<_> = described.iter().filter(|name| !readers.contains(**name)).collect();
    assert!(stale.is_empty(), "docs/reference/settings.md describes variables that nothing reads: {stale:?}");
}

#[test]
fn the_database_settings_are_those_that_the_schema_reads() {
    let sql = source_in(&root().join("migrations/definitions"));
    let in_use = sql.split("agents.setting('").skip(1).map(|rest| rest.split('\'').next().unwrap());
    let settable = Setting::value_variants().iter().map(|setting| setting.stored_name());
    assert_eq!(settable.collect::<BTreeSet<_>>(), in_use.collect());
}

/// The stack's parameters from which the template makes a variable's value.
fn set_by(variable: &Variable) -> String {
    let values = TEMPLATE.lines().filter_map(|line| line.trim_start().strip_prefix(variable.name)?.strip_prefix(": "));
    let values: String = values.filter(|value| !value.ends_with("AWS::NoValue")).collect();
    // The template passes the file's name through a resource that checks it.
    let values = values.replace("!GetAtt CaFileCheck.Path", "!Ref DatabaseCaFile");
    let parameters = entries("Parameters").into_iter().filter(|entry| values.contains(&format!("!Ref {}", entry.name)));
    match Vec::from_iter(parameters.map(|entry| format!("`{}`", entry.name))).join(", ") {
        names if names.is_empty() && !values.is_empty() => "Set by the stack".to_owned(),
        names => names,
    }
}

/// In the docstring, the names stand on a line of their own, and their meaning is indented below them.
fn python_variables() -> Vec<Vec<String>> {
    let (_, list) = PYTHON_PACKAGE.split_once("Environment variables:\n\n").unwrap();
    let list = list.split_once("\n\"\"\"").unwrap().0.replace("\n    ", "\t");
    let entries = list.lines().map(|entry| entry.split_once('\t').unwrap());
    entries
        .map(|(names, meaning)| vec![format!("`{}`", names.replace(", ", "`, `")), meaning.replace('\t', " ")])
        .collect()
}

fn is_upper_case(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_uppercase())
        && text.bytes().all(|byte| matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'_'))
}

/// All the Rust, Python and SQL below a folder.
fn source_in(path: &Path) -> String {
    let name = path.file_name().unwrap().to_string_lossy();
    if path.is_dir() && !name.starts_with('.') {
        path.read_dir().unwrap().map(|entry| source_in(&entry.unwrap().path())).collect()
    } else if [".rs", ".py", ".sql"].iter().any(|ending| name.ends_with(ending)) {
        fs::read_to_string(path).unwrap()
    } else {
        String::new()
    }
}

/// A parameter or an output of the template. Each of its properties must stand on one line.
struct Entry {
    name: &'static str,
    lines: Vec<&'static str>,
}

impl Entry {
    fn get(&self, key: &str) -> Option<&'static str> {
        self.lines.iter().find_map(|line| line.strip_prefix(key)?.strip_prefix(": "))
    }

    fn description(&self) -> String {
        self.get("Description").unwrap_or_else(|| panic!("{} has no Description in template.yaml", self.name)).into()
    }
}

fn entries(section: &str) -> Vec<Entry> {
    let lines = TEMPLATE.lines().filter(|line| !line.trim_start().starts_with('#'));
    let lines = lines.skip_while(|line| line.strip_suffix(':') != Some(section)).skip(1);
    let mut entries: Vec<Entry> = Vec::new();
    for line in lines.filter(|line| !line.is_empty()).map_while(|line| line.strip_prefix("  ")) {
        match line.strip_prefix("  ") {
            Some(property) => entries.last_mut().unwrap().lines.push(property),
            None => entries.push(Entry { name: line.trim_end_matches(':'), lines: Vec::new() }),
        }
    }
    entries
}
