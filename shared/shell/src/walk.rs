//! Goes through a script as the shell would, notes each step, and follows the working directory.

use std::rc::Rc;

use crate::{
    limit::{Allowance, DEEPEST, MOST_STEPS, PER_BYTE, PER_WORD},
    outcome::{Cwds, Outcome},
    parse::parse,
    path::{Path, Place},
    program::Program,
    step::{Action, Doubt, Step},
    syntax::{Body, Command, List, Operator, Piece, Pipeline, RawWord, Redirect, Script, excerpt},
    variables::{self, assignment, name_at},
    word::{self, Word},
};

/// A redirection to one of these reaches no file.
const STREAMS: [&str; 3] = ["/dev/null", "/dev/stdout", "/dev/stderr"];

/// What a command inherits from those around it.
#[derive(Clone, Default)]
pub struct Scope {
    pub home: Option<String>,
    /// The variable of each `for` loop, with its value in this round.
    pub variables: Vec<(String, String)>,
    pub wrappers: Vec<Vec<String>>,
    /// Whether a pipe, a redirection or a substitution gives it its input or takes its output.
    pub is_connected: bool,
    pub depth: usize,
}

/// An error ends the walk, and makes the rest of the line one unclear step. A doubt about one part is no error.
pub type Walked<T = Outcome> = Result<T, Doubt>;

pub struct Walk<'a> {
    pub allowance: &'a Allowance,
    place: &'a Place,
    pub scope: Scope,
    steps: Vec<Step>,
    /// Whether the line sets a variable or writes a file, either of which can change what its other steps do.
    has_side_effects: bool,
}

impl<'a> Walk<'a> {
    pub fn new(allowance: &'a Allowance, place: &'a Place) -> Self {
        let scope = Scope { home: place.home.clone(), ..Scope::default() };
        Self { allowance, place, scope, steps: Vec::new(), has_side_effects: false }
    }

    pub fn line(mut self, line: &str) -> Vec<Step> {
        let walked = self.nested_line(line, &Cwds(vec![self.place.cwd.clone()]));
        self.finish(walked, line)
    }

    pub fn arguments(mut self, arguments: &[&str]) -> Vec<Step> {
        let words =
            Vec::from_iter(arguments.iter().map(|it| Word { value: it.to_string(), text: quoted(&excerpt(it)) }));
        let walked = match arguments.iter().any(|argument| word::has_marks(argument)) {
            true => Err(Doubt::Syntax),
            false => self.run(&words, &Cwds(vec![self.place.cwd.clone()]), None),
        };
        self.finish(walked, &word::spelt(&words))
    }

    /// The steps that were found before the walk ended still count, so that padding does not turn a denial into doubt.
    fn finish(mut self, walked: Walked, text: &str) -> Vec<Step> {
        self.steps.extend(walked.err().map(|doubt| unclear(text, doubt)));
        if self.has_side_effects {
            self.steps.iter_mut().for_each(|step| step.identity = None);
        }
        self.steps
    }

    pub fn add(&mut self, step: Step) -> Walked<()> {
        self.allowance.spend_on(&step.text)?;
        if let Some(earlier) = self.steps.iter_mut().find(|earlier| earlier.is_like(&step)) {
            earlier.identity.take_if(|identity| Some(&*identity) != step.identity.as_ref());
            return Ok(());
        } else if self.steps.len() + 1 == MOST_STEPS {
            return Err(Doubt::TooLarge);
        }
        self.steps.push(step);
        Ok(())
    }

    pub fn doubt(&mut self, text: &str, doubt: Doubt) -> Walked<()> {
        self.add(unclear(text, doubt))
    }

    /// Runs `walk` one level deeper, and then puts back what it changed of the scope.
    pub fn nested<T>(&mut self, walk: impl FnOnce(&mut Self) -> Walked<T>) -> Walked<T> {
        if self.scope.depth > DEEPEST {
            return Err(Doubt::TooLarge);
        }
        let outer = self.scope.clone();
        self.allowance.spend_on(outer.home.as_deref().unwrap_or_default())?;
        outer.variables.iter().try_for_each(|(_, value)| self.allowance.spend_on(value))?;
        self.scope.depth += 1;
        let walked = walk(self);
        self.scope = outer;
        walked
    }

    pub fn nested_line(&mut self, line: &str, cwds: &Cwds) -> Walked {
        match parse(line, self.allowance, self.scope.depth) {
            Ok(script) => self.script(&script, cwds),
            Err(doubt) => self.doubt(line, doubt).map(|()| Outcome::in_either_case(cwds.clone())),
        }
    }

    pub fn script(&mut self, script: &Script, cwds: &Cwds) -> Walked {
        self.nested(|walk| {
            let mut outcome = Outcome::in_either_case(cwds.clone());
            for list in script {
                let before = outcome.either();
                outcome = walk.list(list, &before)?;
                if list.is_in_background {
                    outcome = Outcome::in_either_case(before.or(&outcome.either()));
                }
            }
            Ok(outcome)
        })
    }

    fn list(&mut self, list: &List, cwds: &Cwds) -> Walked {
        let mut outcome = Outcome { on_success: cwds.clone(), ..Outcome::default() };
        for pipeline in &list.pipelines {
            let before = if pipeline.is_fallback { &mut outcome.on_failure } else { &mut outcome.on_success };
            let after = self.pipeline(pipeline, &std::mem::take(before))?;
            outcome.on_success = outcome.on_success.or(&after.on_success);
            outcome.on_failure = outcome.on_failure.or(&after.on_failure);
        }
        Ok(outcome)
    }

    fn pipeline(&mut self, pipeline: &Pipeline, cwds: &Cwds) -> Walked {
        let mut outcome = Outcome::default();
        let was_connected = self.scope.is_connected;
        for command in &pipeline.commands {
            let is_redirected = !command.redirects.iter().all(Redirect::only_moves_errors);
            self.scope.is_connected = was_connected || pipeline.commands.len() > 1 || is_redirected;
            outcome = self.command(command, cwds, outcome.listed.as_deref().filter(|_| !pipeline.has_errors))?;
        }
        self.scope.is_connected = was_connected;
        if pipeline.commands.len() > 1 {
            // bash runs the last command in a subshell, and zsh does not.
            outcome = Outcome::in_either_case(outcome.either().or(cwds));
        } else if pipeline.is_negated {
            std::mem::swap(&mut outcome.on_success, &mut outcome.on_failure);
        }
        Ok(outcome)
    }

    /// `input` is the files that the command before it in a pipeline has listed.
    fn command(&mut self, command: &Command, cwds: &Cwds, input: Option<&[Word]>) -> Walked {
        self.allowance.spend_on(&command.text)?;
        let reads_elsewhere =
            |redirect: &Redirect| redirect.operator != Operator::Write && !redirect.text.starts_with('2');
        let input = input.filter(|_| !command.redirects.iter().any(reads_elsewhere));
        let mut outcome = match &command.body {
            Body::Simple(words) => self.simple(words, cwds, input)?,
            Body::Subshell(script) => self.script(script, cwds).map(|_| Outcome::in_either_case(cwds.clone()))?,
            Body::Group(script) => self.script(script, cwds)?,
            Body::Branches(scripts) => Outcome::in_either_case(self.branches(scripts, cwds)?),
            Body::Loop(scripts) => {
                let after = self.branches(scripts, cwds)?;
                self.after_loop(command, cwds, after)?
            }
            Body::For { variable, values, body } => {
                let after = self.for_loop(variable, values, body, cwds)?;
                self.after_loop(command, cwds, after)?
            }
            Body::Unclear(doubt) => {
                self.doubt(&command.text, *doubt).map(|()| Outcome::in_either_case(cwds.clone()))?
            }
        };
        for redirect in &command.redirects {
            self.redirect(redirect, outcome.program.as_ref(), cwds)?;
            // If a redirection fails, the command does not run.
            outcome.on_failure = outcome.on_failure.or(cwds);
            // A plain `sh` runs what stands before `&>` in the background.
            if redirect.text.starts_with('&') {
                outcome.on_success = outcome.on_success.or(cwds);
            }
            // An error message can quote any path, so it must not get among the listed files.
            if !redirect.text.ends_with("/dev/null") {
                outcome.listed = None;
            }
        }
        Ok(outcome)
    }

    fn branches(&mut self, scripts: &[Script], cwds: &Cwds) -> Walked<Cwds> {
        scripts.iter().try_fold(cwds.clone(), |cwds, script| Ok(self.script(script, &cwds)?.either().or(&cwds)))
    }

    fn for_loop(&mut self, variable: &str, values: &[RawWord], body: &Script, cwds: &Cwds) -> Walked<Cwds> {
        self.set(&format!("for {variable}"), variable, None, variables::may_be_set)?;
        let mut after = cwds.clone();
        for value in self.words(values, cwds)? {
            let outcome = self.nested(|walk| {
                walk.scope.variables.push((variable.to_owned(), value.value));
                walk.script(body, cwds)
            })?;
            after = after.or(&outcome.either());
        }
        Ok(after)
    }

    /// A loop that changes the working directory starts each round in another, and its body was read for only one.
    fn after_loop(&mut self, command: &Command, before: &Cwds, after: Cwds) -> Walked {
        if after.0.iter().any(|cwd| !before.0.contains(cwd)) {
            self.doubt(&command.text, Doubt::Shell)?;
        }
        Ok(Outcome::in_either_case(after))
    }

    fn simple(&mut self, words: &[RawWord], cwds: &Cwds, input: Option<&[Word]>) -> Walked {
        let (assignments, words) = words.split_at(words.iter().take_while(|it| assignment(&it.text).is_some()).count());
        for word in self.words(assignments, cwds)? {
            self.assign(&word, if words.is_empty() { variables::may_be_set } else { variables::may_be_exported })?;
        }
        let words = self.words(words, cwds)?;
        self.run(&words, cwds, input)
    }

    /// Notes a doubt unless `word`, which is `NAME=value`, is harmless.
    pub fn assign(&mut self, word: &Word, is_harmless: fn(&str, Option<&str>) -> bool) -> Walked<()> {
        let (name, value) = assignment(&word.value).unwrap_or_default();
        self.set(&word.text, name, value.filter(|_| word.literal().is_some()), is_harmless)
    }

    pub fn set(
        &mut self,
        text: &str,
        name: &str,
        value: Option<&str>,
        is_harmless: fn(&str, Option<&str>) -> bool,
    ) -> Walked<()> {
        self.has_side_effects = true;
        let is_bound = self.scope.variables.iter().any(|(bound, _)| bound == name);
        if name.is_empty() || name_at(name) != name || is_bound || !is_harmless(name, value) {
            self.doubt(text, Doubt::Variable)?;
        }
        Ok(())
    }

    fn redirect(&mut self, redirect: &Redirect, program: Option<&Rc<Program>>, cwds: &Cwds) -> Walked<()> {
        if redirect.operator == Operator::Feed {
            // The program may be one that writes its input to a file, as `tee` does.
            self.has_side_effects = true;
            return self.value(&redirect.target, cwds).map(drop);
        }
        for target in self.words(std::slice::from_ref(&redirect.target), cwds)? {
            // A copy of the input would let `>/dev/stdout` reach the file that was only to be read.
            let is_descriptor = ["-", "1", "2"].contains(&target.value.as_str());
            let action = match redirect.operator {
                Operator::Duplicate if is_descriptor => continue,
                _ if STREAMS.contains(&target.value.as_str()) => continue,
                _ if matches!(redirect.target.pieces[..], [Piece::Pipe(_)]) => continue,
                // bash expands the name after `>&` a second time.
                Operator::Duplicate => Action::Unclear(Doubt::Syntax),
                Operator::Read => Action::Read,
                _ => Action::Write,
            };
            self.has_side_effects |= action == Action::Write;
            let paths = self.collect(cwds.each().iter().map(|cwd| cwd.resolve(&target.value)))?;
            self.add(Step { text: redirect.text.clone(), action, program: program.cloned(), paths, identity: None })?;
        }
        Ok(())
    }

    pub fn collect(&self, paths: impl Iterator<Item = Path>) -> Walked<Vec<Path>> {
        let paid = |path: Path| self.allowance.spend(PER_WORD + path.size() * PER_BYTE).map(|()| path);
        paths.map(paid).collect()
    }
}

fn unclear(text: &str, doubt: Doubt) -> Step {
    Step { text: excerpt(text), action: Action::Unclear(doubt), program: None, paths: Vec::new(), identity: None }
}

/// An argument as a line would spell it.
fn quoted(argument: &str) -> String {
    let is_plain = !argument.is_empty() && argument.chars().all(|it| it.is_alphanumeric() || "_-./:=@%+,".contains(it));
    if is_plain { argument.to_owned() } else { format!("'{}'", argument.replace('\'', r"'\''")) }
}
