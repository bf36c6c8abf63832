//! The steps of one command: its own program, and each that this starts.

use std::rc::Rc;

use crate::{
    builtin::{is_script, is_strictness},
    limit::{LONGEST_NAME, MOST_GOALS, PER_BYTE, PER_WORD},
    operand::found_in,
    outcome::{Cwds, Outcome},
    path::Cwd,
    program::{Certainty, Program, Role},
    step::{Action, Doubt, Step},
    tool::{FIND_ACTIONS, Operands, Starts},
    variables,
    walk::{Walk, Walked},
    word::{self, ANY_TEXT, ANY_WORDS, FOUND, Word},
};

/// A request keeps one for each step, so a longer command has none.
const LONGEST_IDENTITY: usize = 500;

impl Walk<'_> {
    /// `input` is the files that the command before it in a pipeline has listed.
    pub fn run(&mut self, words: &[Word], cwds: &Cwds, input: Option<&[Word]>) -> Walked {
        let unmoved = || Outcome::in_either_case(cwds.clone());
        let Some(first) = words.first() else { return Ok(unmoved()) };
        words.iter().try_for_each(|word| self.allowance.spend_on(&word.value))?;
        // A name with a space is a whole line to a caller that joins its arguments.
        let is_name = |name: &&str| {
            (1..=LONGEST_NAME).contains(&name.len()) && !name.starts_with('-') && !name.contains(char::is_whitespace)
        };
        let Some(name) = first.literal().filter(is_name) else {
            return self.doubt(&word::spelt(words), Doubt::Program).map(|()| unmoved());
        };
        if self.changes_the_shell(name, words)? {
            return Ok(unmoved());
        }
        let implied = self.with_implied_folder(words);
        let words = implied.as_deref().unwrap_or(words);
        let mut program = Program::new(name, &words[1..], cwds.only());
        program.wrappers = self.scope.wrappers.clone();

        self.note(&program, words, cwds)?;
        let started = self.nested(|walk| {
            let verbs = program.with_role(Role::Verb).map(|verb| verb.value.clone());
            walk.scope.wrappers.push(
                [program.name.clone()]
                    .into_iter()
                    .chain(verbs)
                    .chain(program.module().map(|_| "-m".to_owned()))
                    .collect(),
            );
            walk.started_by(&program, words, &cwds.map(|cwd| program.folder(cwd)), input)
        })?;
        let mut outcome = match started {
            // Only some wrappers, such as `command`, run it in this shell.
            Some(inner) if program.tool.is_builtin => Outcome::in_either_case(inner.either().or(cwds)),
            _ => self.outcome_of(&program, words, cwds)?,
        };
        outcome.listed = program.listed(input);
        outcome.program = Some(program.into());
        Ok(outcome)
    }

    /// Notes the program's own steps.
    fn note(&mut self, program: &Program, words: &[Word], cwds: &Cwds) -> Walked<()> {
        let text = word::spelt(words);
        if program.has_unclear_option {
            self.doubt(&text, Doubt::Option)?;
        } else if program.has_unclear_script() {
            self.doubt(&text, Doubt::Code)?;
        }
        for word in program.with_role(Role::Operand).filter(|_| program.tool.operands == Operands::Goals) {
            // `make` also has `NAME:=value` and `NAME!=command`.
            if word.value.contains(['=', '$']) {
                self.assign(word, variables::may_be_exported)?;
            }
        }
        let action = if program.is_plain() && only_wraps(program) { Action::Wrap } else { Action::Run };
        let identity = self.identity(words, cwds);
        for (place, program) in program.by_goal().enumerate() {
            if place == MOST_GOALS {
                return self.doubt(&text, Doubt::TooLarge);
            }
            self.allowance.spend(program.arguments.len() * PER_WORD + program.size() * PER_BYTE)?;
            let home = self.scope.home.as_deref();
            let paths = self.collect(cwds.each().iter().flat_map(|cwd| program.paths(cwd, home)))?;
            let arguments = program.arguments.iter().map(|(word, _)| word.clone());
            let text = word::spelt(&Vec::from_iter([words[0].clone()].into_iter().chain(arguments)));
            self.add(Step { text, action, program: Some(Rc::new(program)), paths, identity: identity.clone() })?;
        }
        Ok(())
    }

    /// See [`Step::identity`]. A wildcard counts as itself, and so does not stand for the files that it matches.
    fn identity(&self, words: &[Word], cwds: &Cwds) -> Option<String> {
        let cwd = match &cwds.0[..] {
            [Cwd::Known(cwd)] => cwd,
            [Cwd::Unstated] => "",
            _ => return None,
        };
        let values = Vec::from_iter(words.iter().map(|word| word.value.as_str()));
        let is_known = !values.iter().any(|value| value.contains([FOUND, ANY_TEXT, ANY_WORDS]));
        let is_short = cwd.len() + values.iter().map(|value| value.len() + 4).sum::<usize>() <= LONGEST_IDENTITY;
        (is_known && is_short && !self.scope.is_connected && self.scope.wrappers.is_empty())
            .then(|| format!("{cwd:?} {values:?}"))
    }

    /// Notes the steps of what a program starts. None if that is nothing, or is not known.
    fn started_by(
        &mut self,
        program: &Program,
        words: &[Word],
        cwds: &Cwds,
        input: Option<&[Word]>,
    ) -> Walked<Option<Outcome>> {
        let starts = program.tool.starts;
        let text = word::spelt(words);
        let passed = Vec::from_iter(program.with_role(Role::Passed).cloned());
        if starts == Starts::Nothing
            || only_looks_up(program)
            || (starts == Starts::Module && program.module().is_none())
        {
            return Ok(None);
        } else if starts == Starts::Find {
            return self.find(program, words, cwds).map(|()| None);
        }
        // After an argument that may be several, or an option that may take a value, any word could be the command.
        let hides_the_start = |(word, role): &(Word, Role)| match role {
            Role::Unknown { .. } | Role::Wild => true,
            role => *role == Role::Operand && word.may_split(),
        };
        // To the shell's own `time`, any option but `-p` is the command.
        let is_no_option = |word: &Word| words[0].value == "time" && word.value != "-p";
        if program.arguments.iter().any(hides_the_start) || program.with_role(Role::Known).any(is_no_option) {
            self.doubt(&text, if passed.is_empty() { Doubt::Code } else { Doubt::Option })?;
        }
        let remote = Cwds(vec![Cwd::Remote]);
        if matches!(starts, Starts::Remote(_) | Starts::RemoteLine(_)) || program.tool.changes_user {
            self.scope.home = None;
        }
        if !program.tool.is_builtin {
            self.scope.variables.clear();
        }
        match starts {
            Starts::Only(_) | Starts::Also(_) => self.passed_on(program, &passed, cwds),
            Starts::Remote(_) => self.passed_on(program, &passed, &remote),
            Starts::RemoteLine(_) => self.joined(&passed, &text, &remote),
            Starts::Line => self.joined(&passed, &text, cwds),
            Starts::Shell => self.shell(program, &passed, &text, cwds),
            Starts::Xargs => self.xargs(program, passed, cwds, input),
            Starts::Module => {
                let module = program.module().map(|name| Word { value: name.to_owned(), text: name.to_owned() });
                self.run(&Vec::from_iter(module.into_iter().chain(passed)), cwds, None).map(Some)
            }
            Starts::Nothing | Starts::Find => Ok(None),
        }
    }

    /// The command that follows a wrapper's own arguments.
    fn passed_on(&mut self, wrapper: &Program, words: &[Word], cwds: &Cwds) -> Walked<Option<Outcome>> {
        let words = words.split_first().filter(|(first, _)| first.value == "--").map_or(words, |(_, rest)| rest);
        let is_assignment = |word: &&Word| wrapper.tool.sets_variables && word.value.contains('=');
        let (assignments, command) = words.split_at(words.iter().take_while(is_assignment).count());
        for word in assignments {
            self.assign(word, variables::may_be_exported)?;
            if word.may_split() {
                self.doubt(&word::spelt(words), Doubt::Program)?;
            }
        }
        self.run(command, cwds, None).map(Some)
    }

    /// Words that are joined by spaces, and read by a shell.
    fn joined(&mut self, words: &[Word], text: &str, cwds: &Cwds) -> Walked<Option<Outcome>> {
        match words.iter().map(Word::literal).collect::<Option<Vec<_>>>() {
            Some(line) if !line.is_empty() => self.nested_line(&line.join(" "), cwds).map(Some),
            _ => self.doubt(text, Doubt::Code).map(|()| None),
        }
    }

    fn shell(&mut self, program: &Program, passed: &[Word], text: &str, cwds: &Cwds) -> Walked<Option<Outcome>> {
        if program.options.iter().any(|it| it.name == "-o" && !it.value.as_deref().is_some_and(is_strictness)) {
            self.doubt(text, Doubt::Shell)?;
        }
        match passed.first().and_then(Word::literal) {
            Some(line) if program.may_have("-c") && !line.starts_with(['-', '+']) => {
                self.joined(&passed[..1], text, cwds)
            }
            Some(script) if is_script(script) => self.run(passed, cwds, None).map(Some),
            None if program.may_have("--version") => Ok(None),
            _ => self.doubt(text, Doubt::Code).map(|()| None),
        }
    }

    fn xargs(
        &mut self,
        program: &Program,
        mut command: Vec<Word>,
        cwds: &Cwds,
        input: Option<&[Word]>,
    ) -> Walked<Option<Outcome>> {
        let mut items = input.map_or(vec![Word::unwritten(ANY_WORDS)], <[_]>::to_vec);
        let placeholder = program.options.iter().rfind(|it| it.name == "-I").and_then(|it| it.value.as_deref());
        if let Some(placeholder) = placeholder {
            if word::has_marks(placeholder) || program.may_have("-n -L") {
                self.doubt(&word::spelt(&command), Doubt::Option)?;
            }
            command = self.substituted(&command, placeholder, &items)?;
        } else if !command.is_empty() {
            // Without `-0`, a name with a space in it becomes two arguments, and the second could be an option.
            items.extend((program.has("-0") != Certainty::Sure).then(|| Word::unwritten(FOUND)));
            command.extend(items);
        }
        self.run(&command, cwds, None).map(Some)
    }

    fn find(&mut self, program: &Program, words: &[Word], cwds: &Cwds) -> Walked<()> {
        let could_be_an_action = |word: &Word| {
            word.value.contains(ANY_WORDS) || FIND_ACTIONS.iter().any(|action| word::may_match(&word.value, action))
        };
        let is_open = |(word, role): &(Word, Role)| *role != Role::Value && word.literal().is_none();
        if program.arguments.iter().any(|argument| is_open(argument) && could_be_an_action(&argument.0)) {
            self.doubt(&word::spelt(words), Doubt::Option)?;
        }
        let found = found_in(program.roots());
        let mut rest = &words[1..];
        while let Some(start) = rest.iter().position(|word| FIND_ACTIONS.contains(&word.value.as_str())) {
            let cwds = if rest[start].value.ends_with("dir") { &Cwds(vec![Cwd::Unknown]) } else { cwds };
            rest = &rest[start + 1..];
            let is_end = |at: &usize| {
                rest[*at].value == ";" || (rest[*at].value == "+" && *at > 0 && rest[at - 1].value == "{}")
            };
            let (command, after) = rest.split_at((0..rest.len()).find(is_end).unwrap_or(rest.len()));
            // If the action was really the value of a test, or a variable ends it early, others hide in its words.
            let may_end = |word: &Word| word.literal().is_none() && word::may_match(&word.value, ";");
            if command.iter().any(|word| could_be_an_action(word) || may_end(word)) {
                self.doubt(&word::spelt(words), Doubt::Option)?;
            }
            self.scope.variables.clear();
            self.run(&self.substituted(command, "{}", &found)?, cwds, None)?;
            rest = after;
        }
        Ok(())
    }

    /// A command in which each of the items may stand for the placeholder.
    fn substituted(&self, command: &[Word], placeholder: &str, items: &[Word]) -> Walked<Vec<Word>> {
        let mut words = Vec::new();
        for word in command {
            let values = match word.value.contains(placeholder) {
                true if word.value == placeholder => items.iter().map(|item| item.value.clone()).collect(),
                true => vec![word.value.replace(placeholder, &ANY_TEXT.to_string())],
                false => vec![word.value.clone()],
            };
            for (place, value) in values.into_iter().enumerate() {
                self.allowance.spend_on(&value)?;
                words.push(Word { value, text: if place == 0 { word.text.clone() } else { String::new() } });
            }
        }
        Ok(words)
    }
}

/// Whether all that it does is to start a command, which is then a step of its own.
fn only_wraps(program: &Program) -> bool {
    let has_command = program.with_role(Role::Passed).any(|word| !word.value.contains('='));
    match program.tool.starts {
        Starts::Only(_) | Starts::Xargs => has_command && !only_looks_up(program),
        Starts::Line => program.tool.is_builtin,
        Starts::Shell => program.has("-c") == Certainty::Sure,
        _ => false,
    }
}

fn only_looks_up(program: &Program) -> bool {
    program.name == "command" && (program.has("-v").max(program.has("-V")) == Certainty::Sure)
}
