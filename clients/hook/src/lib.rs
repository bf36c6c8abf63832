//! The hook that puts a coding agent's tool calls to the gate.
//!
//! An agent starts the hook once for each event, with JSON on standard input. `payload` reads that, whichever agent
//! wrote it. Before a tool runs, `action` turns the call into an ask, `before` gets it authorised, and `answer` words
//! the result for that agent. `after` reports how the tool ended, and finds its run through the `ledger`. The hook
//! holds no rule: the workspace's policy judges. `settings` puts the hook into an agent's settings.
//!
//! An agent runs the tool if its hook crashes, times out or prints what it cannot read. So whatever goes wrong before a
//! tool must end as a denial. This crate prints nothing itself.

#![warn(clippy::print_stdout, clippy::print_stderr)]

mod action;
mod after;
mod agent;
mod answer;
mod before;
mod folders;
mod ledger;
mod patch;
mod payload;
pub mod settings;
#[cfg(test)]
mod tests;
mod tools;

use std::{path::Path, time::Duration};

pub use agent::Agent;
use anyhow::Result;
use approval_types::ask::Ask;
pub use folders::resolved;
use lf_client::{Client, describe, not_authorized::NotAuthorized, outcome::with_result};
pub use payload::{LARGEST_PAYLOAD, Payload};

use crate::{action::Action, answer::Answer, folders::Folders, ledger::Ledger, payload::Event};

/// What the hook needs of the program that runs it.
pub struct Hook<'a> {
    /// It is called only when there is something to ask or to report.
    pub connect: &'a dyn Fn() -> Result<Client>,
    /// Where the calls that are under way are noted. The agent's tools should not be able to write there.
    pub folder: &'a Path,
    /// How long a call waits for a person before the model is told to make it again.
    pub hold: Duration,
    /// Whether the gate is told what each tool returned.
    pub records_results: bool,
}

impl Hook<'_> {
    /// Handles one event, and gives what to print on standard output. `interrupt` ends when the agent has stopped
    /// waiting. It fails only for an event that gates nothing.
    pub async fn handle(&self, payload: Payload, interrupt: impl Future<Output = ()>) -> Result<Option<String>> {
        let ledger = Ledger::new(self.folder, &payload.session);
        let after = after::After { connect: self.connect, ledger: &ledger };
        let answer = match &payload.event {
            Event::Before(call) => match (self.connect)() {
                Ok(client) => before::gate(&payload, call, &client, &ledger, self.hold, interrupt).await,
                Err(error) => Answer::Deny(NotAuthorized::GateBlocked(describe(&error)).words()),
            },
            Event::Permission(call) => after.permission(&payload, call).await?,
            Event::After(call, outcome) => {
                let result = payload.result.iter().filter(|_| self.records_results);
                after.report(call, result.fold(outcome.clone(), with_result)).await?
            }
            Event::Ended(ending) => after.close(ending).await?,
        };
        Ok(answer.for_agent(payload.agent))
    }
}

/// The ask that an agent in this folder would make to print its working directory.
pub fn trial_ask(agent: Agent) -> Result<Ask> {
    let call = payload::Call::of("Bash", r#"{"command": "pwd"}"#.parse()?);
    let action = Action::of(agent, &call, &Folders::find(agent, &call)?)?;
    Ok(action.into_ask(agent, "lf hook doctor"))
}
