//! What a program's operands are: which could be paths, which are scripts, and which files it lists.

use crate::{
    path::{self, Cwd, Path},
    program::{Certainty, Given, Program, Role},
    tool::{Operands, Starts, Takes},
    variables::assignment,
    word::{FOUND, Word, has_marks},
};

impl Program {
    /// Its operands after the pattern or the script, and whatever may be one.
    fn files(&self) -> impl Iterator<Item = &Word> {
        let first_is_text = match self.tool.operands {
            Operands::Pattern { unless: options } | Operands::Script { or: options, .. } => !self.may_have(options),
            _ => false,
        };
        let is_shell = self.tool.starts == Starts::Shell && !self.may_have("-c");
        let is_file = move |role: &Role| match role {
            Role::Operand | Role::Wild => self.tool.operands != Operands::Texts,
            role => *role == Role::Passed && is_shell,
        };
        let words = self.arguments.iter().filter(move |(_, role)| is_file(role)).map(|(word, _)| word);
        words.enumerate().filter(move |(place, word)| !first_is_text || *place > 0 || word.may_split()).map(|it| it.1)
    }

    /// The folder in which it works, after options such as `git -C`.
    pub(crate) fn folder(&self, cwd: &Cwd) -> Cwd {
        self.values_of(Takes::Folder).fold(cwd.clone(), |cwd, folder| cwd.enter(folder))
    }

    fn values_of(&self, takes: Takes) -> impl Iterator<Item = &str> {
        self.options.iter().filter(move |it| it.takes == Some(takes)).filter_map(|it| it.value.as_deref())
    }

    /// Each argument that could be a path, and else the folder in which it works. They are made one by one, since they
    /// could take up many times the space of the line.
    pub(crate) fn paths<'a>(&'a self, cwd: &Cwd, home: Option<&'a str>) -> impl Iterator<Item = Path> + use<'a> {
        let folder = self.folder(cwd);
        // In `-Idir/../x`, it is not known which letters are options. So if such a word could climb out of its folder,
        // all that follows its first letter counts as a path too.
        let joined = self.arguments.iter().filter_map(|(word, role)| {
            let is_joined = matches!(role, Role::Unknown { .. }) && !word.value.starts_with("--");
            word.value.get(2..).filter(|rest| is_joined && rest.contains(".."))
        });
        let values = self.options.iter().filter(|it| it.takes.is_none()).filter_map(|it| it.value.as_deref());
        let values = values.chain(joined).filter(|_| self.tool.operands != Operands::Texts);
        let files = self.files().map(|word| word.value.as_str()).filter(|value| *value != "-");
        let mut arguments = files.chain(values).chain(self.values_of(Takes::File)).peekable();

        let works_elsewhere = self.values_of(Takes::Folder).next().is_some();
        let works_here = arguments.peek().is_none() && self.tool.operands != Operands::Texts && *cwd != Cwd::Unstated;
        let own = [
            (works_here || works_elsewhere).then(|| folder.resolve(".")),
            self.name.contains('/').then(|| cwd.resolve(&self.name)),
        ];
        let of_argument = move |value: &str| match value.split('/').next() {
            Some(first) if self.tool.operands == Operands::RemotePaths && first.contains(':') => vec![Path::Remote],
            _ => path::of_argument(value, &folder, home),
        };
        own.into_iter().flatten().chain(arguments.flat_map(of_argument))
    }

    /// Whether it has a script, as `sed` and `awk` do, that may run a command or name a file of its own.
    pub(crate) fn has_unclear_script(&self) -> bool {
        let Operands::Script { or, language } = self.tool.operands else { return false };
        let is_script = |name: &str| or.split(' ').any(|option| option == name);
        let given = Vec::from_iter(self.options.iter().filter(|it| is_script(&it.name)).map(|it| it.value.as_deref()));
        let scripts = match given.is_empty() {
            // In the `sed -i '' SCRIPT` of macOS, the empty word is the option's value.
            true => Vec::from_iter(self.with_role(Role::Operand).find(|it| !it.value.is_empty()).map(Word::literal)),
            false => given,
        };
        // An unknown option could take the first operand for its value, or be short for one that gives a script.
        // `sed -i` takes its value in the same word. With a `/` or a `*`, that names another place for the backup.
        let is_unclear = |it: &Given| match it.name == "-i" || it.name == "--in-place" {
            true => it.value.as_ref().is_some_and(|suffix| suffix.contains(['/', '*']) || has_marks(suffix)),
            // Joined letters are each among the options too.
            false => it.takes.is_none() && (it.name.len() == 2 || it.name.starts_with("--")),
        };
        self.options.iter().any(is_unclear)
            || !scripts.into_iter().all(|script| script.is_some_and(|it| !has_marks(it) && language.is_harmless(it)))
    }

    /// One program for each of its goals, or else itself.
    pub(crate) fn by_goal(&self) -> impl Iterator<Item = Self> {
        // A number is the value of an option such as `make -j`, and `NAME=value` sets a variable.
        let is_goal = |(word, role): &(Word, Role)| {
            self.tool.operands == Operands::Goals
                && *role == Role::Operand
                && word.value.parse::<u8>().is_err()
                && assignment(&word.value).is_none()
        };
        let with_goal = move |(goal, _): &(Word, Role)| {
            let others = self.arguments.iter().filter(|argument| !is_goal(argument)).cloned();
            let role = if goal.literal().is_some_and(|goal| !goal.contains('/')) { Role::Verb } else { Role::Operand };
            let mut program = self.clone();
            program.arguments = [(goal.clone(), role)].into_iter().chain(others).collect();
            program
        };
        let whole = (!self.arguments.iter().any(is_goal)).then(|| self.clone());
        self.arguments.iter().filter(move |argument| is_goal(argument)).map(with_goal).chain(whole)
    }

    /// The folders that `find` searches.
    pub(crate) fn roots(&self) -> Vec<&Word> {
        let arguments = self.arguments.iter().skip_while(|(word, _)| ["-H", "-L", "-P"].contains(&word.value.as_str()));
        let is_root = |(word, role): &&(Word, Role)| {
            matches!(role, Role::Operand | Role::Wild) && !["(", "!"].contains(&word.value.as_str())
        };
        arguments.take_while(is_root).map(|(word, _)| word).collect()
    }

    /// The files that it prints, one on each line, given those that it reads. None if it may print anything else.
    pub(crate) fn listed(&self, input: Option<&[Word]>) -> Option<Vec<Word>> {
        if !self.is_plain() || self.has_unclear_option || self.values_of(Takes::Folder).next().is_some() {
            return None;
        }
        if let Some(lists) = self.tool.lists
            && (lists.with.is_empty() || lists.with.split(' ').any(|option| self.has(option) == Certainty::Sure))
            && !self.may_have(lists.without)
        {
            return Some(found_in(if self.tool.starts == Starts::Find {
                self.roots()
            } else {
                self.files().collect()
            }));
        }
        let options = self.tool.filters?;
        let keeps_lines = |name: &str| name[1..].parse::<u32>().is_ok() || options.split(' ').any(|it| it == name);
        (self.files().next().is_none() && self.options.iter().all(|it| keeps_lines(&it.name)))
            .then(|| input.map(<[_]>::to_vec))?
    }
}

/// Words for whatever lies in these folders, or in the working directory if there are none.
pub fn found_in(folders: Vec<&Word>) -> Vec<Word> {
    let folders = if folders.is_empty() { vec!["."] } else { folders.iter().map(|word| word.value.as_str()).collect() };
    folders.into_iter().map(|folder| Word::unwritten(format!("{folder}/{FOUND}"))).collect()
}
