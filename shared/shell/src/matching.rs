//! Whether a program is the command that a rule names, and has the arguments that it names.

use approval_types::text::is_made_of;

use crate::{
    program::{Certainty, Given, Program, Role, with_dot},
    tool::{Style, Takes},
    variables::name_at,
    word::{self, ANY_WORDS, UNKNOWNS, Word},
};

impl Program {
    /// Whether it is this program with these verbs, as in `["git", "push"]`. A `*` in them stands for any text. They
    /// may also start with its wrappers, as in `["uv", "run", "ruff"]`.
    pub fn is(&self, command: &[impl AsRef<str>]) -> Certainty {
        let through = |skipped| {
            let mut rest = command;
            for name in self.wrappers[skipped..].iter().flatten() {
                rest = rest.split_first().filter(|(first, _)| word::may_match(name, first.as_ref()))?.1;
            }
            let (name, verbs) = rest.split_first()?;
            let is_named = self.is_named(name.as_ref());
            (is_named > Certainty::No).then(|| is_named.min(self.has_verbs(verbs)))
        };
        (0..=self.wrappers.len()).filter_map(through).max().unwrap_or(Certainty::No)
    }

    fn is_named(&self, pattern: &str) -> Certainty {
        let matches = |name: &str, pattern: &str| is_made_of(name, pattern.split('*'));
        let is_exact = match pattern.contains('/') {
            true => !self.name.contains("..") && matches(&self.name, &with_dot(pattern)),
            false => !self.name.contains('/') && matches(&self.name, pattern),
        };
        // Some file systems ignore case, and a program is often the same in another folder or with a version.
        let pattern = pattern.rsplit('/').next().unwrap_or_default().to_lowercase();
        match is_exact {
            true => Certainty::Sure,
            false if pattern != "*" && (matches(&self.base, &pattern) || self.key == pattern) => Certainty::Likely,
            false => Certainty::No,
        }
    }

    /// Whether its arguments start with these words, apart from options that stand before or between them.
    fn has_verbs(&self, verbs: &[impl AsRef<str>]) -> Certainty {
        let (mut certainty, mut verbs) = (Certainty::Sure, verbs.iter().map(AsRef::as_ref).peekable());
        let (mut follows_match, mut follows_unknown) = (false, false);
        for (word, role) in &self.arguments {
            let Some(verb) = verbs.peek() else { break };
            let is_option = matches!(role, Role::Known | Role::Unknown { .. });
            let is_candidate = (*role != Role::Value || follows_match) && (!is_option || verb.starts_with(['-', '+']));
            follows_match = is_candidate && word::may_match(&word.value, verb);
            if *role == Role::Wild || (follows_match && word.literal().is_none()) {
                return Certainty::Maybe;
            } else if follows_match {
                verbs.next();
            } else if let Role::Unknown { .. } = role {
                certainty = certainty.min(Certainty::Likely);
            } else if !matches!(role, Role::Known | Role::Value) {
                // npm and its like let a flag take one of these as its value.
                if !follows_unknown && !["true", "false"].contains(&word.value.as_str()) {
                    return Certainty::No;
                }
                certainty = Certainty::Maybe;
            }
            follows_unknown = role.may_take_next() && !follows_match;
        }
        if verbs.peek().is_none() { certainty } else { Certainty::No }
    }

    /// Whether it has this option, such as `--force` or `-f`, this operand, or an argument that holds this variable,
    /// such as `$TOKEN`. A `*` stands for any text.
    pub fn has(&self, argument: &str) -> Certainty {
        if let Some(name) = argument.strip_prefix('$') {
            return self.has_variable(name);
        } else if argument.len() < 2 || !argument.starts_with('-') {
            return self.has_operand(argument);
        }
        let (name, value) = argument.split_once('=').map_or((argument, None), |(name, value)| (name, Some(value)));
        let name = self.spelling(name);
        let mut certainty = self.has_option(name, value);
        if self.tool.style != Style::Words && name.len() > 2 && name[1..].chars().all(|it| it.is_ascii_alphabetic()) {
            let letters = name[1..].chars().map(|letter| self.has_option(&format!("-{letter}"), None));
            certainty = certainty.max(letters.min().unwrap_or(Certainty::No).min(Certainty::Likely));
        }
        // Where `--no-dry-run` follows, it takes `--dry-run` back. A wild argument could be either.
        let negation = format!("--no-{}", name.trim_start_matches('-'));
        let is_negated = self.options.iter().any(|it| it.name.len() > 5 && negation.starts_with(&it.name));
        let could_be_it = |word: &Word| {
            self.tool.style != Style::Words || word.value.contains(ANY_WORDS) || word::may_match(&word.value, name)
        };
        match self.arguments.iter().any(|(word, role)| *role == Role::Wild && could_be_it(word)) {
            true => certainty.clamp(Certainty::Maybe, Certainty::Likely),
            false if is_negated => certainty.min(Certainty::Likely),
            false => certainty,
        }
    }

    fn has_option(&self, name: &str, value: Option<&str>) -> Certainty {
        let of_given =
            |given: &Given| {
                let by_name =
                    match name.strip_prefix(&given.name) {
                        _ if word::may_match(&given.name, name) => Certainty::Sure,
                        // `--forc` is short for `--force`. But `--force` is more often itself than
                        // `--force-with-lease`.
                        Some(rest) if given.name.starts_with("--") && given.takes.is_none() => {
                            if rest.starts_with('-') { Certainty::Maybe } else { Certainty::Likely }
                        }
                        _ => Certainty::No,
                    };
                let by_value = match (value, &given.value) {
                    // It could be `--dry-run=false`.
                    (None, Some(_)) if matches!(given.takes, None | Some(Takes::Nothing)) => Certainty::Likely,
                    (None, _) => Certainty::Sure,
                    (Some(wanted), Some(value)) => of_value(value, wanted),
                    (Some(_), None) => Certainty::Maybe,
                };
                by_name.min(by_value).min(given.certainty)
            };
        let certainty = self.options.iter().map(of_given).max().unwrap_or(Certainty::No);
        // If it is given twice with different values, most programs take the last.
        let is_contradicted =
            self.options.iter().any(|it| it.name == name && it.value.is_some() && of_given(it) < certainty);
        if is_contradicted { certainty.min(Certainty::Likely) } else { certainty }
    }

    fn has_operand(&self, pattern: &str) -> Certainty {
        let of_argument = |(word, role): &(Word, Role)| match role {
            Role::Known | Role::Unknown { .. } | Role::Value => Certainty::No,
            _ if word.value.contains(ANY_WORDS) => Certainty::Maybe,
            _ => of_value(&word.value, pattern),
        };
        self.arguments.iter().map(of_argument).max().unwrap_or(Certainty::No)
    }

    fn has_variable(&self, pattern: &str) -> Certainty {
        let of_word = |word: &Word| {
            let mut names = word.text.split('$').skip(1).map(|rest| name_at(rest.trim_start_matches('{')));
            match names.any(|name| word::may_match(name, pattern)) {
                true => Certainty::Likely,
                false if word.text.ends_with('…') => Certainty::Maybe,
                false => Certainty::No,
            }
        };
        let unknown = self.arguments.iter().map(|(word, _)| word).filter(|word| word.literal().is_none());
        unknown.map(of_word).max().unwrap_or(Certainty::No)
    }

    /// Whether it may have one of these options, which are separated by spaces.
    pub(crate) fn may_have(&self, options: &str) -> bool {
        options.split_ascii_whitespace().any(|option| self.has(option) > Certainty::No)
    }
}

fn of_value(value: &str, pattern: &str) -> Certainty {
    match word::may_match(value, pattern) {
        false => Certainty::No,
        true if value.contains(UNKNOWNS) && pattern != "*" => Certainty::Maybe,
        true => Certainty::Sure,
    }
}
