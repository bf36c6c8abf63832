//! The files that `lf` keeps. They may hold tokens and keys.

use std::{
    io::{ErrorKind, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use approval_types::env;
use serde::{Serialize, de::DeserializeOwned};

pub fn config_dir() -> Result<PathBuf> {
    let chosen = env::XDG_CONFIG_HOME.raw().map(PathBuf::from);
    let base = chosen.or_else(|| Some(std::env::home_dir()?.join(".config")));
    Ok(base.context("there is no home folder: set XDG_CONFIG_HOME")?.join("lf"))
}

/// Reads a JSON file that may not exist. Serde's message is left out, since it may quote a token.
pub fn read<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    match std::fs::File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        file => {
            let text = crate::input::read(file.with_context(|| format!("cannot open {}", path.display()))?);
            let value = text.ok().and_then(|text| serde_json::from_str(&text).ok());
            value.map(Some).with_context(|| format!("{} is damaged: repair or delete it", path.display()))
        }
    }
}

/// Replaces a JSON file in one step, readable by its owner alone.
pub fn write_private(path: &Path, value: &impl Serialize) -> Result<()> {
    write_private_text(path, &serde_json::to_string_pretty(value)?)
}

pub fn write_private_text(path: &Path, text: &str) -> Result<()> {
    let write = || -> std::io::Result<()> {
        let folder = path.parent().unwrap_or(path);
        std::fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        Ok(file.persist(path).map(drop)?)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
