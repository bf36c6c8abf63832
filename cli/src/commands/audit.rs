//! The two append-only records.

use std::{
    fs::File,
    io::{BufWriter, IsTerminal, Write},
    os::fd::AsFd,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use approval_types::{
    Id, Time,
    audit::{ActionLog, EventQuery, WorkspaceEvent, WorkspaceEventPage},
    json::Node,
    text,
};
use clap::{Subcommand, ValueEnum};
use indicatif::ProgressBar;
use serde::{Deserialize, Serialize};

use crate::{
    input,
    output::{Row, json_line, or_dash},
    session::{Read, Workspace},
    store,
};

const COLUMNS: [&str; 6] = ["occurred_at", "team_run_id", "event_type", "gate_kind", "requested_action", "payload"];

#[derive(Subcommand)]
pub enum ActionLogCommand {
    #[command(flatten)]
    Read(Read),
}

#[derive(Subcommand)]
pub enum Command {
    /// Write the workspace's events, oldest first
    Export {
        /// JSON Lines keeps every value exactly; CSV is safe to open in a spreadsheet
        #[arg(long, value_enum, default_value_t = Format::Jsonl)]
        format: Format,
        /// A time, a date, or an age such as 7d
        #[arg(long, value_name = "TIME", value_parser = input::time)]
        since: Option<Time>,
        /// A file, which appears only when it is whole; standard output by default
        #[arg(long, short, value_name = "FILE")]
        output: Option<PathBuf>,
        /// Go on from the place that this file holds, if it exists, and keep the new place in it
        #[arg(long, value_name = "FILE")]
        cursor_file: Option<PathBuf>,
    },
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Jsonl,
    Csv,
}

impl ActionLogCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        let Self::Read(read) = self;
        workspace.read::<ActionLog>(read).await
    }
}

impl Command {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        let Self::Export { format, since, output, cursor_file } = self;
        let bookmark = Bookmark { workspace, path: cursor_file.as_deref() };
        let from = bookmark.read()?;
        let query = EventQuery { since, ..EventQuery::default() };
        let mut export = Export { workspace, query, format, has_header: true, is_terminal: false };
        let Some(path) = output else {
            // What goes on from an earlier export is appended to it.
            (export.has_header, export.is_terminal) = (from.is_none(), std::io::stdout().is_terminal());
            let file = File::from(std::io::stdout().as_fd().try_clone_to_owned()?);
            let written = |cursor| {
                // This fails on a pipe, which has nothing to lose in a power cut.
                if cursor_file.is_some() {
                    file.sync_data().ok();
                }
                bookmark.save(cursor)
            };
            return export.write(&mut std::io::stdout(), from, &written).await.map(drop);
        };
        ensure!(from.is_none() || !path.exists(), "{} holds an earlier export: name a new file", path.display());
        let cannot = || format!("cannot write {}", path.display());
        let file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new("."))).with_context(cannot)?;
        let end = export.write(&mut &file, from, &|_| Ok(())).await?;
        file.as_file().sync_all().with_context(cannot)?;
        file.persist(&path).with_context(cannot)?;
        bookmark.save(end)
    }
}

/// The file that holds the cursor at which the last export ended. It is saved only after the events are written. So
/// after a crash the next export repeats some events, where the other order would lose them. Guarded by
/// `test_an_export_goes_on_from_its_cursor_file_and_skips_nothing`.
struct Bookmark<'a> {
    workspace: &'a Workspace,
    path: Option<&'a Path>,
}

#[derive(Serialize, Deserialize)]
struct Place {
    ai_lenser_id: Id<approval_types::AiLenser>,
    cursor: String,
}

impl Bookmark<'_> {
    fn read(&self) -> Result<Option<String>> {
        let Some(path) = self.path else { return Ok(None) };
        let Some(place) = store::read::<Place>(path)? else { return Ok(None) };
        ensure!(place.ai_lenser_id == self.workspace.here.ai_lenser_id, "{} is another workspace's", path.display());
        Ok(Some(place.cursor))
    }

    fn save(&self, cursor: Option<String>) -> Result<()> {
        let Some(path) = self.path else { return Ok(()) };
        let cursor = cursor.context("this server cannot go on from a cursor file: upgrade it")?;
        store::write_private(path, &Place { ai_lenser_id: self.workspace.here.ai_lenser_id, cursor })
    }
}

struct Export<'a> {
    workspace: &'a Workspace,
    query: EventQuery,
    format: Format,
    has_header: bool,
    is_terminal: bool,
}

impl Export<'_> {
    /// Holds one page at a time. It tells `written` the place after each, and returns the last.
    async fn write(
        &self,
        sink: &mut dyn Write,
        mut cursor: Option<String>,
        written: &dyn Fn(Option<String>) -> Result<()>,
    ) -> Result<Option<String>> {
        let progress = if self.is_terminal { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        let (mut sink, path, mut count) = (BufWriter::new(sink), self.workspace.path("events"), 0);
        if self.format == Format::Csv && self.has_header {
            sink.write_all(&csv_line(COLUMNS.map(str::to_owned))?)?;
        }
        loop {
            let page: WorkspaceEventPage = self.workspace.client.page(&path, &self.query, usize::MAX, cursor).await?;
            for event in &page.items {
                match self.format {
                    Format::Jsonl => writeln!(sink, "{}", json_line(event))?,
                    Format::Csv if self.is_terminal => {
                        sink.write_all(&csv_line(cells(event).map(|cell| text::visible(&cell)))?)?
                    }
                    Format::Csv => sink.write_all(&csv_line(cells(event))?)?,
                }
            }
            sink.flush()?;
            written(page.resume_cursor.clone())?;
            count += page.items.len();
            progress.set_message(format!("{count} events exported"));
            cursor = page.next_cursor;
            if cursor.is_none() {
                progress.finish();
                return Ok(page.resume_cursor);
            }
        }
    }
}

fn cells(event: &WorkspaceEvent) -> [String; 6] {
    [
        event.occurred_at.to_rfc3339_opts(chrono::SecondsFormat::Micros, true),
        event.team_run_id.to_string(),
        event.event_type.clone(),
        event.gate_kind.clone().unwrap_or_default(),
        event.requested_action.clone(),
        json_line(&event.payload),
    ]
}

/// Every cell is quoted, so that a spreadsheet which splits on semicolons finds no cell inside another.
fn csv_line(cells: [String; 6]) -> Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(Vec::new());
    writer.write_record(cells.map(as_text))?;
    Ok(writer.into_inner()?)
}

/// A leading apostrophe tells a spreadsheet that a cell is text and not a formula.
fn as_text(cell: String) -> String {
    let start = cell.trim_start_matches(|character| character == ' ' || approval_types::disguise::is_hidden(character));
    let is_formula =
        start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) || cell.starts_with(['\t', '\r', '\n']);
    if is_formula { format!("'{cell}") } else { cell }
}

impl Row for ActionLog {
    const HEADER: &[&str] = &["ID", "TIME", "ACTION", "BY", "SUBJECT", "DETAILS"];

    fn cells(&self) -> Vec<String> {
        // Its id and its time have columns of their own, or say little.
        let mut details = self.details().unwrap_or(Node::Null);
        if let Node::Object(fields) = &mut details {
            fields.retain(|name, value| !["id", "created_at"].contains(&name.as_str()) && *value != Node::Null);
        }
        vec![
            self.id.short(),
            text::moment(self.created_at),
            self.action_type.clone(),
            or_dash(self.actor()),
            text::shorten(&or_dash(self.subject()), 30),
            text::shorten(&details.to_string(), 70),
        ]
    }
}
