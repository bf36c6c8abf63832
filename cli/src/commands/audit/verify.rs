//! `lf audit verify`.

use std::{
    fs::File,
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use approval_audit::{
    checkpoint::Checkpoint,
    key::PublicKey,
    verify::{Report, Trust, Verifier},
};
use approval_types::{Time, env, seal::Line, text};
use chrono::{TimeDelta, Utc};
use indicatif::ProgressBar;
use serde::Deserialize;

use super::log;
use crate::{
    input,
    output::{fields, note},
    session::Session,
};

/// Sealing that is this far behind has stopped.
const LATE: TimeDelta = TimeDelta::minutes(10);

#[derive(clap::Args)]
pub struct Verify {
    /// The public key that `lf admin audit-key` prints; without it, the one that the server names is trusted
    #[arg(long, env = env::LF_AUDIT_PUBLIC_KEY.name)]
    key: Option<PublicKey>,
    /// An earlier checkpoint, as printed or as a webhook's body, with which the log must begin; may be repeated
    #[arg(long = "checkpoint", value_name = "FILE", value_parser = read_checkpoint)]
    checkpoints: Vec<Checkpoint>,
    /// Check what `lf audit export --log` wrote, without a server
    #[arg(long, value_name = "FILE", requires = "key")]
    file: Option<PathBuf>,
}

impl Verify {
    pub async fn run(self, session: &Session) -> Result<()> {
        let has_key = self.key.is_some();
        let trust = Trust { keys: Vec::from_iter(self.key), checkpoints: self.checkpoints, origin: None };
        let report = match &self.file {
            Some(path) => verify_file(path, trust).with_context(|| format!("cannot verify {}", path.display()))?,
            None => log::verify(&session.workspace().await?, trust, &ProgressBar::no_length(), &mut |_| Ok(())).await?,
        };
        session.out.either(&report, || summary(&report))?;
        if report.unsealed_since.is_some_and(|oldest| Utc::now() - oldest > LATE) && self.file.is_none() {
            note("Warning: sealing has fallen behind, or the log was cut short. `lf doctor` checks the sweep.");
        }
        if let Some(first) = report.differences.first() {
            bail!("{}", first.detail);
        }
        if !has_key {
            note("The key is the one that the database names. To hold the database to your own copy, pass --key.");
        }
        Ok(())
    }
}

fn verify_file(path: &Path, trust: Trust) -> Result<Report> {
    let (file, mut verifier) = (File::open(path)?, Verifier::new(trust));
    let progress = ProgressBar::new(file.metadata()?.len());
    for (line, number) in BufReader::new(progress.wrap_read(file)).lines().zip(1..) {
        let line = line.with_context(|| format!("line {number} cannot be read as UTF-8"))?;
        let line = line.trim_start_matches('\u{feff}').trim();
        if !line.is_empty() {
            // Serde's message is left out, since it may quote inputs.
            let unknown = |_| anyhow!("line {number} is not as `lf audit export --log` writes it, in UTF-8");
            let read = serde_json::from_str(line).map_err(unknown)?;
            // The bytes are hashed as they stand, so this would otherwise be reported as tampering.
            let is_reformatted =
                matches!(read, Line::Entry(_)) && !(line.is_ascii() && line.starts_with(r#"{"entry":{""#));
            ensure!(!is_reformatted, "line {number} has been reformatted: verify the file as it was exported");
            verifier.take(&read);
        }
    }
    progress.finish_and_clear();
    Ok(verifier.finish())
}

fn read_checkpoint(path: &str) -> Result<Checkpoint, String> {
    #[derive(Deserialize)]
    struct Body {
        checkpoint: String,
    }
    let text = input::file(path)?;
    let note = serde_json::from_str(&text).map_or(text, |Body { checkpoint }| checkpoint);
    let note = Vec::from_iter(note.trim().lines().map(str::trim)).join("\n");
    note.parse().map_err(|problem| format!("it {problem}"))
}

fn summary(report: &Report) -> String {
    let entries = |count| format!("{count} {}", if count == 1 { "entry" } else { "entries" });
    let unless_none = |count, words: &str| (count > 0).then(|| format!("{}{words}", entries(count)));
    let began = report.sealing_began_at.map(text::moment);
    let before = began.map(|began| format!(" sealed as found when sealing began, at {began}"));
    let first =
        |time: Option<Time>| time.map(|it| format!(", the first from {}", text::moment(it))).unwrap_or_default();
    let late = format!(" sealed hours after the time that they state{}", first(report.late_since));
    let Report { requests, erased_requests: erased, deleted_requests: deleted, deleted_events: events, .. } = report;
    let facts = [
        ("Log", Some(report.origin.clone())),
        ("Key", report.key.clone()),
        ("Sealed", Some(entries(report.sealed))),
        ("Older", unless_none(report.sealed_as_they_stood, &before.unwrap_or_default())),
        ("Late", unless_none(report.late, &late)),
        ("Not sealed", unless_none(report.unsealed, &first(report.unsealed_since))),
        ("Requests", Some(format!("{requests} checked, {erased} of them erased"))),
        ("Deleted", (deleted + events > 0).then(|| format!("{deleted} by age, with {events} sealed events"))),
        ("Result", report.differences.is_empty().then(|| "The record is as it was sealed.".to_owned())),
    ];
    let facts = facts.into_iter().filter_map(|(name, value)| Some((name, value?)));
    fields(facts.chain(report.differences.iter().map(|difference| ("Differs", difference.detail.clone()))))
}
