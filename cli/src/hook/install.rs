//! `lf hook install` and `uninstall`.

use std::{
    fs::{self, File, Permissions},
    io::{ErrorKind, Write},
    os::unix::fs::{MetadataExt, PermissionsExt, fchown},
    path::Path,
};

use anyhow::{Context, Error, Result, ensure};
use approval_types::{
    Secret,
    member::Role,
    resource::Resource,
    text,
    token::{AgentToken, CallerKind, Me, NewAgentToken},
};
use lf_client::{describe, has_code};
use lf_hook::{
    Agent, resolved,
    settings::{Scope, Settings},
};
use serde_json::json;

use crate::{
    client,
    credentials::Credentials,
    input,
    output::{Output, note},
    session::Session,
};

#[derive(clap::Args)]
pub struct Target {
    /// claude, codex, gemini or cursor
    agent: Agent,
    /// The settings of the project in this folder, in place of your own
    #[arg(long)]
    project: bool,
    /// The settings of the whole machine, which a user or a project cannot override; it needs root
    #[arg(long, conflicts_with = "project")]
    managed: bool,
}

#[derive(clap::Args)]
pub struct Install {
    #[command(flatten)]
    target: Target,
    /// How long a call waits for a person before the model is told to make it again; 570 at the first install
    #[arg(long, value_name = "SECONDS", value_parser = super::hold())]
    hold: Option<u32>,
    /// Keep what each tool returns with its request, which may be any file that the agent reads
    #[arg(long)]
    record_results: bool,
    /// Stop keeping that
    #[arg(long, conflicts_with = "record_results")]
    no_record_results: bool,
}

impl Target {
    fn settings(&self) -> Result<Settings> {
        let scope = match self {
            Self { project: true, .. } => Scope::Project,
            Self { managed: true, .. } => Scope::Managed,
            _ => Scope::User,
        };
        Settings::of(self.agent, scope)
    }

    pub fn uninstall(self, out: Output) -> Result<()> {
        let settings = self.settings()?;
        let changed = edit(&settings.path, |text| settings.without_the_hook(text))?;
        tell(out, &settings, changed, if changed { "Took the hook out of" } else { "The hook is not in" })?;
        for other in Settings::all(self.agent) {
            if text_of(&other.path).and_then(|text| other.installed(&text)).is_ok_and(|found| !found.is_empty()) {
                note(text::visible(&format!("It is still in {}.", other.path.display())));
            }
        }
        Ok(())
    }
}

impl Install {
    pub async fn run(self, session: &Session) -> Result<()> {
        let settings = self.target.settings()?;
        // A project's file is shared, and `lf` lies elsewhere on each machine.
        let program = if self.target.project { "lf".into() } else { std::env::current_exe()? };
        let program = program.to_str().context("the path of lf is not UTF-8")?;
        let records_results = (self.record_results || self.no_record_results).then_some(self.record_results);
        let changed = edit(&settings.path, |text| settings.with_the_hook(text, program, self.hold, records_results))?;
        tell(session.out, &settings, changed, if changed { "Put the hook into" } else { "The hook is already in" })?;

        if self.target.managed {
            note("Each user still needs an agent's token: LF_URL and LF_AGENT_TOKEN, or `lf login` with that token.");
        } else {
            note(text::visible(&match save_a_token(session).await {
                Ok(asks_as) => format!("The hook will ask {asks_as}."),
                Err(error) => {
                    format!("Warning: it denies every call until it can reach the gate: {}", describe(&error))
                }
            }));
        }
        match settings.agent {
            Agent::Codex if !self.target.managed => {
                note("Codex skips it until you trust it: start Codex, and run /hooks.")
            }
            Agent::Claude if self.target.project => {
                note("Claude Code reads it only when it is started in this folder.")
            }
            agent if !agent.is_tested() => {
                note(format_args!("It follows the documentation of {}, and has not been run with it.", agent.title()));
            }
            _ => {}
        }
        note("Restart the agent. `lf hook doctor` checks that nothing lets it past the gate.");
        Ok(())
    }
}

/// Gives the hook a token of its own, so that it needs neither this shell's variables nor a person's login. It takes
/// the agent's token that `lf` has, or else makes one. Says which server it is for, and as whom.
async fn save_a_token(session: &Session) -> Result<String> {
    let saved = Credentials::saved_for_the_hook()?;
    let found = Credentials::find().or_else(|error| saved.clone().ok_or(error))?;
    let saved = saved.filter(|saved| saved.is_for(&found.url)).and_then(|saved| saved.agent_token);
    let whose = async |token| client::new(found.url.clone(), Some(token))?.get::<Me>("/v1/me", &()).await;

    let mut working = None;
    for token in found.agent_token.clone().into_iter().chain(saved) {
        match whose(token.clone()).await {
            Err(error) if has_code(&error, "unauthorized") => {}
            me => {
                working = Some((me?, token));
                break;
            }
        }
    }
    let (name, token) = match working {
        Some((me, token)) => {
            ensure!(me.kind == CallerKind::Agent, "LF_AGENT_TOKEN is a person's token");
            (me.name, token)
        }
        None => make_a_token(session).await.context("it has no agent's token, and none could be made")?,
    };
    Credentials { url: found.url.clone(), agent_token: Some(token), ..Credentials::default() }.save_for_the_hook()?;
    Ok(format!("{} with the token \"{name}\"", found.url))
}

async fn make_a_token(session: &Session) -> Result<(String, Secret)> {
    let workspace = session.workspace().await?;
    let me: Me = workspace.client.get("/v1/me", &()).await?;
    // An approver's token asks under their handle in any case.
    let is_approver = workspace.here.real_role() == Some(Role::Approver);
    let name = if is_approver { "coding".to_owned() } else { format!("{}-coding", me.name) };
    let new = NewAgentToken { name, workflow_assignment_id: None, on_behalf_of: me.lenser_id };
    let made: AgentToken = workspace.client.post(&workspace.path(AgentToken::PATH), &new).await?;
    Ok((made.full_name().to_owned(), made.token.context("the server sent no token")?))
}

fn tell(out: Output, settings: &Settings, changed: bool, words: &str) -> Result<()> {
    let path = settings.path.display().to_string();
    out.line(&json!({"agent": settings.agent, "path": path, "changed": changed}), &format!("{words} {path}."))
}

/// The text of a file of settings, which is empty if there is none.
pub fn text_of(path: &Path) -> Result<String> {
    match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(String::new()),
        file => input::read(file?).map_err(Error::msg),
    }
}

/// Changes a file in one step, and says whether that was needed. A link stays a link, and the file keeps its owner and
/// its mode.
fn edit(path: &Path, change: impl Fn(&str) -> Result<String>) -> Result<bool> {
    let edit = || -> Result<bool> {
        let new = change(&text_of(path)?)?;
        // Compared as bytes, since an agent may not read the encoding that the file had.
        if new.as_bytes() == fs::read(path).unwrap_or_default() {
            return Ok(false);
        }
        let path = resolved(path);
        let (folder, old) = (path.parent().unwrap_or(&path), path.metadata().ok());
        fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(new.as_bytes())?;
        file.as_file().set_permissions(old.as_ref().map_or(Permissions::from_mode(0o644), |old| old.permissions()))?;
        old.iter().for_each(|old| _ = fchown(&file, Some(old.uid()), Some(old.gid())));
        file.as_file().sync_all()?;
        Ok(file.persist(&path).map(|_| true)?)
    };
    edit().with_context(|| format!("{} was left as it is", path.display()))
}
