//! The calls that are under way, each in a small file. The hook after a tool is another process than the one before it,
//! and finds the call's request here.
//!
//! Nothing is let through on an entry's word, so one that is lost or forged can only spoil a report.

use std::{
    fs::{self, DirBuilder},
    io::Write,
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result};
use approval_types::{Id, approval::Approval, claim::Finish, sha256};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::payload::Call;

/// By this age the gate has ended the entry's run by itself.
const OLDEST: Duration = Duration::from_secs(2 * 24 * 3600);

pub struct Ledger<'a> {
    folder: &'a Path,
    /// What the names of this session's files start with.
    prefix: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    /// The rest of its file's name.
    name: Uuid,
    pub request: Id<Approval>,
    pub call_id: Option<String>,
    pub turn: Option<String>,
    /// Digests of the call's content: as it was asked, and last as it may run.
    contents: Vec<String>,
    pub state: State,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// Its hook is waiting for a person, or was killed while it did.
    Waiting,
    Running {
        is_approved: bool,
        /// What the model has yet to hear of an edit.
        note: Option<String>,
    },
    /// The gate could not be told of this outcome yet.
    Unreported(Finish),
}

impl Entry {
    pub fn new(request: Id<Approval>, call: &Call, turn: Option<String>) -> Self {
        let contents = vec![sha256(&call.content())];
        Self { name: Uuid::new_v4(), request, call_id: call.id.clone(), turn, contents, state: State::Waiting }
    }

    pub fn runs_as(&mut self, edited: &Call) {
        self.contents.push(sha256(&edited.content()));
    }

    /// Whether this is the call as it may run.
    pub fn has_the_content_of(&self, call: &Call) -> bool {
        self.contents.last() == Some(&sha256(&call.content()))
    }

    pub fn is_for(&self, call: &Call) -> bool {
        match &call.id {
            Some(_) => self.call_id == call.id,
            None => self.contents.contains(&sha256(&call.content())),
        }
    }
}

impl<'a> Ledger<'a> {
    pub fn new(folder: &'a Path, session: &str) -> Self {
        Self { folder, prefix: format!("{:.32}-", sha256(session)) }
    }

    /// Writes an entry in one step, since the hook of another call may be reading.
    pub fn put(&self, entry: &Entry) -> Result<()> {
        let write = || -> std::io::Result<()> {
            DirBuilder::new().recursive(true).mode(0o700).create(self.folder)?;
            let mut file = tempfile::NamedTempFile::new_in(self.folder)?;
            file.write_all(&serde_json::to_vec(entry)?)?;
            Ok(file.persist(self.path(entry)).map(drop)?)
        };
        write().with_context(|| format!("the hook cannot write to {}", self.folder.display()))
    }

    /// False if another hook has removed it first, and so reports it.
    pub fn remove(&self, entry: &Entry) -> bool {
        fs::remove_file(self.path(entry)).is_ok()
    }

    pub fn entries(&self) -> Vec<Entry> {
        let own = self.files().filter(|file| file.file_name().to_string_lossy().starts_with(&self.prefix));
        own.filter_map(|file| serde_json::from_slice(&fs::read(file.path()).ok()?).ok()).collect()
    }

    /// Removes what sessions that were killed have left behind.
    pub fn prune(&self) {
        let age = |file: &fs::DirEntry| file.metadata().ok()?.modified().ok()?.elapsed().ok();
        self.files().filter(|file| age(file) > Some(OLDEST)).for_each(|file| _ = fs::remove_file(file.path()));
    }

    fn files(&self) -> impl Iterator<Item = fs::DirEntry> {
        self.folder.read_dir().into_iter().flatten().flatten()
    }

    fn path(&self, entry: &Entry) -> PathBuf {
        self.folder.join(format!("{}{}", self.prefix, entry.name))
    }
}
