//! The shell's own commands that change what later ones do.

use crate::{
    outcome::{Cwds, Outcome},
    path::Cwd,
    program::{Program, Role},
    step::Doubt,
    variables::{self, assignment},
    walk::{Walk, Walked},
    word::{self, Word},
};

/// Keywords that `parse` has not taken as such, and the commands of bash and zsh that define or change others.
const UNCLEAR: &str = "
    ! { } ]] if then elif else fi for while until do done case esac in select function coproc foreach repeat end
    alias unalias hash rehash enable disable trap shopt setopt unsetopt emulate autoload zmodload bind bindkey complete
    compgen fc r declare typeset local readonly integer float let mapfile readarray getopts vared sched
";
/// The options of `set` that only make the shell stricter, or make it print what it runs.
const STRICTNESS: [&str; 4] = ["pipefail", "errexit", "nounset", "xtrace"];

impl Walk<'_> {
    /// Whether these words are all about the shell itself, and so start no program. It notes any doubt.
    pub fn changes_the_shell(&mut self, name: &str, words: &[Word]) -> Walked<bool> {
        let arguments = &words[1..];
        match name {
            "export" if !arguments.is_empty() => {
                arguments.iter().try_for_each(|word| self.assign(word, variables::may_be_exported))?;
            }
            "unset" => {
                arguments
                    .iter()
                    .try_for_each(|it| self.set(&word::spelt(words), &it.value, Some(""), variables::may_be_set))?;
            }
            "set" if !arguments.is_empty() && only_makes_strict(arguments) => {}
            _ if (name == "set" && !arguments.is_empty())
                || assignment(name).is_some()
                || UNCLEAR.split_ascii_whitespace().any(|it| it == name) =>
            {
                self.doubt(&word::spelt(words), Doubt::Shell)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Where a program leaves the shell. Only the shell's own commands can move it.
    pub fn outcome_of(&mut self, program: &Program, words: &[Word], cwds: &Cwds) -> Walked {
        let arguments = &words[1..];
        if may_run_an_argument(&words[0].value, arguments) {
            self.doubt(&word::spelt(words), Doubt::Code)?;
        }
        let moved = |to: Cwds| Outcome { on_success: to, on_failure: cwds.clone(), ..Outcome::default() };
        Ok(match (words[0].value.as_str(), arguments) {
            ("cd" | "pushd", [folder]) if !folder.value.is_empty() && !folder.value.starts_with(['-', '+']) => {
                moved(cwds.map(|cwd| cwd.enter(&folder.value)))
            }
            ("cd" | "pushd" | "popd" | "chdir", _) => moved(Cwds(vec![Cwd::Unknown])),
            ("exit", []) => Outcome::default(),
            ("exit", [status]) if status.value.parse::<u8>().is_ok() => Outcome::default(),
            ("read", _) => {
                for name in program.with_role(Role::Operand) {
                    self.set(&word::spelt(words), &name.value, None, variables::may_be_set)?;
                }
                Outcome::in_either_case(cwds.clone())
            }
            _ => Outcome::in_either_case(cwds.clone()),
        })
    }

    /// `cd` goes home if it is given no folder, and `cd -` and `popd` go back to a folder that is not known.
    pub fn with_implied_folder(&self, words: &[Word]) -> Option<Vec<Word>> {
        let folder = match (words[0].value.as_str(), &words[1..]) {
            ("cd", []) => self.scope.home.clone(),
            ("cd" | "pushd", [folder]) if !folder.value.starts_with(['-', '+']) => return None,
            ("cd" | "pushd" | "popd" | "chdir", _) => None,
            _ => return None,
        };
        Some([words, &[Word::unwritten(folder.unwrap_or(word::ANY_TEXT.into()))]].concat())
    }
}

/// zsh evaluates an argument that should be a number as arithmetic, which can set a variable or run a substitution.
fn may_run_an_argument(name: &str, arguments: &[Word]) -> bool {
    let are_numbers = |words: &[Word]| words.iter().all(|word| word.value.parse::<i64>().is_ok());
    match (name, arguments) {
        ("exit" | "return" | "break" | "continue" | "shift", _) => !are_numbers(arguments),
        ("printf", [first, rest @ ..]) => {
            let (format, values) = rest.split_first().filter(|_| first.value == "--").unwrap_or((first, rest));
            format.may_split() || (!format.literal().is_some_and(takes_only_text) && !are_numbers(values))
        }
        ("source" | ".", [script, ..]) => !script.literal().is_some_and(is_script),
        _ => false,
    }
}

/// Whether each conversion of a format for `printf` is one like `%-10s`. An escape could spell another.
fn takes_only_text(format: &str) -> bool {
    let is_text = |rest: &str| {
        rest.trim_start_matches(|it: char| it.is_ascii_digit() || "-.".contains(it)).starts_with(['s', 'q'])
    };
    format.replace("%%", "").split('%').skip(1).all(is_text)
        && format.split('\\').skip(1).all(|rest| !rest.starts_with(['x', 'u', 'U', '4']) && !rest.starts_with("04"))
}

/// Whether what a shell is told to run is a file, and not its input or an option.
pub fn is_script(name: &str) -> bool {
    let is_of_the_kernel = |folder: &str| ["proc", "fd"].contains(&folder);
    let is_a_stream = ["stdin", "stdout", "stderr", "tty"].iter().any(|stream| name.ends_with(stream));
    !name.starts_with(['-', '+'])
        && !is_a_stream
        && name.parse::<u8>().is_err()
        && !name.split('/').rev().skip(1).take(3).any(is_of_the_kernel)
}

fn only_makes_strict(arguments: &[Word]) -> bool {
    let mut arguments = arguments.iter().map(|word| word.value.as_str());
    while let Some(argument) = arguments.next() {
        let is_strict = match argument.strip_prefix(['-', '+']).map(|it| it.trim_start_matches(['e', 'u', 'x', 'E'])) {
            Some("") => argument.len() > 1,
            Some("o") => arguments.next().is_some_and(is_strictness),
            _ => false,
        };
        if !is_strict {
            return false;
        }
    }
    true
}

pub fn is_strictness(option: &str) -> bool {
    STRICTNESS.contains(&option)
}
