//! What an entry of `tools` can say of a program.

use crate::script::Language;

/// Each list of options is separated by spaces. An option that no list has may or may not take a value, so leaving one
/// out only causes doubt. Listing one wrongly as taking a value hides the argument after it, so list only those whose
/// value is required, and may be a word of its own.
#[derive(Debug, PartialEq)]
pub struct Tool {
    /// The programs that it describes, separated by commas. An entry for `git commit` describes what follows that verb.
    pub names: &'static str,
    /// Options that take no value.
    pub flags: &'static str,
    /// Options whose value is no path.
    pub values: &'static str,
    /// Options whose value is a path.
    pub files: &'static str,
    /// Options whose value is the folder to work in.
    pub folders: &'static str,
    /// Options that start other code, or change what the rest means. A command that may have one is in doubt.
    pub unclear: &'static str,
    pub style: Style,
    pub operands: Operands,
    pub starts: Starts,
    /// Whether it is a part of the shell, so that a `cd` which it starts moves that shell.
    pub is_builtin: bool,
    /// Whether that command may start with `NAME=value`.
    pub sets_variables: bool,
    /// Whether what it starts has another home folder.
    pub changes_user: bool,
    /// When its output is a list of files below its paths, for `xargs`.
    pub lists: Option<Lists>,
    /// If it can pass such a list on, and only drop or reorder its lines: the options with which it still does.
    pub filters: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// `-ab` is `-a -b`, and options may stand anywhere, also after a verb.
    Anywhere,
    /// The same, but they end at the first operand. After a verb, that verb's own entry holds.
    First,
    /// `-name` is one option, and the same as `--name`.
    Words,
}

/// What its arguments are, other than options.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operands {
    Paths,
    /// None is a path.
    Texts,
    /// A verb, and then paths.
    Verb,
    /// Each is a verb of its own, so `make test deploy` is two steps.
    Goals,
    /// Paths, which may be written `host:path`.
    RemotePaths,
    /// A pattern and then paths. With one of these options, they are all paths.
    Pattern {
        unless: &'static str,
    },
    /// A script and then paths. The values of the option `or` are scripts in place of it.
    Script {
        or: &'static str,
        language: Language,
    },
}

/// Which other program it starts. The number is how many operands of its own come first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Starts {
    Nothing,
    /// The command that follows, and does nothing else, so it needs no rule of its own.
    Only(usize),
    /// The command that follows, and does more, so it needs a rule too.
    Also(usize),
    /// The command that follows, on another machine or in a container.
    Remote(usize),
    /// Its operands, joined and given to a shell on another machine.
    RemoteLine(usize),
    /// Its operands, joined and given to a shell.
    Line,
    /// It is a shell, which runs the line after `-c`, a script, or its input.
    Shell,
    /// The module after `-m`.
    Module,
    /// The command that follows, with arguments from its input.
    Xargs,
    /// The commands after `-exec` and its like.
    Find,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lists {
    /// It needs one of these options, if there are any.
    pub with: &'static str,
    /// Each of these makes it print something else.
    pub without: &'static str,
}

/// The options after which `find` has a command.
pub const FIND_ACTIONS: [&str; 4] = ["-exec", "-execdir", "-ok", "-okdir"];

/// What is assumed of a program that has no entry.
pub const ANY: Tool = Tool {
    names: "",
    flags: "",
    values: "",
    files: "",
    folders: "",
    unclear: "",
    style: Style::Anywhere,
    operands: Operands::Paths,
    starts: Starts::Nothing,
    is_builtin: false,
    sets_variables: false,
    changes_user: false,
    lists: None,
    filters: None,
};

/// How an option takes its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Takes {
    Nothing,
    Text,
    File,
    Folder,
}

impl Tool {
    /// None for an option that is not listed.
    pub fn takes(&self, option: &str) -> Option<Takes> {
        let lists = [
            (self.flags, Takes::Nothing),
            (self.values, Takes::Text),
            (self.files, Takes::File),
            (self.folders, Takes::Folder),
        ];
        lists.into_iter().find(|(list, _)| list.split_ascii_whitespace().any(|it| it == option)).map(|(_, takes)| takes)
    }
}
