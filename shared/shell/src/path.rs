//! Where an argument leads. Paths are resolved as text, so a symbolic link is not seen.

use std::rc::Rc;

use crate::word::{self, ANY_TEXT, ANY_WORDS, FOUND, UNKNOWNS, WILDCARD};

/// Linux's `PATH_MAX`.
const LONGEST: usize = 4096;

/// Where a line starts. Each folder is absolute, and None if the request does not state it.
#[derive(Clone, Debug, Default)]
pub struct Place {
    pub cwd: Cwd,
    pub home: Option<String>,
}

/// A working directory.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Cwd {
    /// The one in which the line starts, of which the request says nothing.
    #[default]
    Unstated,
    Unknown,
    /// One on another machine, or in a container.
    Remote,
    Known(Rc<str>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Path {
    /// It could be any file.
    Unknown,
    /// A URL, or a file on another machine.
    Remote,
    /// From the root, with no `.` or `..`. Its names may hold the marks for a wildcard and for found files.
    Absolute(Rc<str>),
}

impl Cwd {
    pub(crate) fn resolve(&self, value: &str) -> Path {
        let start = match self {
            _ if value.contains([ANY_TEXT, ANY_WORDS]) => return Path::Unknown,
            _ if value.starts_with('/') => "",
            Self::Known(cwd) => cwd,
            Self::Remote => return Path::Remote,
            Self::Unstated | Self::Unknown => return Path::Unknown,
        };
        let mut names: Vec<&str> = Vec::new();
        for name in start.split('/').chain(value.split('/')) {
            match name {
                "" | "." => {}
                ".." if names.last().is_some_and(|last| is_recursive(last)) => return Path::Unknown,
                ".." => _ = names.pop(),
                // Before version 5.2, bash lets `.*` match `..`.
                _ if name.starts_with('.') && word::may_match(name, "..") => return Path::Unknown,
                _ => names.push(name),
            }
        }
        let path = format!("/{}", names.join("/"));
        if path.len() > LONGEST { Path::Unknown } else { Path::Absolute(path.into()) }
    }

    /// The working directory after a change to this folder.
    pub(crate) fn enter(&self, folder: &str) -> Self {
        match self.resolve(folder) {
            Path::Absolute(path) if !path.contains(UNKNOWNS) => Self::Known(path),
            Path::Remote => Self::Remote,
            _ => Self::Unknown,
        }
    }
}

/// Whether a name stands for any number of names. `**` does in zsh.
fn is_recursive(name: &str) -> bool {
    name.contains(FOUND) || (name.len() > 1 && name.chars().all(|it| it == WILDCARD))
}

impl Path {
    /// An absolute path that is known in full.
    pub fn exact(path: &str) -> Self {
        if word::has_marks(path) { Self::Unknown } else { Cwd::Unknown.resolve(path) }
    }

    /// None unless it is one known file of this machine.
    pub fn literal(&self) -> Option<&str> {
        match self {
            Self::Absolute(path) if !path.contains(UNKNOWNS) => Some(path),
            _ => None,
        }
    }

    /// The bytes of its text.
    pub fn size(&self) -> usize {
        if let Self::Absolute(path) = self { path.len() } else { 0 }
    }

    /// The deepest folder, or the file, that holds all that this path may stand for.
    pub fn known_start(&self) -> Option<&str> {
        let Self::Absolute(path) = self else { return None };
        Some(path.find(UNKNOWNS).map_or(path, |at| &path[..path[..at].rfind('/').unwrap_or(0).max(1)]))
    }

    /// The same path with its names in another form, such as lower case.
    pub fn map(&self, convert: impl Fn(&str) -> String) -> Self {
        if let Self::Absolute(path) = self { Self::Absolute(convert(path).into()) } else { self.clone() }
    }

    /// Whether it is this folder, given as its names from the root, or lies in it. None if it may or may not.
    pub fn is_within(&self, folder: &[impl AsRef<str>]) -> Option<bool> {
        let Self::Absolute(path) = self else { return (*self == Self::Remote).then_some(false) };
        let (mut names, mut is_sure) = (path.split('/').filter(|name| !name.is_empty()), true);
        for (place, wanted) in folder.iter().map(AsRef::as_ref).enumerate() {
            match names.next() {
                Some(name) if name.contains(FOUND) => return None,
                // `**` passes over hidden folders, so only a name after it could be one.
                Some(name) if is_recursive(name) => {
                    let is_hidden = folder[place..].iter().any(|name| name.as_ref().starts_with('.'));
                    return (is_hidden && !names.any(|name| name.starts_with('.'))).then_some(false);
                }
                Some(name) if name == wanted => {}
                Some(name) if name.contains(WILDCARD) && may_be_named(name, wanted) => is_sure = false,
                _ => return Some(false),
            }
        }
        is_sure.then_some(true)
    }

    /// Whether its last name matches a pattern, in which `*` stands for any text. None if it may or may not.
    ///
    /// `folder/*` counts as the folder, as it would for `grep -r`: what a folder holds is not looked into.
    pub fn is_named(&self, pattern: &str) -> Option<bool> {
        let Self::Absolute(path) = self else { return (*self == Self::Remote).then_some(false) };
        let name = path.rsplit('/').find(|name| !name.chars().all(|it| UNKNOWNS.contains(&it))).unwrap_or_default();
        match may_be_named(name, pattern) {
            true if name.contains(UNKNOWNS) => None,
            is_named => Some(is_named),
        }
    }
}

/// A wildcard does not match the dot with which a name starts.
fn may_be_named(name: &str, pattern: &str) -> bool {
    !(name.starts_with(WILDCARD) && pattern.starts_with('.')) && word::may_match(name, pattern)
}

/// What an argument may mean as a path: `@file`, `key=file` and `file:///file` name the file in them.
pub(crate) fn of_argument(value: &str, cwd: &Cwd, home: Option<&str>) -> Vec<Path> {
    let is_prose = value.len() > LONGEST && !value.contains(UNKNOWNS) && !value.contains("..") && !value.contains("//");
    if value.is_empty() || is_prose {
        return Vec::new();
    }
    let after_key = value.split_once('=').map(|(_, value)| value).filter(|value| !value.is_empty());
    let mut paths = Vec::new();
    for value in [value].into_iter().chain(after_key) {
        let is_scheme =
            |scheme: &str| scheme.len() > 1 && scheme.chars().all(|it| it.is_ascii_alphabetic() || it == '+');
        paths.push(cwd.resolve(value));
        paths.extend(match value.split_once(':') {
            Some((scheme, _)) if scheme.eq_ignore_ascii_case("file") => Some(Path::Unknown),
            Some((scheme, rest)) if is_scheme(scheme) && rest.starts_with("//") => Some(Path::Remote),
            _ => None,
        });
        let value = value.strip_prefix('@').unwrap_or(value);
        paths.push(match (value.strip_prefix("~/"), home) {
            // The shell has left this `~` alone, but many programs expand it themselves.
            (Some(rest), Some(home)) => cwd.resolve(&format!("{home}/{rest}")),
            (Some(_), None) => Path::Unknown,
            (None, _) => cwd.resolve(value),
        });
    }
    paths.dedup();
    paths
}
