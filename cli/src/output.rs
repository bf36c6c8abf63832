//! Tables for people and JSON for programs. Either way, other people's text cannot carry a control code.

use std::{fmt::Display, io::Write};

use anyhow::Result;
use approval_types::{
    json::{Json, Node, escape_hidden},
    member::show_real_role,
    page::Page,
    rule::Warning,
    text,
};
use comfy_table::{Table, presets};
use serde::Serialize;

#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

/// Something that is listed in a table.
pub trait Row: Serialize {
    const HEADER: &[&str];

    fn cells(&self) -> Vec<String>;
}

/// Prints our own words. Unlike `println!`, it does not panic on a closed pipe.
pub fn say(line: impl Display) -> Result<()> {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

/// Prints a line on standard error. Unlike `eprintln!`, it does not panic when the terminal has gone.
pub fn note(line: impl Display) {
    writeln!(std::io::stderr(), "{line}").ok();
}

pub fn json_line(value: &impl Serialize) -> String {
    escape_hidden(Json::of(value).text())
}

pub fn warning(warning: &Warning) -> String {
    text::visible(&format!("Warning: the rule \"{}\": {}", warning.rule, warning.detail))
}

pub fn or_dash(value: Option<impl Display>) -> String {
    value.map_or("–".to_owned(), |value| value.to_string())
}

pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(header);
    for row in rows {
        table.add_row(row.iter().map(|cell| text::visible(cell)));
    }
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    table.trim_fmt()
}

impl Output {
    /// The value for programs, or else what `for_people` makes of it, which must be safe for a terminal.
    pub fn either(self, value: &impl Serialize, for_people: impl FnOnce() -> String) -> Result<()> {
        say(if self.json { json_line(value) } else { for_people() })
    }

    /// One line of plain text for people.
    pub fn line(self, value: &impl Serialize, line: &str) -> Result<()> {
        self.either(value, || text::visible(line))
    }

    /// An object, one field a line. The `warnings` of a policy go to standard error, where they stand out.
    pub fn object(self, value: &impl Serialize) -> Result<()> {
        let Node::Object(mut members) = Json::of(value).tree()? else { return say(json_line(value)) };
        show_real_role(&mut members);
        let shown = members.iter().filter_map(|(name, node)| match node {
            Node::Null => None,
            _ if name == "warnings" => None,
            Node::String(text) => Some((name.as_str(), text.clone())),
            other => Some((name.as_str(), other.to_string())),
        });
        self.either(value, || fields(shown))?;
        let warnings = members.get("warnings").map(|list| serde_json::from_str::<Vec<Warning>>(&list.to_string()));
        warnings.transpose()?.iter().flatten().map(warning).for_each(note);
        Ok(())
    }

    pub fn list<R: Row>(self, page: &Page<R>) -> Result<()> {
        self.either(page, || match page.items.len() {
            0 => "There are none.".to_owned(),
            _ => table(R::HEADER, page.items.iter().map(R::cells)),
        })?;
        if page.next_cursor.is_some() && !self.json {
            eprintln!("There are more: raise --limit to see them.");
        }
        Ok(())
    }
}

pub fn fields<'a>(fields: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let fields: Vec<_> = fields.into_iter().collect();
    let width = fields.iter().map(|(name, _)| name.len()).max().unwrap_or_default();
    let lines: Vec<_> = fields.iter().map(|(name, value)| format!("{name:width$}  {}", text::visible(value))).collect();
    lines.join("\n")
}
