//! The two append-only records.

use std::{
    io::{BufWriter, IsTerminal, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use approvals::{
    Time,
    audit::{ActionLog, EventQuery, WorkspaceEvent},
    text,
};
use clap::{Subcommand, ValueEnum};
use indicatif::ProgressBar;

use crate::{
    input,
    output::{Row, json_line, or_dash},
    session::{Read, Workspace},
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
        let Self::Export { format, since, output } = self;
        let query = EventQuery { since, ..EventQuery::default() };
        let Some(path) = output else {
            return export(workspace, &query, format, std::io::stdout(), std::io::stdout().is_terminal()).await;
        };
        let cannot = || format!("cannot write {}", path.display());
        let file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new("."))).with_context(cannot)?;
        export(workspace, &query, format, &file, false).await?;
        file.persist(&path).map(drop).with_context(cannot)
    }
}

/// Holds one page at a time.
async fn export(
    workspace: &Workspace,
    query: &EventQuery,
    format: Format,
    sink: impl Write,
    is_terminal: bool,
) -> Result<()> {
    let progress = if is_terminal { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
    let mut sink = BufWriter::new(sink);
    if format == Format::Csv {
        sink.write_all(&csv_line(COLUMNS.map(str::to_owned))?)?;
    }
    let (mut cursor, mut count) = (None, 0);
    loop {
        let page =
            workspace.client.page::<WorkspaceEvent>(&workspace.path("events"), query, usize::MAX, cursor).await?;
        for event in &page.items {
            match format {
                Format::Jsonl => writeln!(sink, "{}", json_line(event))?,
                Format::Csv if is_terminal => {
                    sink.write_all(&csv_line(cells(event).map(|cell| text::visible(&cell)))?)?
                }
                Format::Csv => sink.write_all(&csv_line(cells(event))?)?,
            }
        }
        count += page.items.len();
        progress.set_message(format!("{count} events exported"));
        cursor = page.next_cursor;
        if cursor.is_none() {
            progress.finish();
            return Ok(sink.flush()?);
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
    let start = cell.trim_start_matches(|character| character == ' ' || text::is_hidden(character));
    let is_formula =
        start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) || cell.starts_with(['\t', '\r', '\n']);
    if is_formula { format!("'{cell}") } else { cell }
}

impl Row for ActionLog {
    const HEADER: &[&str] = &["ID", "TIME", "ACTION", "BY", "DETAILS"];

    fn cells(&self) -> Vec<String> {
        let by = or_dash(self.actor_lenser_id.map(|id| id.short()));
        vec![
            self.id.short(),
            text::moment(self.created_at),
            self.action_type.clone(),
            by,
            text::shorten(self.metadata.text(), 70),
        ]
    }
}
