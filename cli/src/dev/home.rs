//! The folder of an `lf dev`.

use std::{
    fs::File,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use approvals::{admin::NewWorkspace, audit_key::KeySource, env};
use chrono::Utc;
use serde::Serialize;

use crate::{
    dev_servers::{is_running, registered, registry},
    operator::audit_key,
    store::{read, write_private},
};

/// The folder of an `lf dev`, which holds a file lock in it. A killed server leaves its files behind, but the system
/// releases its lock, so other commands go by the lock to tell whether it runs. Guarded by
/// `test_other_commands_find_it_while_it_runs_and_a_second_one_is_refused`.
pub struct Home {
    pub dir: PathBuf,
    _lock: File,
}

impl Home {
    pub fn claim(dir: &Path) -> Result<Self> {
        let cannot = || format!("cannot use the folder {}", dir.display());
        if !dir.exists() {
            std::fs::create_dir_all(dir).with_context(cannot)?;
            // It will hold tokens, and may be inside someone's repository.
            std::fs::write(dir.join(".gitignore"), "*\n").with_context(cannot)?;
        }
        let lock = File::create(dir.join("lock")).with_context(cannot)?;
        // Another command takes the lock for an instant to see whether a server runs, so one failure to get it proves
        // nothing.
        let is_ours =
            (0..5).any(|_| lock.try_lock().inspect_err(|_| std::thread::sleep(Duration::from_millis(20))).is_ok());
        ensure!(is_ours, "another `lf dev` is using {}: stop it, or choose another --dir", dir.display());
        std::fs::remove_file(dir.join("server.json")).ok();
        Ok(Self { dir: dir.canonicalize()?, _lock: lock })
    }

    pub fn workspace(&self) -> Result<Option<NewWorkspace>> {
        read(&self.dir.join("workspace.json"))
    }

    pub fn remember(&self, workspace: &NewWorkspace) -> Result<()> {
        write_private(&self.dir.join("workspace.json"), workspace)
    }

    pub fn audit_key(&self) -> Result<KeySource> {
        let path = env::AUDIT_KEY_FILE.raw().map_or_else(|| self.dir.join("audit.key"), PathBuf::from);
        audit_key::make_if_missing(&path)?;
        Ok(KeySource::File(path))
    }

    pub fn announce(&self, credentials: &impl Serialize) -> Result<()> {
        write_private(&self.dir.join("server.json"), credentials)?;
        if let Err(error) = self.register() {
            eprintln!("Outside this folder, `lf` will need LF_URL and LF_TOKEN: {error:#}");
        }
        Ok(())
    }

    /// Each start writes a file of its own, so that two at once cannot lose each other. A killed server cannot remove
    /// its file, so the next start does.
    fn register(&self) -> Result<()> {
        for (entry, _) in registered().iter().filter(|(_, dir)| *dir == self.dir || !is_running(dir)) {
            std::fs::remove_file(entry).ok();
        }
        let name = format!("{}-{}.json", Utc::now().format("%Y%m%dT%H%M%S%6f"), std::process::id());
        write_private(&registry()?.join(name), &self.dir)
    }
}
