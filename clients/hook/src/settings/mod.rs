//! Putting the hook into an agent's settings, taking it out, and finding it there.

mod codex;
mod handler;
mod json;
mod toml;

use std::path::PathBuf;

use anyhow::{Context, Result};
use approval_types::env;
pub use codex::{Trust, codex_trust};
pub use handler::{DEFAULT_HOLD, Installed, LONGEST_HOLD, TIME_TO_ANSWER};
use serde_json::Value;

use self::handler::words_if_ours;
use crate::agent::Agent;

#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    User,
    /// That of the working directory.
    Project,
    /// Those that an administrator sets for the whole machine.
    Managed,
}

/// One file of an agent's settings. Its methods take the file's text, which is empty if there is no file.
pub struct Settings {
    pub agent: Agent,
    pub scope: Scope,
    pub path: PathBuf,
}

impl Settings {
    pub fn of(agent: Agent, scope: Scope) -> Result<Self> {
        let (folder, file, managed) = match agent {
            Agent::Claude => (".claude", "settings.json", "/etc/claude-code/managed-settings.json"),
            Agent::Codex => (".codex", "hooks.json", "/etc/codex/requirements.toml"),
            Agent::Gemini => (".gemini", "settings.json", "/etc/gemini-cli/settings.json"),
            Agent::Cursor => (".cursor", "hooks.json", "/etc/cursor/hooks.json"),
        };
        let moved = match agent {
            Agent::Claude => env::CLAUDE_CONFIG_DIR.raw(),
            Agent::Codex => env::CODEX_HOME.raw(),
            Agent::Gemini | Agent::Cursor => None,
        };
        let path = match (scope, moved) {
            (Scope::User, Some(moved)) => std::path::absolute(moved)?.join(file),
            (Scope::User, None) => std::env::home_dir().context("there is no home folder")?.join(folder).join(file),
            (Scope::Project, _) => std::env::current_dir()?.join(folder).join(file),
            (Scope::Managed, _) => managed.into(),
        };
        Ok(Self { agent, scope, path })
    }

    /// The text with the hook in it, in the place of an earlier installation. `program` is how to start `lf`.
    /// For an option that is not given, the earlier one's stays.
    pub fn with_the_hook(
        &self,
        text: &str,
        program: &str,
        hold: Option<u32>,
        records_results: Option<bool>,
    ) -> Result<String> {
        let earlier = self.installed(text)?;
        let hold = hold.or(earlier.iter().find_map(Installed::hold)).unwrap_or(DEFAULT_HOLD);
        let records_results = records_results.unwrap_or(earlier.iter().any(Installed::records_results));
        self.rewrite(text, &handler::groups(self.agent, program, hold.min(LONGEST_HOLD), records_results)?)
    }

    pub fn without_the_hook(&self, text: &str) -> Result<String> {
        self.rewrite(text, &[])
    }

    /// The hook's handlers that the text has.
    pub fn installed(&self, text: &str) -> Result<Vec<Installed>> {
        Ok(handler::find(self.agent, &self.read(text)?))
    }

    /// The events that the hook needs, and that none of these handlers is for.
    pub fn missing_events(&self, installed: &[Installed]) -> Vec<&'static str> {
        let has = |event: &&str| installed.iter().any(|handler| handler.event == *event);
        let all =
            [handler::gating_event(self.agent)].into_iter().chain(handler::later_events(self.agent).iter().copied());
        all.filter(|event| !has(event)).collect()
    }

    /// The key by which the text switches off a hook that is installed in `scope`, if it has one.
    pub fn key_that_disables(&self, text: &str, scope: Scope) -> Result<Option<&'static str>> {
        let settings = self.read(text)?;
        let (is_managed, hook_is_managed) = (self.scope == Scope::Managed, scope == Scope::Managed);
        let mut disabled = settings["hooksConfig"]["disabled"].as_array().into_iter().flatten();
        let keys = [
            ("disableAllHooks", settings["disableAllHooks"] == true && (is_managed || !hook_is_managed)),
            ("allowManagedHooksOnly", settings["allowManagedHooksOnly"] == true && is_managed && !hook_is_managed),
            ("allow_managed_hooks_only", settings["allow_managed_hooks_only"] == true && !hook_is_managed),
            ("hooksConfig.enabled", settings["hooksConfig"]["enabled"] == false),
            ("hooksConfig.disabled", disabled.any(|command| command.as_str().and_then(words_if_ours).is_some())),
        ];
        Ok(keys.into_iter().find_map(|(key, disables)| disables.then_some(key)))
    }

    /// The gate to which the text sends the agent's hooks, by setting `LF_URL` for them.
    pub fn own_gate(&self, text: &str) -> Result<Option<String>> {
        Ok(self.read(text)?["env"][env::LF_URL.name].as_str().map(str::to_owned))
    }

    /// Each file that the agent reads when it is started in the working directory.
    pub fn all(agent: Agent) -> Vec<Self> {
        let mut all = Vec::from_iter(
            [Scope::User, Scope::Project, Scope::Managed].into_iter().flat_map(|it| Self::of(agent, it)),
        );
        // In the home folder, the project's file is the user's.
        all.dedup_by(|project, user| project.path == user.path);
        if let (Agent::Claude, Ok(project)) = (agent, Self::of(agent, Scope::Project)) {
            all.push(Self { path: project.path.with_file_name("settings.local.json"), ..project });
        }
        all
    }

    fn read(&self, text: &str) -> Result<Value> {
        if self.is_toml() { toml::read(text) } else { json::read(self.agent, text) }
    }

    fn rewrite(&self, text: &str, groups: &[handler::Group]) -> Result<String> {
        if self.is_toml() { toml::rewrite(text, groups) } else { json::rewrite(self.agent, text, groups) }
    }

    fn is_toml(&self) -> bool {
        self.path.extension().is_some_and(|extension| extension == "toml")
    }
}
