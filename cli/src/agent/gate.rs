//! `lf gate`: a command that runs only as a person approved it, and only once.

use std::{io::ErrorKind, os::unix::process::ExitStatusExt};

use anyhow::{Context, Result, anyhow};
use approval_types::{
    approval::{Approval, RunStatus},
    ask::{Ask, Asked},
    json::Json,
    text,
};
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use serde::{Deserialize, Serialize};

use super::{
    ask::Question,
    outcome::{completed, failed},
    signals::Signals,
    stop::Stop,
    waiting::{Agent, Waiting, require_yes},
};
use crate::{
    exit::{Exit, describe},
    output::note,
    session::Session,
};

#[derive(clap::Args)]
#[command(after_help = "The exit status is the command's own. When it did not run:
  119 the request was refused   122 edited, without --allow-edits   125 the server is unreachable
  120 rejected                  123 claimed before                  126 it cannot start
  121 withdrawn                 124 timed out                       127 it was not found")]
pub struct Gate {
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
struct Invocation {
    command: Vec<String>,
    cwd: String,
}

impl Gate {
    pub async fn run(self, session: &Session) -> Result<()> {
        let (agent, run, invocation) = self.get_leave(session).await.map_err(Stop::of)?;
        let ended = invocation.run(&agent.signals).await;
        let finish = match &ended {
            Ok(0) => completed(),
            Ok(status) => failed(&format!("exit status {status}")),
            Err(error) => failed(&text::visible(&describe(error))),
        };
        if let Err(error) = agent.finish(run.id, &finish).await {
            note(format_args!("lf: the outcome was not recorded: {}", text::visible(&describe(&error))));
        }
        match ended.map_err(Stop::of)? {
            0 => Ok(()),
            status => Err(Exit::with(status, "")),
        }
    }

    /// Asks, waits and claims. What is returned comes from the answer that claimed it, and from nothing earlier.
    async fn get_leave(self, session: &Session) -> Result<(Agent, Approval, Invocation)> {
        let cwd =
            std::env::current_dir()?.into_os_string().into_string().ok().context("the folder's name is not UTF-8")?;
        let asked = Invocation { command: self.command, cwd };
        let ask =
            Ask { inputs: Some(Json::of(&asked)), detached: Some(false), ..self.question.into_ask(session).await? };
        let agent = Agent::new(self.waiting)?;

        let Asked { created, approval } = agent.ask(&ask, true).await?;
        let id = approval.id;
        // A server that knows no Claim-Key also shows an earlier request as running, whoever claimed it.
        let run = if created && approval.status == RunStatus::Running {
            approval
        } else {
            let approval = if approval.is_pending() { agent.wait_own(approval).await? } else { approval };
            require_yes(&approval)?;
            let fit = Invocation::approved(&approval, &asked, self.allow_edits);
            if let (Err(problem), None) = (fit, approval.started_at) {
                let fate = agent.withdraw(async { Ok(id) }, problem).await;
                return Err(Stop::Edited.because(format!("{problem}; {fate}")));
            }
            let run = agent.claim_own(&approval).await?.filter(|run| run.id == id && run.status == RunStatus::Running);
            run.ok_or_else(|| Stop::Unreachable.because("the answer to the claim is not understood"))?
        };
        require_yes(&run)?;
        let invocation = match Invocation::approved(&run, &asked, self.allow_edits) {
            Ok(invocation) => invocation,
            Err(problem) => {
                let fate = agent.leave_unstarted(id, &anyhow!(problem)).await;
                return Err(Stop::Edited.because(format!("{problem}; {fate}")));
            }
        };
        if invocation != asked {
            note(format_args!("Running it as edited: {}", text::visible(Json::of(&invocation).text())));
        }
        Ok((agent, run, invocation))
    }
}

impl Invocation {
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
