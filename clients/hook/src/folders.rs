//! Where a call takes place, and where its paths really lead.

use std::{
    collections::HashSet,
    path::{Component, Path, PathBuf},
};

use anyhow::{Context, Result};
use approval_types::env;

use crate::{agent::Agent, payload::Call};

/// As many as Linux follows before it gives up.
const MOST_LINKS: usize = 40;
/// Of one pattern. With more, it counts as one that could match anything.
const MOST_ALTERNATIVES: usize = 64;
const WILDCARDS: [char; 5] = ['*', '?', '[', '{', '('];

/// Each is absolute, and holds no link.
pub struct Folders {
    pub cwd: PathBuf,
    pub project: PathBuf,
    pub home: Option<PathBuf>,
}

impl Folders {
    pub fn find(agent: Agent, call: &Call) -> Result<Self> {
        let own = || std::env::current_dir().context("the hook's working directory is gone");
        let given = Path::new(call.cwd.as_deref().or(call.workspace.as_deref()).unwrap_or("."));
        let cwd = resolved(&if given.is_absolute() { given.to_owned() } else { own()?.join(given) });
        let stated = match agent {
            Agent::Claude => env::CLAUDE_PROJECT_DIR.raw().map(PathBuf::from),
            Agent::Gemini => env::GEMINI_PROJECT_DIR.raw().map(PathBuf::from),
            Agent::Cursor => call.workspace.as_ref().map(PathBuf::from),
            // Codex starts a hook in the folder of its session. The root is no project.
            // Guarded by `test_the_model_cannot_move_the_project_by_choosing_a_folder`.
            Agent::Codex => Some(own()?).filter(|own| own.parent().is_some()),
        };
        let project = stated.filter(|project| project.is_absolute()).map_or_else(|| cwd.clone(), |it| resolved(&it));
        let project = worktree_around(&cwd, &project).unwrap_or(project);
        let home = std::env::home_dir().filter(|home| home.is_absolute()).map(|home| resolved(&home));
        Ok(Self { cwd, project, home })
    }

    /// Each place that a tool may mean by a path, the likeliest first.
    ///
    /// Tools differ in whether they take out `..` before they follow links. The path with its links left in counts too,
    /// since a rule about `.env` must hold when that is a link.
    pub fn places(&self, path: &str) -> Vec<PathBuf> {
        let places = |path: PathBuf| [resolved(&normal(&path)), resolved(&path), self.as_named(normal(&path))];
        self.readings(&self.cwd, path).into_iter().flat_map(places).collect()
    }

    /// The same for all that a pattern can match below a folder. A tool may take it for several, between commas or
    /// spaces.
    pub fn places_matching(&self, folder: &str, pattern: &str) -> Vec<PathBuf> {
        let parts = pattern.split([',', ' ', '{', '}']).filter(|part| !part.is_empty() && *part != pattern);
        // After `{a,b}`, a slash goes on with the path.
        let parts = parts.filter(|part| !pattern.contains(&format!("}}{part}")));
        let mut places = Vec::new();
        for pattern in [pattern].into_iter().chain(parts.take(MOST_ALTERNATIVES)) {
            let plain_up_to = pattern.find(WILDCARDS).unwrap_or(pattern.len());
            let (start, rest) = pattern.split_at(pattern[..plain_up_to].rfind('/').map_or(0, |slash| slash + 1));
            // Rules know some files by their last name, of which `.env*` and `*.pem` give enough away.
            let name = rest.rsplit('/').next().unwrap_or_default().replace(['*', '?'], "");
            for below in self.readings(&self.cwd, folder).iter().flat_map(|folder| self.readings(folder, start)) {
                places.extend(
                    [below.clone(), below.join(&name)].map(|path| self.places(&path.to_string_lossy())).concat(),
                );
            }
            places.extend(rest.contains("..").then(|| PathBuf::from("/")));
        }
        let is_too_many = pattern.split([',', ' ']).count() > MOST_ALTERNATIVES / 2;
        places.extend((is_too_many || ["(/", "|/"].iter().any(|mark| pattern.contains(mark))).then(|| "/".into()));
        places
    }

    /// The absolute paths that a text may stand for. Claude Code trims it after the hook has seen it, Gemini CLI drops
    /// an `@`, and only some tools expand `~`.
    /// Guarded by `test_what_reaches_out_of_the_project_waits_however_it_is_spelt`.
    fn readings(&self, from: &Path, text: &str) -> Vec<PathBuf> {
        let trimmed = text.trim_matches(|it: char| it.is_whitespace() || it.is_control() || it == '\u{feff}');
        let mut readings = Vec::new();
        for text in [trimmed, text, trimmed.trim_start_matches('@')] {
            let at_home = text.strip_prefix('~').filter(|rest| rest.is_empty() || rest.starts_with('/'));
            readings
                .extend(at_home.zip(self.home.as_ref()).map(|(rest, home)| home.join(rest.trim_start_matches('/'))));
            readings.push(from.join(text));
        }
        let mut seen = HashSet::new();
        readings.retain(|path| seen.insert(path.clone()));
        readings
    }

    /// A path with its links left in, but for those by which it reaches the project or the home folder.
    fn as_named(&self, path: PathBuf) -> PathBuf {
        if path.starts_with(&self.project) {
            return path;
        }
        for start in path.ancestors() {
            if let (Ok(real), Ok(rest)) = (start.canonicalize(), path.strip_prefix(start))
                && (real == self.project || Some(&real) == self.home.as_ref())
            {
                return normal(&real.join(rest));
            }
        }
        path
    }

    /// For a person: from the project or the home folder, if it lies in one.
    pub fn shown(&self, path: &Path) -> String {
        match (path.strip_prefix(&self.project), self.home.as_ref().and_then(|home| path.strip_prefix(home).ok())) {
            (Ok(rest), _) if rest.as_os_str().is_empty() => "the project".to_owned(),
            (Ok(rest), _) => rest.display().to_string(),
            (_, Some(rest)) => format!("~/{}", rest.display()),
            _ => path.display().to_string(),
        }
    }
}

/// Claude Code keeps its worktrees among its own settings. While it works in one, that is the project.
fn worktree_around(cwd: &Path, project: &Path) -> Option<PathBuf> {
    let all = project.join(".claude/worktrees");
    let worktree = all.join(cwd.strip_prefix(&all).ok()?.components().next()?);
    worktree.join(".git").is_file().then_some(worktree)
}

/// An absolute path without `.` and `..`, as text.
fn normal(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        if component == Component::ParentDir { _ = normal.pop() } else { normal.push(component) }
    }
    normal
}

/// Where the system would take an absolute path. Unlike `canonicalize`, it also serves for a file that is yet to be
/// made, and follows a link to such a file.
pub fn resolved(path: &Path) -> PathBuf {
    fn follow(mut real: PathBuf, path: &Path, links_left: &mut usize) -> PathBuf {
        for component in path.components() {
            match component {
                Component::CurDir => {}
                Component::ParentDir => _ = real.pop(),
                name => {
                    real.push(name);
                    if let Some(target) = real.read_link().ok().filter(|_| *links_left > 0) {
                        *links_left -= 1;
                        real.pop();
                        real = follow(real, &target, links_left);
                    }
                }
            }
        }
        real
    }
    follow(PathBuf::new(), path, &mut { MOST_LINKS })
}
