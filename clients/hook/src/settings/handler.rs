//! The hook as an agent's settings list it: a handler for each event.

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::agent::Agent;

/// The seconds of an installed timeout that are not part of the hold. An agent runs the tool once its hook times out.
pub const TIME_TO_ANSWER: u32 = 30;
/// In seconds. With [`TIME_TO_ANSWER`] it makes the timeout that Claude Code and Codex have by default, so it is also
/// safe for a handler that was written by hand.
pub const DEFAULT_HOLD: u32 = 570;
pub const LONGEST_HOLD: u32 = 86_400 - TIME_TO_ANSWER;

/// Codex runs the tool after any status but 2, and after a 2 that gives no reason.
const OR_BLOCK: &str = "|| { echo 'This call did not run, because the hook of the approval gate failed. Tell the user \
    to run: lf hook doctor' >&2; exit 2; }";
/// After a tool, a status of 2 would hide its result, or keep the agent from stopping.
const OR_WARN: &str = "|| exit 1";

const RECORD_RESULTS: &str = "--record-results";

/// What the agent shows while a call waits.
const STATUS: &str = "Waiting for the approval gate";

/// An event, and what is added to its list.
pub type Group = (&'static str, Value);

pub fn gating_event(agent: Agent) -> &'static str {
    match agent {
        Agent::Claude | Agent::Codex => "PreToolUse",
        Agent::Gemini => "BeforeTool",
        Agent::Cursor => "preToolUse",
    }
}

pub fn later_events(agent: Agent) -> &'static [&'static str] {
    match agent {
        Agent::Claude => &["PostToolUse", "PostToolUseFailure", "PostToolBatch", "Stop", "SessionEnd"],
        Agent::Codex => &["PermissionRequest", "PostToolUse", "Stop", "Interrupt", "SessionEnd"],
        Agent::Gemini => &["AfterTool", "AfterAgent", "SessionEnd"],
        Agent::Cursor => &["postToolUse", "postToolUseFailure", "stop", "sessionEnd"],
    }
}

pub fn groups(agent: Agent, program: &str, hold: u32, records_results: bool) -> Result<Vec<Group>> {
    let program = shlex::try_quote(program).context("the path of lf cannot be written in a shell line")?;
    let handler = |arguments: &str, seconds: u32| {
        let timeout = if agent == Agent::Gemini { seconds * 1000 } else { seconds };
        json!({"command": format!("{program} hook {arguments}"), "timeout": timeout})
    };

    let flag = if hold == DEFAULT_HOLD { String::new() } else { format!("--hold {hold} ") };
    let mut gating = handler(&(flag + OR_BLOCK), hold + TIME_TO_ANSWER);
    match agent {
        Agent::Claude => (gating["onFailure"], gating["statusMessage"]) = ("block".into(), STATUS.into()),
        Agent::Codex => gating["statusMessage"] = STATUS.into(),
        Agent::Cursor => gating["failClosed"] = true.into(),
        Agent::Gemini => {}
    }
    let after = if records_results { format!("{RECORD_RESULTS} {OR_WARN}") } else { OR_WARN.to_owned() };
    let later = later_events(agent).iter().map(|event| match (agent, *event) {
        // Codex gives a hook at most three seconds for these two events.
        (Agent::Codex, "Interrupt" | "SessionEnd") => (*event, handler(OR_WARN, 3)),
        _ => (*event, handler(&after, TIME_TO_ANSWER)),
    });
    let in_a_group = |(event, mut handler): Group| {
        if agent == Agent::Cursor {
            return (event, handler);
        }
        handler["type"] = "command".into();
        (event, json!({"hooks": [handler]}))
    };
    Ok([(gating_event(agent), gating)].into_iter().chain(later).map(in_a_group).collect())
}

/// One of the hook's handlers, as a file has it.
pub struct Installed {
    pub event: String,
    /// The places of its group in the event's list, and of the handler in that group.
    pub(super) place: (usize, usize),
    pub(super) matcher: Option<String>,
    pub(super) handler: Value,
    agent: Agent,
    words: Vec<String>,
}

impl Installed {
    pub fn program(&self) -> &str {
        &self.words[0]
    }

    /// None for the handler of an event after the tool.
    pub fn hold(&self) -> Option<u32> {
        let flags = self.words.iter().skip_while(|word| !word.starts_with("--hold"));
        let given = flags.take(2).find_map(|word| word.trim_start_matches("--hold=").parse().ok());
        (self.event == gating_event(self.agent)).then_some(given.unwrap_or(DEFAULT_HOLD))
    }

    pub(super) fn records_results(&self) -> bool {
        self.words.iter().any(|word| word == RECORD_RESULTS)
    }

    /// How the handler lets a tool run that the gate has not passed, if it does.
    pub fn flaw(&self) -> Option<String> {
        let hold = self.hold()?;
        let timeout = match (self.agent, self.handler["timeout"].as_u64()) {
            (Agent::Gemini, milliseconds) => milliseconds.unwrap_or(60_000) / 1000,
            (Agent::Cursor, seconds) => seconds.unwrap_or(0),
            (_, seconds) => seconds.unwrap_or(600),
        };
        if timeout < u64::from(hold) + u64::from(TIME_TO_ANSWER) {
            Some(format!("its timeout of {timeout} s is not {TIME_TO_ANSWER} s longer than its hold"))
        } else if self.matcher.as_deref().is_some_and(|matcher| !matches!(matcher, "" | "*" | ".*")) {
            Some("its matcher leaves tools out".to_owned())
        } else if !self.handler["if"].is_null() {
            Some("its \"if\" leaves calls out".to_owned())
        } else if self.agent == Agent::Cursor && self.handler["failClosed"] != true {
            Some("it lacks failClosed".to_owned())
        } else if self.handler["async"] == true || self.handler["asyncRewake"] == true {
            Some("it is async, so no tool waits for it".to_owned())
        } else {
            let blocks = self.handler["command"].as_str().is_some_and(|command| command.contains("exit 2"));
            (!blocks).then(|| "its command does not block when lf fails".to_owned())
        }
    }
}

/// The words of a command, if it starts `lf hook`.
pub fn words_if_ours(command: &str) -> Option<Vec<String>> {
    shlex::split(command).filter(|words| match &words[..] {
        [program, hook, ..] if hook == "hook" => {
            program.rsplit('/').next() == Some("lf") || command.ends_with(OR_BLOCK) || command.ends_with(OR_WARN)
        }
        _ => false,
    })
}

pub fn find(agent: Agent, settings: &Value) -> Vec<Installed> {
    let mut found = Vec::new();
    for (event, groups) in settings["hooks"].as_object().into_iter().flatten() {
        for (group_place, group) in groups.as_array().into_iter().flatten().enumerate() {
            // In Cursor's settings a handler stands by itself.
            let handlers = group["hooks"].as_array().map_or(std::slice::from_ref(group), Vec::as_slice);
            for (place, handler) in handlers.iter().enumerate() {
                let Some(words) = handler["command"].as_str().and_then(words_if_ours) else { continue };
                found.push(Installed {
                    event: event.clone(),
                    place: (group_place, place),
                    matcher: group["matcher"].as_str().map(str::to_owned),
                    handler: handler.clone(),
                    agent,
                    words,
                });
            }
        }
    }
    found
}
