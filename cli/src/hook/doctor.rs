//! `lf hook doctor`: whether the hook is installed, reaches the gate, and cannot be passed by.

use std::{os::unix::fs::PermissionsExt, path::Path};

use anyhow::Result;
use approval_types::{Refusal, Secret, approval::ApprovalStatus, ask::Ask, env, token::Me};
use lf_client::{Invocation, Patience, describe};
use lf_hook::{
    Agent,
    settings::{Installed, Scope, Settings, Trust, codex_trust},
    trial_ask,
};

use super::install::text_of;
use crate::{
    client,
    credentials::Credentials,
    dev_servers,
    finding::{self, Finding, Level},
    output::Output,
};

const REINSTALL: &str = "Run `lf hook install` for it again.";

/// A file of settings that exists, with the hook's handlers in it.
struct File {
    settings: Settings,
    text: String,
    installed: Vec<Installed>,
}

pub async fn run(out: Output) -> Result<()> {
    let (mut findings, mut gated) = (Vec::new(), Vec::new());
    for agent in Agent::ALL.iter().copied() {
        let files = read_all(agent, &mut findings);
        if files.iter().any(|file| !file.installed.is_empty()) {
            findings.extend(check_agent(agent, &files));
            gated.push(agent);
        }
    }
    if gated.is_empty() {
        let fix = "Run `lf hook install claude`, or name another agent.";
        findings.push(Finding::fail("hook", "No agent's settings have it, here or for this user", fix));
    } else if gated.contains(&Agent::Claude) && gated.contains(&Agent::Cursor) {
        let twice = "Cursor also reads Claude Code's settings, so it may ask about each call twice";
        findings.push(Finding::warn("cursor", twice, "If it does, run `lf hook uninstall cursor`."));
    }
    let fix =
        "Check that the gate is up. If the URL or the token is wrong, run `lf login` and `lf hook install` again.";
    findings.push(trial().await.unwrap_or_else(Finding::of_error("trial", fix)));
    findings.push(tokens_in_reach());
    finding::report(out, &findings)
}

fn read_all(agent: Agent, findings: &mut Vec<Finding>) -> Vec<File> {
    let mut files = Vec::new();
    for settings in Settings::all(agent) {
        match text_of(&settings.path).and_then(|text| Ok((settings.installed(&text)?, text))) {
            Ok((installed, text)) => files.push(File { settings, text, installed }),
            Err(error) => {
                let problem = format!("{}: {}", settings.path.display(), describe(&error));
                let fix = "Repair the file. The agent runs none of the hooks in it.";
                findings.push(Finding::warn(agent.as_str(), problem, fix));
            }
        }
    }
    files
}

fn check_agent(agent: Agent, files: &[File]) -> Vec<Finding> {
    let (check, mut findings) = (agent.as_str(), Vec::new());
    let hooked = Vec::from_iter(files.iter().filter(|file| !file.installed.is_empty()));
    for File { settings, installed, .. } in &hooked {
        findings.push(check_handlers(settings, installed));
        findings.extend((agent == Agent::Codex).then(|| check_trust(settings, installed)));
    }
    if hooked.len() > 1 {
        let fix = "Keep one, and take the others out with `lf hook uninstall`.";
        findings.push(Finding::warn(check, "It is installed more than once, so each call is asked twice", fix));
    } else if agent == Agent::Claude && hooked[0].settings.scope == Scope::Project {
        let fix = "Start it here, or install the hook without --project.";
        findings.push(Finding::warn(
            check,
            "Claude Code is not gated when it is started in a folder below this one",
            fix,
        ));
    }
    for File { settings, text, .. } in files {
        let path = settings.path.display();
        let keys = hooked.iter().map(|hook| settings.key_that_disables(text, hook.settings.scope).ok().flatten());
        if let Some([key, ..]) = keys.collect::<Option<Vec<_>>>().as_deref() {
            let fix = "Take that setting out, or install the hook with --managed.";
            findings.push(Finding::fail(check, format!("{key} in {path} switches the hook off"), fix));
        }
        if let Ok(Some(url)) = settings.own_gate(text) {
            let fix = "Take LF_URL out of its \"env\", unless that is your gate.";
            findings.push(Finding::warn(check, format!("{path} sends the hook to {url}"), fix));
        }
    }
    findings
}

fn check_handlers(settings: &Settings, installed: &[Installed]) -> Finding {
    let (check, path) = (settings.agent.as_str(), settings.path.display());
    let missing = settings.missing_events(installed);
    if let Some(flaw) = installed.iter().find_map(Installed::flaw) {
        Finding::fail(check, format!("The hook in {path} can let a call through: {flaw}"), REINSTALL)
    } else if let Some(handler) = installed.iter().find(|handler| !is_a_program(handler.program())) {
        let fix = if handler.program().contains('/') { REINSTALL } else { "Put lf on the PATH that the agent has." };
        Finding::fail(check, format!("The hook in {path} starts {}, which is missing", handler.program()), fix)
    } else if !missing.is_empty() {
        Finding::fail(check, format!("The hook in {path} lacks the events {}", missing.join(", ")), REINSTALL)
    } else {
        Finding::ok(check, format!("The hook is in {path}"))
    }
}

fn check_trust(settings: &Settings, installed: &[Installed]) -> Finding {
    let config =
        Settings::of(Agent::Codex, Scope::User).and_then(|user| text_of(&user.path.with_file_name("config.toml")));
    let fix = "Start Codex, run /hooks, and trust and enable each hook that starts lf.";
    match config.and_then(|config| codex_trust(settings, installed, &config)) {
        Ok(Trust::Trusted) => Finding::ok("codex", "Codex trusts the hook"),
        Ok(Trust::Untrusted) => Finding::fail("codex", "Codex has not been told to trust the hook, and skips it", fix),
        Ok(Trust::Changed) => {
            Finding::fail("codex", "The hook has changed since it was trusted, so Codex skips it", fix)
        }
        Ok(Trust::UntrustedProject) => {
            let fix = "Start Codex here and trust the project, or install the hook without --project.";
            Finding::fail("codex", "Codex does not trust this project, and so skips its hooks", fix)
        }
        Ok(Trust::SwitchedOff) => {
            let fix = "Enable it under /hooks, and take `hooks = false` out of the features in config.toml.";
            Finding::fail("codex", "Codex's config.toml switches the hook off", fix)
        }
        Err(error) => Finding::warn("codex", format!("Its config.toml cannot be read: {}", describe(&error)), fix),
    }
}

fn is_a_program(name: &str) -> bool {
    let runs = |path: &Path| path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0);
    match name.contains('/') {
        true => runs(Path::new(name)),
        false => std::env::split_paths(&env::PATH.raw().unwrap_or_default()).any(|folder| runs(&folder.join(name))),
    }
}

/// Asks about `pwd` as the hook would. It bothers no person, and takes the request back.
async fn trial() -> Result<Finding> {
    let client = client::of_the_hook()?;
    let me: Me = client.get("/v1/me", &()).await?;
    let reached = format!("{} takes the token \"{}\", and", client.url, me.name);
    let ask = Ask { may_wait: Some(false), resume: None, ..trial_ask(Agent::Claude)? };
    let mut invocation = Invocation::new(&client, None);
    let preset = "Start from the preset: lf policy preset coding > policy.json && lf policy set @policy.json";
    let finding = match invocation.ask(&ask, false, Patience::PERSON).await {
        Ok(request) if request.approval_status == ApprovalStatus::Rejected => {
            return Ok(Finding::warn("trial", format!("{reached} denies even `pwd`. {}", request.outcome()), preset));
        }
        Ok(_) => Finding::ok("trial", format!("{reached} allows `pwd`")),
        Err(error) if error.downcast_ref().is_some_and(|refusal: &Refusal| refusal.code == "would_wait") => {
            return Ok(Finding::warn("trial", format!("{reached} would ask a person even about `pwd`"), preset));
        }
        Err(error) => return Err(error),
    };
    invocation.abandon("it was a trial", Some("it was a trial of lf hook doctor"), Patience::PERSON).await?;
    let is_paused = me.workspaces.iter().any(|workspace| workspace.paused);
    Ok(finding.but(is_paused, Level::Warn, "The workspace is paused, so nothing runs until `lf resume`."))
}

/// An agent runs as its user, so it can read what that user can, and approve its own requests with a person's token.
fn tokens_in_reach() -> Finding {
    let is_a_persons = |token: &str| !Secret::from(token).is_agents();
    let in_the_environment = [env::LF_TOKEN, env::LF_AGENT_TOKEN]
        .into_iter()
        .filter(|variable| variable.raw().is_some_and(|token| is_a_persons(&token.to_string_lossy())))
        .map(|variable| variable.name.to_owned());
    let saved =
        Credentials::saved().ok().flatten().and_then(|saved| saved.person()).map(|_| "the saved login".to_owned());
    let dev = dev_servers::running::<Credentials>().next().map(|_| "the folder of `lf dev`".to_owned());
    match &Vec::from_iter(in_the_environment.chain(saved).chain(dev))[..] {
        [] => Finding::ok("tokens", "lf has no person's token on this machine"),
        places => Finding::warn(
            "tokens",
            format!("An agent could approve its own requests with the person's token in {}", places.join(", and in ")),
            "To rule that out, use a deployed gate, run `lf logout`, and decide from another machine or in Slack.",
        ),
    }
}
