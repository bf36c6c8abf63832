//! What the hook prints for each agent. Codex runs the tool if an answer has a key that it does not know, or a denial
//! has no reason.

use approval_types::json::{Json, Node};
use serde_json::json;

use crate::{agent::Agent, payload::Call, tools};

pub enum Answer {
    /// For an event that gates nothing.
    Nothing,
    /// The gate lets the call pass, and no person has seen all of it. The agent's own permissions still hold.
    Pass,
    /// A person has said yes, so the agent need not ask again.
    Approve,
    /// The call runs with this input, and the model is told of that in these words.
    Edit {
        input: Json,
        note: String,
    },
    Deny(String),
    /// In place of the agent's own prompt.
    Permit,
    /// Words for the model, after the tool.
    Tell(String),
}

impl Answer {
    pub fn for_agent(self, agent: Agent) -> Option<String> {
        use Agent::{Claude, Codex, Cursor, Gemini};
        let before = |mut fields: serde_json::Value| {
            fields["hookEventName"] = "PreToolUse".into();
            json!({"hookSpecificOutput": fields})
        };
        Some(match (self, agent) {
            // Codex counts a plain yes as a failure of the hook, and takes one at `PermissionRequest`.
            (Self::Nothing, _) | (Self::Pass, Claude | Codex | Gemini) | (Self::Approve, Codex) => return None,
            // Under `failClosed`, Cursor takes silence for a failure.
            (Self::Pass | Self::Approve, Cursor) => json!({"permission": "allow"}),
            (Self::Approve, Claude) => {
                before(json!({"permissionDecision": "allow", "permissionDecisionReason": "A person approved it."}))
            }
            (Self::Approve, Gemini) => json!({"decision": "allow"}),
            (Self::Edit { input, note }, _) => return Some(edit(agent, &input, &note)),
            (Self::Deny(words), Claude | Codex) => {
                before(json!({"permissionDecision": "deny", "permissionDecisionReason": words}))
            }
            (Self::Deny(words), Gemini) => json!({"decision": "deny", "reason": words}),
            (Self::Deny(words), Cursor) => json!({"permission": "deny", "user_message": words, "agent_message": words}),
            (Self::Permit, _) => {
                json!({"hookSpecificOutput": {"hookEventName": "PermissionRequest", "decision": {"behavior": "allow"}}})
            }
            (Self::Tell(words), Cursor) => json!({"additional_context": words}),
            (Self::Tell(words), _) => {
                json!({"hookSpecificOutput": {"hookEventName": "AfterTool", "additionalContext": words}})
            }
        }
        .to_string())
    }
}

/// The answer for an edited call. It is put together as text, since `json!` would pass the input's numbers
/// through a float.
fn edit(agent: Agent, input: &Json, note: &str) -> String {
    let (input, note) = (input.text(), json!(note));
    match agent {
        Agent::Claude | Agent::Codex => {
            let allow = r#""hookEventName":"PreToolUse","permissionDecision":"allow""#;
            let output = format!(r#"{{{allow},"updatedInput":{input},"additionalContext":{note}}}"#);
            // The second is for the user, whose screen would otherwise show the call as it was asked.
            format!(r#"{{"hookSpecificOutput":{output},"systemMessage":{note}}}"#)
        }
        Agent::Gemini => {
            format!(
                r#"{{"decision":"allow","hookSpecificOutput":{{"hookEventName":"BeforeTool","tool_input":{input}}}}}"#
            )
        }
        Agent::Cursor => format!(r#"{{"permission":"allow","updated_input":{input}}}"#),
    }
}

/// Whether the model can hear of an edit only after the tool.
pub fn tells_of_an_edit_later(agent: Agent) -> bool {
    matches!(agent, Agent::Gemini | Agent::Cursor)
}

/// Why the agent would run something other than the edited input. None if it would run just that.
pub fn why_not_as_edited(agent: Agent, call: &Call, asked: &Node, edited: &Node) -> Option<&'static str> {
    let (Node::Object(asked), Node::Object(edited)) = (asked, edited) else { return Some("it is not an object") };
    let takes_only_a_command = call.tool == "apply_patch" || tools::is_a_shell(&call.tool);
    let changes_only_the_command = edited.get("command").is_some_and(|command| command.as_str().is_some())
        && asked.keys().chain(edited.keys()).all(|key| key == "command" || asked.get(key) == edited.get(key));
    match agent {
        Agent::Codex if takes_only_a_command && !changes_only_the_command => Some("Codex takes only a new command"),
        Agent::Gemini if asked.keys().any(|key| !edited.contains_key(key)) => {
            Some("Gemini CLI cannot take an argument away")
        }
        _ => None,
    }
}
