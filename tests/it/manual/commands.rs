//! `commands.md` comes from the definitions that also give `lf help`.

use clap::{Arg, Command, CommandFactory};

use super::{assert_generated, table};

#[test]
fn the_page_of_commands_is_current() {
    let mut lf = lf::Cli::command();
    lf.build();
    let index = subcommands(&lf).map(|command| {
        vec![format!("[`lf {0}`](#lf-{0})", command.get_name()), format!("{}.", command.get_about().unwrap())]
    });
    let sections = [
        ("index", table(&["Command", "Purpose"], index)),
        ("global options", options(&lf, Arg::is_global_set)),
        ("commands", subcommands(&lf).map(|command| section(command, "##")).collect()),
    ];
    assert_generated("commands.md", &sections);
}

fn subcommands(command: &Command) -> impl Iterator<Item = &Command> {
    command.get_subcommands().filter(|command| command.get_name() != "help" && !command.is_hide_set())
}

fn section(command: &Command, level: &str) -> String {
    let name = command.get_bin_name().unwrap();
    let about = command.get_long_about().or(command.get_about()).unwrap_or_else(|| panic!("{name} has no help"));
    let about = about.to_string();
    let paragraphs: String = about.split("\n\n").map(paragraph).collect();
    let body = if command.has_subcommands() {
        subcommands(command).map(|command| section(command, "###")).collect()
    } else {
        let usage = command.clone().render_usage().to_string();
        let usage: String = usage.trim_start_matches("Usage:").lines().flat_map(|line| [line.trim(), "\n"]).collect();
        format!("```text\n{usage}```\n\n{}", options(command, |argument| !argument.is_global_set()))
    };
    format!("{level} {name}\n\n{paragraphs}{body}")
}

/// Wraps a paragraph of help as the rest of the manual is wrapped, and gives back the period that clap drops.
fn paragraph(help: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in format!("{}.", help.trim_end_matches('.')).split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < 120 => *line += &format!(" {word}"),
            _ => lines.push(word.to_owned()),
        }
    }
    lines.join("\n") + "\n\n"
}

/// A table of the arguments about which there is more to say than the usage line shows.
fn options(command: &Command, is_wanted: impl Fn(&Arg) -> bool) -> String {
    let arguments = command.get_arguments().filter(|argument| argument.get_id() != "help" && !argument.is_hide_set());
    let rows = arguments.filter(|argument| is_wanted(argument)).map(|argument| {
        let short = argument.get_short().map(|short| format!("`-{short}`, ")).unwrap_or_default();
        vec![format!("{short}`{argument}`"), meaning(argument)]
    });
    let rows: Vec<_> = rows.filter(|row| !row[1].is_empty()).collect();
    if rows.is_empty() { String::new() } else { table(&["Argument", "Meaning"], rows) + "\n" }
}

fn meaning(argument: &Arg) -> String {
    let mut sentences = Vec::from_iter(argument.get_help().map(|help| format!("{help}.")));
    let mut add = |label: &str, values: Vec<String>| {
        if !values.is_empty() {
            sentences.push(format!("{label}: `{}`.", values.join("`, `")));
        }
    };
    if argument.get_action().takes_values() {
        add("Values", argument.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect());
        add("Default", argument.get_default_values().iter().map(|value| value.display().to_string()).collect());
    }
    add("Alias", argument.get_all_aliases().into_iter().flatten().map(|alias| format!("--{alias}")).collect());
    add("Variable", argument.get_env().iter().map(|name| name.display().to_string()).collect());
    sentences.join(" ")
}
