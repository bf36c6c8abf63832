//! `lf gate`: a command that runs only as a person approved it, and only once.

use std::{io::ErrorKind, os::unix::process::ExitStatusExt};

use anyhow::{Context, Result};
use approval_types::{approval::Approval, ask::Ask, json::Json, text};
use lf_client::{
    describe,
    outcome::{completed, failed},
};
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use serde::{Deserialize, Serialize};

use super::{
    ask::Question,
    stop::Stop,
    waiting::{Agent, Waiting, require_yes},
};
use crate::{exit::Exit, output::note, session::Session, signals::Signals};

#[derive(clap::Args)]
#[command(after_help = "The exit status is the command's own. When it did not run:
  119 the request was refused   122 edited, without --allow-edits   125 the server is unreachable
  120 rejected                  123 claimed before                  126 it cannot start
  121 withdrawn                 124 timed out                       127 it was not found")]
pub struct GateCommand {
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    waiting: Waiting,
    /// Run the command also when a person has edited it
    #[arg(long)]
    allow_edits: bool,
    /// The program and its arguments; no shell reads them
    #[arg(last = true, required = true)]
    command: Vec<String>,
}

/// The inputs of the request.
#[derive(PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct CommandLine {
    command: Vec<String>,
    cwd: String,
}

impl GateCommand {
    pub async fn run(self, session: &Session) -> Result<()> {
        let (mut agent, command_line) = self.authorize(session).await.map_err(Stop::of)?;
        let ended = command_line.run(&agent.signals).await;
        let finish = match &ended {
            Ok(0) => completed(),
            Ok(status) => failed(&format!("exit status {status}")),
            Err(error) => failed(&text::visible(&describe(error))),
        };
        if let Err(error) = agent.finish(&finish).await {
            note(format_args!("lf: the outcome was not recorded: {}", text::visible(&describe(&error))));
        }
        match ended.map_err(Stop::of)? {
            0 => Ok(()),
            status => Err(Exit::with(status, "")),
        }
    }

    /// Asks, waits and claims. What is returned comes from the answer that claimed it, and from nothing earlier.
    async fn authorize(self, session: &Session) -> Result<(Agent, CommandLine)> {
        let cwd =
            std::env::current_dir()?.into_os_string().into_string().ok().context("the folder's name is not UTF-8")?;
        let asked = CommandLine { command: self.command, cwd };
        let ask =
            Ask { inputs: Some(Json::of(&asked)), detached: Some(false), ..self.question.into_ask(session).await? };
        let mut agent = Agent::asking(self.waiting)?;

        let request = agent.ask(&ask, true).await?;
        let run = if agent.invocation.is_claimed() {
            request
        } else {
            let request = agent.wait(request).await?;
            require_yes(&request)?;
            if let (Err(problem), None) =
                (CommandLine::approved(&request, &asked, self.allow_edits), request.started_at)
            {
                let fate = agent.abandon(problem, Some(problem)).await;
                return Err(Stop::Edited.because(format!("{problem}; {fate}")));
            }
            agent.claim().await?.context("the claim gave no run")?
        };
        require_yes(&run)?;
        let command_line = match CommandLine::approved(&run, &asked, self.allow_edits) {
            Ok(command_line) => command_line,
            Err(problem) => {
                let fate = agent.abandon(problem, None).await;
                return Err(Stop::Edited.because(format!("{problem}; {fate}")));
            }
        };
        if command_line != asked {
            note(format_args!("Running it as edited: {}", text::visible(Json::of(&command_line).text())));
        }
        Ok((agent, command_line))
    }
}

impl CommandLine {
    fn approved(approval: &Approval, asked: &Self, allow_edits: bool) -> Result<Self, &'static str> {
        let inputs = approval.effective_inputs.clone().flatten();
        let approved = inputs.and_then(|inputs| serde_json::from_str::<Self>(inputs.text()).ok());
        match approved.filter(|approved| !approved.command.is_empty()) {
            Some(approved) if allow_edits || approved == *asked => Ok(approved),
            Some(_) => Err("the command was edited, and runs only with --allow-edits"),
            None => Err("the approved inputs must be exactly a command, as a list of strings, and a cwd"),
        }
    }

    /// Returns the exit status as a shell would give it. Ctrl-C and Ctrl-\ reach the command from the terminal, and
    /// SIGTERM and SIGHUP are passed on, so that `lf` lives to report the outcome.
    async fn run(&self, signals: &Signals) -> Result<u8> {
        signals.unless(async { Ok(()) }).await.map_err(|cause| Stop::after(cause, "it never started"))?;
        let child =
            tokio::process::Command::new(&self.command[0]).args(&self.command[1..]).current_dir(&self.cwd).spawn();
        let mut child = child.map_err(|error| {
            let stop = if error.kind() == ErrorKind::NotFound { Stop::NotFound } else { Stop::CannotStart };
            stop.because(format!("cannot run {} in {}: {error}", self.command[0], self.cwd))
        })?;
        loop {
            tokio::select! {
                status = child.wait() => {
                    let status = status?;
                    return Ok(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8);
                }
                signal = signals.next() => {
                    if let (Signal::SIGTERM | Signal::SIGHUP, Some(id)) = (signal, child.id()) {
                        kill(Pid::from_raw(id as i32), signal).ok();
                    }
                }
            }
        }
    }
}
