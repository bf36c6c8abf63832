//! Policy files and settings files, which may be YAML. They hold only what JSON can, and no number becomes a float.

mod read;
mod write;

use std::collections::HashMap;

use approval_types::{Refusal, json::Json};
use serde::de::DeserializeOwned;
pub use write::write;

use crate::input;

/// What a file holds, and where.
#[derive(Clone)]
pub struct Document {
    pub json: Json,
    /// The line of each value, by a path such as `.rules[2].if`. Empty for JSON that was not in a file.
    lines: HashMap<String, usize>,
}

impl Document {
    /// From a file, whose name needs no `@`, or from standard input for `-`.
    pub fn from_file(argument: &str) -> Result<Self, String> {
        let text = input::file(argument)?;
        let is_yaml = argument.ends_with(".yaml") || argument.ends_with(".yml");
        if !is_yaml && (argument.ends_with(".json") || text.trim_start().starts_with(['{', '['])) {
            // YAML would pass over some mistakes, and it cannot read JSON's escapes for pairs of surrogates.
            let lines = read::read(&text).map(|(_, lines)| lines).unwrap_or_default();
            return Ok(Self { json: input::parse_json(&text)?, lines });
        }
        let (tree, lines) = read::read(&text)?;
        Ok(Self { json: input::parse_json(&tree.to_string())?, lines })
    }

    /// JSON as it stands, or else JSON or YAML from `@file` or standard input.
    pub fn from_argument(argument: &str) -> Result<Self, String> {
        match argument.starts_with('@') || argument == "-" {
            true => Self::from_file(argument),
            false => Ok(Self { json: input::json(argument)?, lines: HashMap::new() }),
        }
    }

    /// The same where a file is the usual argument, so that its name needs no `@`.
    pub fn from_file_or_json(argument: &str) -> Result<Self, String> {
        if argument.starts_with('{') { Self::from_argument(argument) } else { Self::from_file(argument) }
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, String> {
        // Serde would take a list for the fields in their order.
        if !self.json.text().starts_with('{') {
            return Err("it must hold keys with their values, as `lf export` prints them".to_owned());
        }
        serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(self.json.text())).map_err(|error| {
            // Serde's own position is one in the JSON that the file was turned into.
            let cause = error.inner().to_string();
            let cause = cause.rsplit_once(" at line ").map_or(cause.as_str(), |(cause, _)| cause);
            let path = error.path().to_string();
            self.at(&format!(".{path}"), &format!("{path}: {cause}"))
        })
    }

    /// The sentence after the line of the value at this path, or else of the nearest one above it.
    pub fn at(&self, path: &str, sentence: &str) -> String {
        let ends_a_step = |end: &usize| !path[*end..].starts_with(|next: char| next.is_alphanumeric() || next == '_');
        let ends = (1..=path.len()).rev().filter(|end| path.is_char_boundary(*end)).filter(ends_a_step);
        match ends.filter_map(|end| self.lines.get(&path[..end])).next() {
            Some(line) => format!("line {line}: {sentence}"),
            None => sentence.to_owned(),
        }
    }

    /// Adds the line to the server's refusal of this file. A refusal of settings starts with the entry that it is
    /// about, and one of a policy names the field as `approval_policy.rules[2].if`.
    pub fn locate(&self, error: anyhow::Error) -> anyhow::Error {
        let Some(refusal) = error.downcast_ref::<Refusal>() else { return error };
        let entry = format!(".{}", refusal.detail.split([' ', ':']).next().unwrap_or_default());
        let field = refusal.detail.split_once("approval_policy").map_or("", |(_, field)| field);
        let path = match (self.lines.contains_key(&entry), entry.as_str()) {
            (false, _) => field.to_owned(),
            (true, ".policy") => entry + field,
            (true, _) if field.is_empty() => entry,
            (true, _) => format!("{entry}.policy{field}"),
        };
        Refusal { detail: self.at(&path, &refusal.detail), ..refusal.clone() }.into()
    }

    /// The same for an argument that may be left out.
    pub fn locate_in(document: Option<&Self>, error: anyhow::Error) -> anyhow::Error {
        match document {
            Some(document) => document.locate(error),
            None => error,
        }
    }
}
