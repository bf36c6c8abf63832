//! What an agent writes to the hook, in one form for all of them.

use anyhow::{Context, Result, anyhow, bail, ensure};
use approval_types::{
    claim::{Finish, FinishStatus},
    json::{Json, Node},
    text,
};
use lf_client::outcome::{completed, failed, unknown};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::value::RawValue;

use crate::{agent::Agent, tools};

/// In bytes. It is far above what the gate takes, since the payload after a tool holds all of that tool's output.
pub const LARGEST_PAYLOAD: usize = 64 << 20;

pub struct Payload {
    pub(crate) agent: Agent,
    pub(crate) session: String,
    /// What tells a sub-agent's calls from the main agent's, since each ends its turns by itself.
    pub(crate) turn: Option<String>,
    pub(crate) event: Event,
    /// What the tool returned, or the whole of its error.
    pub(crate) result: Option<Json>,
}

pub enum Event {
    Before(Call),
    /// The agent is about to show its own prompt for a call that has passed the gate.
    Permission(Call),
    After(Call, Finish),
    /// Nothing more will be heard of these calls.
    Ended(Ending),
}

pub enum Ending {
    Calls(Vec<String>),
    Turn(Option<String>),
    Session,
}

#[derive(Clone)]
pub struct Call {
    pub tool: String,
    pub input: Json,
    /// Gemini CLI sends none.
    pub id: Option<String>,
    /// In Codex the model chooses it, so it says nothing about where the project is.
    pub cwd: Option<String>,
    /// The folder that Cursor has open.
    pub workspace: Option<String>,
    pub mcp: Option<McpTool>,
}

#[derive(Clone)]
pub struct McpTool {
    /// The name in the agent's settings. Cursor does not give it.
    pub server: Option<String>,
    pub tool: String,
}

/// The fields that any agent sends, of which each sends some.
#[derive(Deserialize)]
struct Written<'a> {
    hook_event_name: String,
    session_id: Option<String>,
    conversation_id: Option<String>,
    turn_id: Option<String>,
    agent_id: Option<String>,
    cursor_version: Option<String>,
    timestamp: Option<&'a RawValue>,
    permission_mode: Option<&'a RawValue>,
    cwd: Option<String>,
    workspace_roots: Option<Vec<String>>,
    tool_name: Option<String>,
    tool_input: Option<Json>,
    tool_use_id: Option<String>,
    mcp_server: Option<McpServer>,
    mcp_context: Option<McpContext>,
    #[serde(borrow, alias = "tool_output")]
    tool_response: Option<&'a RawValue>,
    #[serde(alias = "error_message")]
    error: Option<&'a RawValue>,
    tool_calls: Option<Vec<Batched>>,
}

#[derive(Deserialize)]
struct McpServer {
    name: Option<String>,
}

#[derive(Deserialize)]
struct McpContext {
    server_name: Option<String>,
    tool_name: Option<String>,
}

#[derive(Deserialize)]
struct Batched {
    tool_use_id: String,
}

/// What a tool's result says about how it ended, in the words of any agent.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Response {
    interrupted: bool,
    is_error: bool,
    is_async: bool,
    background_task_id: Option<String>,
    exit_code: Option<i64>,
    error: Option<Json>,
}

impl Payload {
    /// An error never quotes the payload, which holds inputs.
    pub fn read(bytes: &[u8]) -> Result<Self> {
        ensure!(bytes.len() <= LARGEST_PAYLOAD, "it is over the limit of {} MiB", LARGEST_PAYLOAD >> 20);
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        ensure!(bytes.trim_ascii_start().starts_with(b"{"), "it is not a JSON object");
        let written: Written = serde_json::from_slice(bytes).map_err(|error| match error.is_data() {
            true => anyhow!("hook_event_name is missing, or a field is doubled or has an unexpected type"),
            false => anyhow!("it is not valid JSON, at line {} column {}", error.line(), error.column()),
        })?;

        let agent = written.agent()?;
        let session = written.conversation_id.as_ref().or(written.session_id.as_ref());
        let session = session.filter(|session| !session.trim().is_empty()).context("it names no session")?.clone();
        let turn = written.turn_id.clone().or(written.agent_id.clone());
        let event = match written.hook_event_name.as_str() {
            "PreToolUse" | "preToolUse" | "BeforeTool" => Event::Before(written.call()?),
            "PermissionRequest" => Event::Permission(written.call()?),
            "PostToolUse" | "postToolUse" | "AfterTool" => Event::After(written.call()?, written.outcome(agent)),
            "PostToolUseFailure" | "postToolUseFailure" => {
                Event::After(written.call()?, failure(&parsed::<String>(written.error).unwrap_or_default()))
            }
            "PostToolBatch" => Event::Ended(Ending::Calls(
                written.tool_calls.iter().flatten().map(|it| it.tool_use_id.clone()).collect(),
            )),
            "Stop" | "stop" | "Interrupt" | "AfterAgent" => Event::Ended(Ending::Turn(turn.clone())),
            "SessionEnd" | "sessionEnd" => Event::Ended(Ending::Session),
            other => bail!("it is for the event \"{}\", which lf does not handle", text::shorten(other, 40)),
        };
        let result = written.tool_response.or(written.error).map(|raw| Json::of(&raw));
        Ok(Self { agent, session, turn, event, result })
    }

    /// Whether a tool runs unless the hook denies it.
    pub fn gates_a_call(&self) -> bool {
        matches!(self.event, Event::Before(_))
    }
}

impl Written<'_> {
    /// Other agents read Claude Code's settings too, so the file that started the hook does not tell.
    fn agent(&self) -> Result<Agent> {
        let has_only_a_timestamp = self.timestamp.is_some() && self.permission_mode.is_none();
        Ok(match self.hook_event_name.as_str() {
            event if self.cursor_version.is_some() || event.starts_with(char::is_lowercase) => Agent::Cursor,
            "BeforeTool" | "AfterTool" | "AfterAgent" => Agent::Gemini,
            _ if self.turn_id.is_some() => Agent::Codex,
            // All of them end a session with this, and need the same answer.
            "SessionEnd" => Agent::Claude,
            // Such an agent might ignore an edit, and run the call as it was asked.
            _ if has_only_a_timestamp => bail!("it is from an agent that lf does not know"),
            _ => Agent::Claude,
        })
    }

    fn call(&self) -> Result<Call> {
        let tool = self.tool_name.as_deref().filter(|tool| !tool.trim().is_empty()).context("it names no tool")?;
        let input = self.tool_input.clone().filter(|input| input.text().starts_with('{'));
        Ok(Call {
            id: self.tool_use_id.clone(),
            cwd: self.cwd.clone().filter(|cwd| !cwd.is_empty()),
            workspace: self.workspace_roots.iter().flatten().next().cloned(),
            mcp: self.mcp_tool(tool),
            ..Call::of(tool, input.context("its tool_input is not an object")?)
        })
    }

    fn mcp_tool(&self, name: &str) -> Option<McpTool> {
        let of =
            |server: Option<&str>, tool: &str| McpTool { server: server.map(str::to_owned), tool: tool.to_owned() };
        if let Some(McpContext { server_name, tool_name }) = &self.mcp_context {
            return Some(of(server_name.as_deref(), tool_name.as_deref().unwrap_or(name)));
        } else if let Some(tool) = name.strip_prefix("MCP:") {
            return Some(of(None, tool));
        }
        // Either name may hold the separator. Claude Code also gives the server's by itself, which settles that.
        let (names, stated) = (name.strip_prefix("mcp__")?, self.mcp_server.as_ref().and_then(|it| it.name.as_deref()));
        let after_the_stated =
            stated.and_then(|server| Some((server, names.strip_prefix(server)?.strip_prefix("__")?)));
        let (server, tool) = after_the_stated.or(names.split_once("__"))?;
        Some(of(stated.or(Some(server)), tool))
    }

    /// How a tool ended of which the agent reports no failure.
    fn outcome(&self, agent: Agent) -> Finish {
        // Cursor sends the result as JSON inside a string.
        let inner = parsed::<String>(self.tool_response).filter(|_| agent == Agent::Cursor);
        let response = inner.and_then(|text| serde_json::from_str(&text).ok()).or_else(|| parsed(self.tool_response));
        let Response { interrupted, is_error, is_async, background_task_id, exit_code, error } =
            response.unwrap_or_default();
        let ended = |cause: &str| Finish { status: FinishStatus::Completed, ..unknown(cause) };
        match exit_code {
            Some(status) if status != 0 => failed(&format!("Exit code {status}")),
            _ if interrupted => failed("it was interrupted"),
            _ if is_error || (error.is_some() && agent == Agent::Gemini) => failed("the tool reported an error"),
            _ if is_async || background_task_id.is_some() => ended("it went on in the background"),
            None if agent != Agent::Claude && self.tool_name.as_deref().is_some_and(tools::is_a_shell) => {
                ended(&format!("{} reports no exit status", agent.title()))
            }
            _ => completed(),
        }
    }
}

impl Call {
    pub fn of(tool: &str, input: Json) -> Self {
        Self { tool: tool.to_owned(), input, id: None, cwd: None, workspace: None, mcp: None }
    }

    /// A text that two calls share if they do the same, whatever the order of their keys or their descriptions.
    pub fn content(&self) -> String {
        let Ok(Node::Object(mut input)) = self.input.tree() else { return String::new() };
        if self.mcp.is_none() {
            input.shift_remove("description");
        }
        format!("{} {}", self.tool, sorted(Node::Object(input)))
    }
}

fn sorted(node: Node) -> Node {
    match node {
        Node::Object(members) => {
            Node::Object(members.sorted_by(|a, _, b, _| a.cmp(b)).map(|(key, node)| (key, sorted(node))).collect())
        }
        Node::Array(items) => Node::Array(items.into_iter().map(sorted).collect()),
        other => other,
    }
}

fn parsed<T: DeserializeOwned>(raw: Option<&RawValue>) -> Option<T> {
    serde_json::from_str(raw?.get()).ok()
}

/// Only the first line is reported. The others are the tool's output, which may hold anything on this machine.
fn failure(error: &str) -> Finish {
    failed(&text::shorten(error.lines().next().unwrap_or_default(), 300))
}
