//! How other commands find an `lf dev` that is running.

use std::{
    fs::{File, TryLockError},
    path::{Path, PathBuf},
};

use anyhow::Result;
use serde::de::DeserializeOwned;

use crate::store::{config_dir, read};

pub const DEFAULT_DIR: &str = ".lf";

/// What each running server announced: that of the current folder, and then the others, the latest to start first.
pub fn running<T: DeserializeOwned>() -> impl Iterator<Item = T> {
    let dirs = [PathBuf::from(DEFAULT_DIR)].into_iter().chain(registered().into_iter().map(|(_, dir)| dir));
    dirs.filter(|dir| is_running(dir)).filter_map(|dir| read(&dir.join("server.json")).ok().flatten())
}

pub fn is_running(dir: &Path) -> bool {
    File::open(dir.join("lock")).is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

pub fn registry() -> Result<PathBuf> {
    Ok(config_dir()?.join("running"))
}

/// Each file of the registry with the folder that it names, the latest first.
pub fn registered() -> Vec<(PathBuf, PathBuf)> {
    let entries = registry().ok().and_then(|registry| registry.read_dir().ok()).into_iter().flatten().flatten();
    let with_dir = |entry: PathBuf| read(&entry).ok().flatten().map(|dir| (entry, dir));
    let mut found = Vec::from_iter(entries.map(|entry| entry.path()).filter_map(with_dir));
    found.sort_by(|a, b| b.cmp(a));
    found
}
