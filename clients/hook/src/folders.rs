//! Where a call takes place, and where its paths really lead.

use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};
use approval_types::env;

use crate::{agent::Agent, payload::Call};

/// As many as Linux follows before it gives up.
const MOST_LINKS: usize = 40;
const WILDCARDS: [char; 5] = ['*', '?', '[', '{', '('];

/// Each is absolute, and holds no link.
pub struct Folders {
    pub cwd: PathBuf,
    pub project: PathBuf,
    pub home: Option<PathBuf>,
}

impl Folders {
    pub fn find(agent: Agent, call: &Call) -> Result<Self> {
        let own = std::env::current_dir().context("the hook's working directory is gone");
        let cwd = match call.cwd.as_ref().or(call.workspace.as_ref()).map(Path::new) {
            Some(cwd) if cwd.is_absolute() => resolved(cwd),
            relative => resolved(
                &own.as_ref()
                    .ok()
                    .context("the call names no working directory")?
                    .join(relative.unwrap_or(Path::new(""))),
            ),
        };
        let stated = match agent {
            Agent::Claude => env::CLAUDE_PROJECT_DIR.raw().map(PathBuf::from),
            Agent::Gemini => env::GEMINI_PROJECT_DIR.raw().map(PathBuf::from),
            Agent::Cursor => call.workspace.as_ref().map(PathBuf::from),
            // Codex starts a hook in the folder of its session. The root is no project.
            // Guarded by `test_the_model_cannot_move_the_project_by_choosing_a_folder`.
            Agent::Codex => Some(own?).filter(|own| own.parent().is_some()),
        };
        let project = stated.filter(|project| project.is_absolute()).map_or_else(|| cwd.clone(), |it| resolved(&it));
        let project = worktree_around(&cwd, &project).unwrap_or(project);
        let home = std::env::home_dir().filter(|home| home.is_absolute()).map(|home| resolved(&home));
        Ok(Self { cwd, project, home })
    }

    /// Each place that a tool may mean by a path, the likeliest first.
    ///
    /// Tools differ in whether they take out `..` before they follow links, and in whether they expand `~`. The path
    /// with its links left in counts too, since a rule about `.env` must hold when that is a link.
    pub fn places(&self, path: &str) -> Vec<PathBuf> {
        let at_home = path.strip_prefix('~').filter(|rest| rest.is_empty() || rest.starts_with('/'));
        let at_home = at_home.zip(self.home.as_ref()).map(|(rest, home)| home.join(rest.trim_start_matches('/')));
        let written = at_home.into_iter().chain([self.cwd.join(path)]);
        written.flat_map(|path| [resolved(&normal(&path)), resolved(&path), self.as_named(&normal(&path))]).collect()
    }

    /// The same for all that a pattern can match below a folder.
    pub fn places_matching(&self, folder: &str, pattern: &str) -> Vec<PathBuf> {
        let (start, rest) = match pattern.find(WILDCARDS) {
            Some(at) => pattern.split_at(pattern[..at].rfind('/').map_or(0, |slash| slash + 1)),
            None => (pattern, ""),
        };
        let may_lead_out = ["..", "{/", ",/", "{~", ",~", "(/", "|/"].iter().any(|mark| rest.contains(mark));
        let base = if start.starts_with('~') { PathBuf::from(start) } else { Path::new(folder).join(start) };
        // In `**/.env` the last name is plain, and rules know some files by that.
        let name = rest.rsplit('/').next().filter(|name| !name.contains(WILDCARDS)).unwrap_or_default();
        let mut places = self.places(&base.join(name).to_string_lossy());
        places.extend(may_lead_out.then(|| PathBuf::from("/")));
        places
    }

    /// A path with its links left in, but for those by which it reaches the project or the home folder.
    fn as_named(&self, path: &Path) -> PathBuf {
        let is_a_base = |folder: &PathBuf| *folder == self.project || Some(folder) == self.home.as_ref();
        let rebased = |start: &Path| {
            Some(Some(start.canonicalize().ok()?).filter(is_a_base)?.join(path.strip_prefix(start).ok()?))
        };
        let is_based = path.starts_with(&self.project);
        normal(&path.ancestors().filter(|_| !is_based).find_map(rebased).unwrap_or_else(|| path.to_owned()))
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
