//! The folder of an `lf dev`, and how other commands find one that is running.

use std::{
    fs::{File, TryLockError},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use approvals::admin::NewWorkspace;
use serde::{Serialize, de::DeserializeOwned};

use crate::store::{config_dir, read, write_private};

pub const DEFAULT: &str = ".lf";

/// The lock ends with the process, even with a killed one, so it tells truly whether the server is running.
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
        // Another command may be looking at the lock just now.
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

    pub fn announce(&self, credentials: &impl Serialize) -> Result<()> {
        write_private(&self.dir.join("server.json"), credentials)?;
        if let Err(error) = config_dir().and_then(|config| write_private(&config.join("dev.json"), &self.dir)) {
            eprintln!("Outside this folder, `lf` will need LF_URL and LF_TOKEN: {error:#}");
        }
        Ok(())
    }
}

/// What each running server announced: that of the current folder, then the one that was started last.
pub fn running<T: DeserializeOwned>() -> impl Iterator<Item = T> {
    let last = config_dir().and_then(|config| read(&config.join("dev.json"))).ok().flatten();
    [Some(PathBuf::from(DEFAULT)), last].into_iter().flatten().filter_map(|dir| {
        let is_running = matches!(File::open(dir.join("lock")).ok()?.try_lock_shared(), Err(TryLockError::WouldBlock));
        read(&dir.join("server.json")).ok().flatten().filter(|_| is_running)
    })
}
