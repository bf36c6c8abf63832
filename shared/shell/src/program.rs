//! A program with its arguments, sorted into options, their values and operands.

use crate::{
    tool::{ANY, FIND_ACTIONS, Operands, Starts, Style, Takes, Tool},
    tools,
    word::{ANY_WORDS, UNKNOWNS, Word},
};

/// A program in one of these is the same as the one that is found by its name.
const SYSTEM_FOLDERS: [&str; 2] = ["/bin", "/usr/bin"];
/// A longer run of letters after one dash is not taken apart into options.
const MOST_LETTERS: usize = 64;

/// How sure an answer about a program is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Certainty {
    No,
    /// It depends on something that the line does not show.
    Maybe,
    /// It reads so, which is enough to stop the command, but not enough to trust it.
    Likely,
    Sure,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Program {
    /// A bare name, an absolute path, or a path that starts with `./`.
    pub(crate) name: String,
    /// The last part of `name`, in lower case.
    pub(crate) base: String,
    /// The same without a version, if the table has an entry for that.
    pub(crate) key: String,
    pub(crate) arguments: Vec<(Word, Role)>,
    pub(crate) options: Vec<Given>,
    /// The entry of its last known verb, or else its own.
    pub(crate) tool: &'static Tool,
    /// Whether it may have an option that its entries list as `unclear`.
    pub(crate) has_unclear_option: bool,
    /// The programs that start it, outermost first, each with its verbs.
    pub(crate) wrappers: Vec<Vec<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Verb,
    Operand,
    /// One or more options that the table lists, or `--`.
    Known,
    /// One or more options, not all of which it lists.
    Unknown {
        may_take_next: bool,
    },
    /// The value of the option before it.
    Value,
    /// It may be an operand, an option, or several of them.
    Wild,
    /// It belongs to a command that this one starts.
    Passed,
}

/// One option.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Given {
    pub name: String,
    pub takes: Option<Takes>,
    pub value: Option<String>,
    /// It is less than sure if it could be the value of an unknown option, or follows `--`.
    pub certainty: Certainty,
}

impl Program {
    /// `cwd` is taken off the start of a name, so that `/srv/app/run` there is the same as `./run`.
    pub(crate) fn new(name: &str, arguments: &[Word], cwd: Option<&str>) -> Self {
        let base = name.rsplit('/').next().unwrap_or_default().to_lowercase();
        // `npx` and `uvx` take `name@version`.
        let base = base.split('@').next().unwrap_or_default();
        let without_version = base.trim_end_matches(|it: char| it.is_ascii_digit() || it == '.');
        let key = if tools::named(without_version).is_some() { without_version } else { base }.to_owned();
        let name = match name.rsplit_once('/') {
            Some((folder, name)) if SYSTEM_FOLDERS.contains(&folder) => name.to_owned(),
            _ => match cwd.and_then(|cwd| name.strip_prefix(cwd)).filter(|rest| rest.starts_with('/')) {
                Some(rest) => format!(".{rest}"),
                None => with_dot(name),
            },
        };
        let tool = tools::named(&key).unwrap_or(&ANY);
        let (options, wrappers) = Default::default();
        let mut program = Self {
            name,
            base: base.to_owned(),
            key,
            arguments: Vec::new(),
            options,
            tool,
            has_unclear_option: false,
            wrappers,
        };
        program.sort(arguments);
        program
    }

    /// Gives each argument its role.
    fn sort(&mut self, arguments: &[Word]) {
        let mut entry = self.key.clone();
        // The entries whose options hold at this point, the most specific last.
        let mut tools = vec![self.tool];
        let (mut operands, mut has_ended, mut expects_value, mut is_in_action) = (0, false, false, false);
        for (place, word) in arguments.iter().enumerate() {
            let value = word.value.as_str();
            let follows_unknown = self.arguments.last().is_some_and(|(_, role)| role.may_take_next());
            let name = value.split('=').next().unwrap_or_default();
            let is_option = value.len() > 1 && value.starts_with('-');
            let is_past_options = operands > 0 && self.tool.style == Style::First;
            let role = if std::mem::take(&mut expects_value) {
                self.options.last_mut().into_iter().for_each(|option| option.value = Some(value.to_owned()));
                if word.may_split() { Role::Wild } else { Role::Value }
            } else if is_past_options && self.tool.operands != Operands::Verb {
                operands += 1;
                Role::Operand
            } else if value.contains(ANY_WORDS)
                || value.starts_with(UNKNOWNS)
                || (is_option && (name.contains(UNKNOWNS) || letters_of(value).len() > MOST_LETTERS))
            {
                Role::Wild
            } else if value == "--" && !has_ended {
                has_ended = true;
                Role::Known
            } else if is_option && has_ended {
                // An unknown option may have taken the `--` as its value, and some programs pass on what follows it.
                self.add_options(value, &[], Certainty::Maybe);
                Role::Operand
            } else if is_option {
                let role =
                    self.add_options(value, &tools, if follows_unknown { Certainty::Likely } else { Certainty::Sure });
                expects_value = self.options.last().is_some_and(|last| {
                    last.value.is_none() && last.takes.is_some_and(|takes| takes != Takes::Nothing)
                });
                role
            } else if place == 0 && value.starts_with('+') && self.tool.operands == Operands::Verb {
                Role::Unknown { may_take_next: false }
            } else if let Some(tool) = tools::named(&format!("{entry} {value}")).filter(|_| operands == 0) {
                entry = format!("{entry} {value}");
                self.leave(&mut tools);
                tools.push(tool);
                self.tool = tool;
                Role::Verb
            } else {
                operands += 1;
                let is_verb = operands == 1 && self.tool.operands == Operands::Verb && !follows_unknown;
                if is_verb {
                    self.leave(&mut tools);
                }
                if is_verb && !word.may_split() && !value.contains(['/', '.']) { Role::Verb } else { Role::Operand }
            };
            if self.tool.starts == Starts::Find {
                is_in_action = FIND_ACTIONS.contains(&value) || (is_in_action && ![";", "+"].contains(&value));
            }
            // The options of what `find` starts stay among its own, in case the `-exec` is really the value of a test.
            let role = if is_in_action && matches!(role, Role::Operand | Role::Value) { Role::Passed } else { role };
            let is_passed = self.tool.starts.own_operands().is_some_and(|own| operands > own);
            self.arguments.push((word.clone(), if is_passed { Role::Passed } else { role }));
            if is_passed || self.module().is_some() {
                self.arguments.extend(arguments[place + 1..].iter().map(|word| (word.clone(), Role::Passed)));
                break;
            }
        }
        self.has_unclear_option |= tools.iter().any(|tool| self.may_have(tool.unclear));
    }

    /// The module that it runs, as after `python -m`.
    pub(crate) fn module(&self) -> Option<&str> {
        self.options.last().filter(|last| self.tool.starts == Starts::Module && last.name == "-m")?.value.as_deref()
    }

    /// At a verb, the options of an entry in the style `First` end.
    fn leave(&mut self, tools: &mut Vec<&'static Tool>) {
        if let Some(tool) = tools.pop_if(|tool| tool.style == Style::First) {
            self.has_unclear_option |= self.may_have(tool.unclear);
        }
    }

    fn add_options(&mut self, word: &str, tools: &[&Tool], mut certainty: Certainty) -> Role {
        let takes = |name: &str| tools.iter().rev().find_map(|tool| tool.takes(name));
        if word.starts_with("--") || self.tool.style == Style::Words {
            let (name, value) = word.split_once('=').map_or((word, None), |(name, value)| (name, Some(value)));
            let name = self.spelling(name);
            let takes = takes(name);
            self.options.push(Given { name: name.to_owned(), takes, value: value.map(str::to_owned), certainty });
            return if takes.is_some() { Role::Known } else { Role::Unknown { may_take_next: value.is_none() } };
        }
        let (mut role, letters, whole) = (Role::Known, letters_of(word), certainty);
        for (at, letter) in letters.char_indices() {
            let (name, rest) = (format!("-{letter}"), &word[at + 2..]);
            // After an unknown letter, this one may be that option's value, so it cannot be trusted to take one.
            let takes = takes(&name).filter(|takes| role == Role::Known || *takes == Takes::Nothing);
            let is_last = at + 1 == letters.len() || takes.is_some_and(|takes| takes != Takes::Nothing);
            let value = (is_last && !rest.is_empty()).then(|| rest.strip_prefix('=').unwrap_or(rest).to_owned());
            self.options.push(Given { name, takes, value, certainty });
            if takes.is_none() {
                certainty = certainty.min(Certainty::Likely);
                role = Role::Unknown { may_take_next: letters.len() + 1 == word.len() && !letter.is_ascii_digit() };
            }
            if is_last {
                break;
            }
        }
        // If a letter is not known, the program may take the whole word for one option.
        if word.len() > 2 && (role != Role::Known || letters.is_empty()) {
            let (name, value) = word.split_once('=').unwrap_or((word, &word[1 + letters.len()..]));
            let value = (!value.is_empty()).then(|| value.to_owned());
            self.options.push(Given { name: name.to_owned(), takes: None, value, certainty: whole });
        }
        if letters.is_empty() { Role::Unknown { may_take_next: true } } else { role }
    }

    /// In the style `Words`, one dash and two are the same.
    pub(crate) fn spelling<'a>(&self, option: &'a str) -> &'a str {
        if self.tool.style == Style::Words && option.starts_with("--") { &option[1..] } else { option }
    }

    /// The bytes of its name and arguments, with some more for each. Matching it against one entry of a rule takes time
    /// in proportion to this.
    pub fn size(&self) -> usize {
        self.name.len()
            + 8 * self.options.len()
            + self.arguments.iter().map(|(word, _)| 8 + word.value.len()).sum::<usize>()
    }

    /// Its name and its arguments. An argument is None if it is only known when the line runs.
    pub fn words(&self) -> impl Iterator<Item = Option<&str>> {
        [Some(self.name.as_str())].into_iter().chain(self.arguments.iter().map(|(word, _)| word.literal()))
    }

    /// Whether it is found by its name, spelt as the table has it.
    pub(crate) fn is_plain(&self) -> bool {
        self.name == self.key
    }

    pub(crate) fn with_role(&self, wanted: Role) -> impl Iterator<Item = &Word> {
        self.arguments.iter().filter(move |(_, role)| *role == wanted).map(|(word, _)| word)
    }
}

impl Role {
    pub fn may_take_next(self) -> bool {
        matches!(self, Self::Unknown { may_take_next: true } | Self::Wild)
    }
}

impl Starts {
    /// How many operands it has before those that it passes on. None if it passes none on.
    fn own_operands(self) -> Option<usize> {
        match self {
            Self::Only(own) | Self::Also(own) | Self::Remote(own) | Self::RemoteLine(own) => Some(own),
            Self::Line | Self::Shell | Self::Xargs => Some(0),
            Self::Nothing | Self::Module | Self::Find => None,
        }
    }
}

/// The letters and digits after an option's first dash.
fn letters_of(option: &str) -> &str {
    option[1..].split(|it: char| !it.is_ascii_alphanumeric()).next().unwrap_or_default()
}

/// Puts `./` before a relative path that lacks it.
pub(crate) fn with_dot(name: &str) -> String {
    let is_relative = name.contains('/') && !name.starts_with(['/', '*']) && !name.starts_with("./");
    if is_relative { format!("./{name}") } else { name.to_owned() }
}
