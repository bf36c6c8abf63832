//! CSV that is safe to open in a spreadsheet.

use chrono::SecondsFormat;

use crate::{
    Time, disguise,
    json::{Json, escape_hidden},
};

/// Something that is exported as one line.
pub trait CsvRow {
    const COLUMNS: &[&str];

    fn cells(&self) -> Vec<String>;
}

pub fn header<Row: CsvRow>() -> Vec<u8> {
    line(Row::COLUMNS.iter().map(|column| column.to_string()))
}

/// Every cell is quoted, so that a spreadsheet which splits on semicolons finds no cell inside another.
pub fn line(cells: impl IntoIterator<Item = String>) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(Vec::new());
    writer.write_record(cells.into_iter().map(as_text)).expect("a vector takes any line");
    writer.into_inner().expect("a vector takes any line")
}

/// A leading apostrophe tells a spreadsheet that a cell is text and not a formula.
fn as_text(cell: String) -> String {
    let start = cell.trim_start_matches(|character| character == ' ' || disguise::is_hidden(character));
    let is_formula =
        start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) || cell.starts_with(['\t', '\r', '\n']);
    if is_formula { format!("'{cell}") } else { cell }
}

pub fn time(time: Time) -> String {
    time.to_rfc3339_opts(SecondsFormat::Micros, true)
}

pub fn json(json: &Json) -> String {
    escape_hidden(json.text())
}
