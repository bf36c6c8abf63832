//! `settings.md`: the stack's parameters and outputs come from the template, and the rest is held to the source.

use std::{collections::BTreeSet, fs, path::Path};

use super::{assert_generated, described_in, read, root, table};

/// Strings in the source that only look like the name of a variable that the product reads.
const NOT_SETTINGS: [&str; 9] = [
    "CAPABILITY_IAM",
    "CARGO_PKG_VERSION",
    "CREATE_FAILED",
    "DELETE_FAILED",
    "LC_ALL",
    "PG_VERSION",
    "REVIEW_IN_PROGRESS",
    "ROLLBACK_COMPLETE",
    "ROLLBACK_FAILED",
];

#[test]
fn the_stacks_parameters_and_outputs_are_current() {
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
    let sections = [
        ("parameters", table(&["Parameter", "Default", "Meaning"], parameters)),
        ("outputs", table(&["Output", "Meaning"], outputs)),
    ];
    assert_generated("settings.md", &sections);
}

#[test]
fn every_environment_variable_is_described_and_none_is_stale() {
    let source = ["cli", "clients", "functions", "shared"].map(|folder| source_in(&root().join(folder))).concat();
    let page = read("settings.md");
    let described: BTreeSet<_> = described_in(&page).into_iter().filter(|name| is_upper_case(name)).collect();

    // Only a line that reads the environment makes a single word, such as "PATH", count as a variable.
    let in_use = source.lines().flat_map(|line| {
        let strings = line.split('"').skip(1).step_by(2);
        let reads_one = line.contains("env::") || line.contains("os.environ");
        strings.filter(move |text| is_upper_case(text) && (text.contains('_') || reads_one))
    });
    let missing: BTreeSet<_> =
        in_use.filter(|name| !described.contains(name) && !NOT_SETTINGS.contains(name)).collect();
    assert!(
        missing.is_empty(),
        "describe these in docs/reference/settings.md, or add them to NOT_SETTINGS: {missing:?}"
    );
    let stale: Vec<_> = described.iter().filter(|name| !source.contains(**name)).collect();
    assert!(stale.is_empty(), "docs/reference/settings.md describes variables that nothing reads: {stale:?}");
}

#[test]
fn the_database_settings_are_those_that_the_schema_reads() {
    let sql = source_in(&root().join("migrations/definitions"));
    let in_use = sql.split("agents.setting('").skip(1).map(|rest| rest.split('\'').next().unwrap());
    let page = read("settings.md");
    let described = described_in(&page).into_iter().filter_map(|name| name.strip_prefix("app."));
    assert_eq!(described.collect::<BTreeSet<_>>(), in_use.collect());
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
    let lines = include_str!("../../../template.yaml").lines().filter(|line| !line.trim_start().starts_with('#'));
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
