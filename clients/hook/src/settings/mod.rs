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
    pub fn with_the_hook(&self, text: &str, program: &str, hold: Option<u32>) -> Result<String> {
        self.rewrite(text, &handler::groups(self.agent, program, hold)?)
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
        handler::events(self.agent).iter().copied().filter(|event| !has(event)).collect()
    }

    /// Whether the text switches off the agent's hooks, but for those of the managed settings.
    pub fn disables_hooks(&self, text: &str) -> Result<bool> {
        let settings = self.read(text)?;
        Ok(settings["disableAllHooks"] == true || settings["hooksConfig"]["enabled"] == false)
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
