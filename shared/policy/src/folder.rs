//! `within` and `named`: whether a path is a folder or lies in it, and what its last name is.
//!
//! Paths are resolved as text. No disk is read, so a symbolic link is not seen.

use approval_shell::{Cwd, Path, Place};
use approval_types::json::Node;

use crate::{
    operand,
    request::Request,
    text::casefold,
    truth::{Reading, Truth},
    value::Value,
    work::{Exhausted, PER_BYTE_CONVERTED, PER_BYTE_SCANNED, PER_VALUE, Work},
};

/// Linux's `PATH_MAX`.
const LONGEST_PATH: usize = 4096;
/// What a folder may start with, and the key of the context that it stands for.
const BASES: [(&str, &str); 2] = [("$project", "project"), ("~", "home")];

#[derive(Default)]
pub struct PlaceTests {
    within: Option<Folders>,
    named: Option<Names>,
}

impl PlaceTests {
    pub fn read_within(&mut self, operand: &Node) -> Result<(), String> {
        Folders::read(operand).map(|folders| self.within = Some(folders))
    }

    pub fn read_named(&mut self, operand: &Node, reading: Reading) -> Result<(), String> {
        Names::read(operand, reading).map(|names| self.named = Some(names))
    }

    pub fn is_empty(&self) -> bool {
        self.within.is_none() && self.named.is_none()
    }

    /// How the tests come out for each path.
    pub fn truths(
        &self,
        paths: &[Path],
        request: &Request,
        reading: Reading,
        work: &Work,
    ) -> Result<Vec<Truth>, Exhausted> {
        let folders = self.within.as_ref().map(|folders| folders.resolve(request, reading, work)).transpose()?;
        let truth = |path| {
            let path = in_form(path, reading, work)?;
            let within = folders.as_ref().map_or(Ok(Truth::Holds), |folders| folders.truth(&path, work))?;
            Ok(within.min(self.named.as_ref().map_or(Ok(Truth::Holds), |names| names.truth(&path, work))?))
        };
        paths.iter().map(truth).collect()
    }
}

struct Folders(Vec<Folder>);

struct Folder {
    /// The key of the context that holds where `path` starts.
    base: Option<&'static str>,
    path: String,
}

/// The names from the root down.
type Parts<'a> = Vec<&'a str>;

impl Folders {
    fn read(operand: &Node) -> Result<Self, String> {
        let read = |written: &str| {
            let based = BASES.iter().find_map(|(start, key)| Some((Some(*key), after(written, start)?)));
            match based.unwrap_or((None, written)) {
                (None, path) if !path.starts_with('/') => {
                    Err(format!(" takes folders that start with /, ~ or $project, and not {written}"))
                }
                (_, path) if path.contains('*') => {
                    Err(format!(" takes a folder with all that is in it, so leave out the * of {written}"))
                }
                (base, path) => Ok(Folder { base, path: path.to_owned() }),
            }
        };
        operand::texts(operand)?.into_iter().map(read).collect::<Result<_, _>>().map(Self)
    }

    /// The folders as they are for this request.
    fn resolve(&self, request: &Request, reading: Reading, work: &Work) -> Result<ResolvedFolders, Exhausted> {
        let places = Places { request, work };
        let in_form = |name: &str| if reading == Reading::Broad { casefold(name) } else { name.to_owned() };
        let resolve = |Folder { base, path }: &Folder| {
            let start = base.map_or(Ok(Some(Parts::new())), |key| places.stated("context", key, Ok(None)))?;
            start.map(|start| Ok(places.join(start, path)?.into_iter().map(in_form).collect())).transpose()
        };
        self.0.iter().map(resolve).collect::<Result<_, _>>().map(ResolvedFolders)
    }
}

/// Each is its names from the root down, or None if the request does not state where it starts.
struct ResolvedFolders(Vec<Option<Vec<String>>>);

impl ResolvedFolders {
    fn truth(&self, path: &Path, work: &Work) -> Result<Truth, Exhausted> {
        work.spend(self.0.len() * (PER_VALUE + 4 * path.size()))?;
        Ok(any_of(self.0.iter().map(|folder| path.is_within(folder.as_ref()?))))
    }
}

/// The patterns of `named`.
struct Names(Vec<String>);

impl Names {
    fn read(operand: &Node, reading: Reading) -> Result<Self, String> {
        let read = |name: &str| match reading {
            _ if name.contains('/') => Err(format!(" takes the last name of a path, which has no /, and not {name}")),
            Reading::Narrow => Ok(name.to_owned()),
            Reading::Broad => Ok(casefold(name)),
        };
        operand::texts(operand)?.into_iter().map(read).collect::<Result<_, _>>().map(Self)
    }

    fn truth(&self, path: &Path, work: &Work) -> Result<Truth, Exhausted> {
        work.spend(self.0.iter().map(|name| PER_VALUE + 4 * (path.size() + name.len())).sum())?;
        Ok(any_of(self.0.iter().map(|name| path.is_named(name))))
    }
}

/// None stands for an answer that is in doubt.
fn any_of(answers: impl Iterator<Item = Option<bool>>) -> Truth {
    answers.map(|answer| answer.map_or(Truth::Doubt, Truth::from)).max().unwrap_or(Truth::Fails)
}

/// A path in the form in which a rule compares it. Some file systems ignore case, so an `ask` or a `deny` does.
fn in_form(path: &Path, reading: Reading, work: &Work) -> Result<Path, Exhausted> {
    work.spend(PER_VALUE + path.size() * PER_BYTE_CONVERTED)?;
    Ok(if reading == Reading::Broad { path.map(casefold) } else { path.clone() })
}

/// Resolves paths by what a request states. Each method gives None for a place that is in doubt.
pub struct Places<'a> {
    pub request: &'a Request,
    pub work: &'a Work,
}

type Resolved<'a> = Result<Option<Parts<'a>>, Exhausted>;

impl<'a> Places<'a> {
    /// None for a value that is plainly no path.
    pub fn of_value(&self, value: &'a Value) -> Result<Option<Path>, Exhausted> {
        self.work.spend(value.text().map_or(0, str::len) * PER_BYTE_SCANNED)?;
        let Some(text) = value.text().filter(|text| could_be_a_path(text)) else { return Ok(None) };
        Ok(Some(self.resolve(text)?.map_or(Path::Unknown, |parts| Path::exact(&absolute(parts)))))
    }

    /// Where a shell line starts.
    pub fn of_a_shell(&self) -> Result<Place, Exhausted> {
        let is_stated = self.member("inputs", "cwd")? != Some(None) || self.member("context", "cwd")? != Some(None);
        let otherwise = if is_stated { Cwd::Unknown } else { Cwd::Unstated };
        let cwd = self.cwd()?.map_or(otherwise, |parts| Cwd::Known(absolute(parts).into()));
        Ok(Place { cwd, home: self.stated("context", "home", Ok(None))?.map(absolute) })
    }

    pub fn project(&self) -> Result<Option<String>, Exhausted> {
        Ok(self.stated("context", "project", Ok(None))?.map(absolute))
    }

    fn resolve(&self, path: &'a str) -> Resolved<'a> {
        // A tool that does not expand `~` takes it for a folder in the working directory, which `..` could then leave.
        if let Some(rest) = after(path, "~").filter(|rest| is_plain(path) && !rest.split('/').any(|part| part == ".."))
        {
            return self.stated("context", "home", Ok(None))?.map(|home| self.join(home, rest)).transpose();
        }
        self.from(self.cwd(), path)
    }

    fn cwd(&self) -> Resolved<'a> {
        let outer = self.stated("context", "cwd", Ok(None));
        match self.member("inputs", "cwd")? {
            Some(None) => outer,
            _ => self.stated("inputs", "cwd", outer),
        }
    }

    /// The folder that a key of the inputs or the context names. If it is relative, it starts from `cwd`.
    fn stated(&self, document: &str, key: &str, cwd: Resolved<'a>) -> Resolved<'a> {
        match self.member(document, key)? {
            Some(Some(Node::String(path))) => self.from(cwd, path),
            _ => Ok(None),
        }
    }

    /// None if the key is there in another case too, and `Some(None)` if it is missing, null or empty.
    fn member(&self, document: &str, key: &str) -> Result<Option<Option<&'a Node>>, Exhausted> {
        let Some(Node::Object(members)) = self.request.root(document) else { return Ok(None) };
        self.work.spend(members.len() * PER_VALUE)?;
        let has_other_case = members.keys().any(|other| other != key && other.eq_ignore_ascii_case(key));
        let is_given = |node: &&Node| **node != Node::Null && node.as_str() != Some("");
        Ok((!has_other_case).then(|| members.get(key).filter(is_given)))
    }

    fn from(&self, cwd: Resolved<'a>, path: &'a str) -> Resolved<'a> {
        if !is_plain(path) || path.starts_with('~') {
            return Ok(None);
        }
        let start = if path.starts_with('/') { Some(Parts::new()) } else { cwd? };
        start.map(|start| self.join(start, path)).transpose()
    }

    fn join<'p>(&self, mut parts: Parts<'p>, path: &'p str) -> Result<Parts<'p>, Exhausted> {
        self.work.spend(PER_VALUE + path.len() * PER_BYTE_CONVERTED)?;
        for part in path.split('/') {
            match part {
                "" | "." => {}
                ".." => _ = parts.pop(),
                name => parts.push(name),
            }
        }
        Ok(parts)
    }
}

fn absolute(parts: Parts) -> String {
    format!("/{}", parts.join("/"))
}

/// False for what is plainly a document. A tool may trim a path, or shorten a long one by resolving it.
fn could_be_a_path(text: &str) -> bool {
    !text.is_empty() && !text.trim().contains('\n') && (text.len() <= LONGEST_PATH || text.starts_with(['/', '.', '~']))
}

/// What follows `start`, if that is a whole part of the path.
fn after<'a>(path: &'a str, start: &str) -> Option<&'a str> {
    path.strip_prefix(start).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// False for a path that some tool would read as another: by trimming it, expanding a variable, decoding `%2e`, or
/// taking it for a URL or for a path of Windows.
fn is_plain(path: &str) -> bool {
    let first = path.split('/').next().unwrap_or_default();
    (1..=LONGEST_PATH).contains(&path.len())
        && path.trim() == path
        && !path.contains(|character: char| character.is_control() || character == '\\')
        && !first.contains(['$', '%', ':'])
        && !["%2e", "%2f", "%5c"].iter().any(|code| path.to_ascii_lowercase().contains(code))
}
