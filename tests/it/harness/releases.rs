//! The folders of `tests/releases`, one a release.

use std::path::{Path, PathBuf};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("releases")
}

pub fn of(version: &str) -> PathBuf {
    root().join(version)
}

pub fn all() -> Vec<PathBuf> {
    let folders: Vec<_> = root().read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(folders.contains(&root().join("0.1.0")));
    folders
}

/// The current version's folder, when `RELEASE` asks for it to be written.
pub fn being_written() -> Option<PathBuf> {
    let folder = std::env::var_os("RELEASE").map(|_| root().join(env!("CARGO_PKG_VERSION")))?;
    std::fs::create_dir_all(&folder).unwrap();
    Some(folder)
}
