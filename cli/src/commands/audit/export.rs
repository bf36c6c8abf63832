//! `lf audit export`. It holds one page at a time, however long the history is.

use std::{
    fs::File,
    io::{BufWriter, IsTerminal, Write},
    os::fd::AsFd,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use approval_audit::verify::Trust;
use approval_types::{
    Id, Time,
    audit::{ActionLog, EventQuery, ResumablePage, WorkspaceEvent},
    csv::{self, CsvRow},
    record::Record,
    text,
};
use clap::ValueEnum;
use indicatif::ProgressBar;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::log;
use crate::{
    input,
    output::{json_line, note},
    session::Workspace,
    store,
};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("what"))]
pub struct Export {
    /// A row for each request, newest first, with its inputs, rules, votes and outcome
    #[arg(long, group = "what", conflicts_with = "cursor_file")]
    requests: bool,
    /// The action log: what was changed in the workspace, oldest first
    #[arg(long, group = "what", conflicts_with = "agent")]
    actions: bool,
    /// The whole sealed log, which `lf audit verify --file` checks without a server
    #[arg(long, group = "what", conflicts_with_all = ["format", "since", "until", "by", "agent", "cursor_file"])]
    log: bool,
    /// JSON Lines keeps every value exactly; CSV is safe to open in a spreadsheet
    #[arg(long, value_enum, default_value_t = Format::Jsonl)]
    format: Format,
    /// A time, a date, or an age such as 7d
    #[arg(long, value_name = "TIME", value_parser = input::time)]
    since: Option<Time>,
    /// Only what came before this time, date or age
    // A cursor would move past what these two leave out, and a later export would never give that.
    #[arg(long, value_name = "TIME", value_parser = input::time, conflicts_with = "cursor_file")]
    until: Option<Time>,
    /// Only the requests that this person decided or voted on, or with --actions their changes
    #[arg(long, value_name = "HANDLE", conflicts_with = "cursor_file")]
    by: Option<String>,
    /// Only the requests of the agent whose token has this name, or that calls itself so
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
    /// A file, which appears only when it is whole; standard output by default
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Go on from the place that this file holds, if it exists, and keep the new place in it
    #[arg(long, value_name = "FILE")]
    cursor_file: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Jsonl,
    Csv,
}

/// Where an export goes.
struct Sink<'a> {
    writer: BufWriter<&'a mut dyn Write>,
    has_header: bool,
    is_terminal: bool,
    /// It is told the place after each page that has been written.
    written: &'a dyn Fn(Option<String>) -> Result<()>,
}

impl Export {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        let bookmark = Bookmark { workspace, path: self.cursor_file.as_deref(), is_of_actions: self.actions };
        let from = bookmark.read()?;
        let Some(path) = &self.output else {
            let (mut stdout, file) = (std::io::stdout(), File::from(std::io::stdout().as_fd().try_clone_to_owned()?));
            let written = &|cursor| {
                // This fails on a pipe, which has nothing to lose in a power cut.
                if self.cursor_file.is_some() {
                    file.sync_data().ok();
                }
                bookmark.save(cursor)
            };
            // What goes on from an earlier export is appended to it.
            let (has_header, is_terminal) = (from.is_none(), stdout.is_terminal());
            let sink = Sink { writer: BufWriter::new(&mut stdout), has_header, is_terminal, written };
            return self.write(workspace, sink, from).await.map(drop);
        };
        ensure!(from.is_none() || !path.exists(), "{} holds an earlier export: name a new file", path.display());
        let cannot = || format!("cannot write {}", path.display());
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new("."))).with_context(cannot)?;
        let sink =
            Sink { writer: BufWriter::new(&mut file), has_header: true, is_terminal: false, written: &|_| Ok(()) };
        let end = self.write(workspace, sink, from).await?;
        file.as_file().sync_all().with_context(cannot)?;
        file.persist(path).with_context(cannot)?;
        bookmark.save(end)
    }

    /// Returns the place at which it ended.
    async fn write(&self, workspace: &Workspace, mut sink: Sink<'_>, from: Option<String>) -> Result<Option<String>> {
        if self.log {
            let progress = if sink.is_terminal { ProgressBar::hidden() } else { ProgressBar::no_length() };
            let mut copy = |line: &_| Ok(writeln!(sink.writer, "{}", json_line(line))?);
            if let Some(first) =
                log::verify(workspace, Trust::default(), &progress, &mut copy).await?.differences.first()
            {
                note(format!("Warning: the export is complete, but does not verify: {}", text::visible(&first.detail)));
            }
            Ok(sink.writer.flush().map(|()| None)?)
        } else if self.requests {
            self.write_rows::<Record>(workspace, "records", "request", sink, from).await
        } else if self.actions {
            self.write_rows::<ActionLog>(workspace, "actions", "change", sink, from).await
        } else {
            self.write_rows::<WorkspaceEvent>(workspace, "events", "event", sink, from).await
        }
    }

    async fn write_rows<Row: CsvRow + Serialize + DeserializeOwned>(
        &self,
        workspace: &Workspace,
        route: &str,
        noun: &str,
        mut sink: Sink<'_>,
        mut cursor: Option<String>,
    ) -> Result<Option<String>> {
        let progress = if sink.is_terminal { ProgressBar::hidden() } else { ProgressBar::new_spinner() };
        let (path, mut count) = (workspace.path(route), 0);
        // The three routes have these filters in common.
        let (by, agent) = (self.by.clone(), self.agent.clone());
        let query = EventQuery { since: self.since, until: self.until, by, agent, ..EventQuery::default() };
        loop {
            let page: ResumablePage<Row> = workspace.client.page(&path, &query, usize::MAX, cursor).await?;
            if self.format == Format::Csv && std::mem::take(&mut sink.has_header) {
                sink.writer.write_all(&csv::header::<Row>())?;
            }
            for row in &page.items {
                match self.format {
                    Format::Jsonl => writeln!(sink.writer, "{}", json_line(row))?,
                    Format::Csv if sink.is_terminal => {
                        sink.writer.write_all(&csv::line(row.cells().iter().map(|cell| text::visible(cell))))?
                    }
                    Format::Csv => sink.writer.write_all(&csv::line(row.cells()))?,
                }
            }
            sink.writer.flush()?;
            (sink.written)(page.resume_cursor.clone())?;
            count += page.items.len() as u64;
            progress.set_message(format!("{} exported", text::counted(count, noun)));
            cursor = page.next_cursor;
            if cursor.is_none() {
                progress.finish();
                return Ok(page.resume_cursor);
            }
        }
    }
}

/// The file that holds the cursor at which the last export ended. It is saved only after the events are written. So
/// after a crash the next export repeats some events, where the other order would lose them. Guarded by
/// `test_an_export_goes_on_from_its_cursor_file_and_skips_nothing`.
struct Bookmark<'a> {
    workspace: &'a Workspace,
    path: Option<&'a Path>,
    is_of_actions: bool,
}

#[derive(Serialize, Deserialize)]
struct Place {
    ai_lenser_id: Id<approval_types::AiLenser>,
    cursor: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_of_actions: bool,
}

impl Bookmark<'_> {
    fn read(&self) -> Result<Option<String>> {
        let Some(path) = self.path else { return Ok(None) };
        let Some(place) = store::read::<Place>(path)? else { return Ok(None) };
        ensure!(place.ai_lenser_id == self.workspace.here.ai_lenser_id, "{} is another workspace's", path.display());
        let other = if place.is_of_actions { "the action log" } else { "the events" };
        ensure!(place.is_of_actions == self.is_of_actions, "{} is the cursor of {other}: name another", path.display());
        Ok(Some(place.cursor))
    }

    fn save(&self, cursor: Option<String>) -> Result<()> {
        let Some(path) = self.path else { return Ok(()) };
        let cursor = cursor.context("this server cannot go on from a cursor file: upgrade it")?;
        let (ai_lenser_id, is_of_actions) = (self.workspace.here.ai_lenser_id, self.is_of_actions);
        store::write_private(path, &Place { ai_lenser_id, cursor, is_of_actions })
    }
}
