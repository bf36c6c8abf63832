//! A tool call as the gate is asked about it: its kind, its heading, and the facts that rules read.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use approval_types::{
    ask::{Ask, Resume},
    credential,
    json::{Json, Node},
    limits::LARGEST_BODY,
    sha256, text,
};
use serde::Serialize;

use crate::{
    agent::Agent,
    folders::Folders,
    patch,
    payload::{Call, McpTool},
    tools::{self, PATH_KEYS, Tool},
};

/// Rules tell an MCP tool from the agent's own by its having a target.
const UNNAMED_SERVER: &str = "an MCP server";
const LONGEST_HEADING: usize = 200;
const FILES_IN_A_HEADING: usize = 3;
/// Each costs several looks at the disk.
const MOST_PATHS: usize = 1000;
const MOST_PATTERNS: usize = 100;
/// Linux's `PATH_MAX`.
const LONGEST_PATH: usize = 4096;
/// For an agent that is killed before it reports. A sub-agent's call can take hours.
const REPORT_MINUTES: i32 = 6 * 60;

pub struct Action {
    pub kind: String,
    heading: String,
    target: Option<String>,
    input: Json,
    pub context: Context,
    is_self_described: bool,
    /// The hook cannot tell what the call touches, so no rule may let it pass.
    pub needs_person: bool,
}

#[derive(Serialize)]
pub struct Context {
    tool: String,
    cwd: String,
    project: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    home: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    paths: Vec<String>,
}

/// What is done to a file, and each place that the file may be.
type Touch = (&'static str, Vec<PathBuf>);

impl Action {
    pub fn of(agent: Agent, call: &Call, folders: &Folders) -> Result<Self> {
        let limit = LARGEST_BODY / 1024;
        ensure!(call.input.text().len() <= LARGEST_BODY, "its input is over the limit of {limit} KiB");
        let input = call.input.tree().map_err(|error| anyhow!("its input {error}"))?;
        let [cwd, project] = [&folders.cwd, &folders.project].map(as_text);
        let home = folders.home.as_ref().map(as_text);
        let mut action = Self {
            kind: call.tool.clone(),
            heading: format!("Call {}", call.tool),
            target: None,
            input: call.input.clone(),
            context: Context { tool: call.tool.clone(), cwd, project, home, paths: Vec::new() },
            is_self_described: false,
            needs_person: false,
        };
        if let Some(McpTool { server, tool }) = &call.mcp {
            action.heading =
                format!("Call {tool}{}", server.as_ref().map(|it| format!(" on {it}")).unwrap_or_default());
            (action.kind, action.target) = (tool.clone(), Some(server.clone().unwrap_or(UNNAMED_SERVER.to_owned())));
            return Ok(action);
        }
        action.is_self_described = tools::describes_itself(&call.tool) && input.get("description").is_some();
        if let Some(tool) = tools::named(&call.tool) {
            action.fill(agent, &tool, &input, folders)?;
        }
        Ok(action)
    }

    fn fill(&mut self, agent: Agent, tool: &Tool, input: &Node, folders: &Folders) -> Result<()> {
        let text = |key| input.get(key).and_then(Node::as_str);
        match *tool {
            Tool::Shell { folder_keys } => {
                // Claude Code's `Monitor` can also watch a socket, and then keeps its own name as its kind.
                let Some(line) = text("command") else { return Ok(()) };
                if let Some(patch) = patch::in_a_shell_line(line).filter(|_| agent == Agent::Codex) {
                    return self.patches(patch, folders);
                }
                self.enter(&paths_in(input, folder_keys)?, input, folders);
                (self.kind, self.heading) = (tools::SHELL.to_owned(), format!("Run {}", first_line(line)));
            }
            Tool::File { kind, verb } => {
                let paths = paths_in(input, &PATH_KEYS)?;
                // For a relative path that leads nowhere, Gemini CLI's `replace` takes any file that ends with it.
                let is_guessed = |path: &&str| !path.starts_with('/') && !folders.cwd.join(path).exists();
                self.needs_person = self.context.tool == "replace" && paths.iter().any(is_guessed);
                let touches = paths.into_iter().map(|path| (verb, folders.places(path)));
                self.touches(kind, touches.collect(), folders);
            }
            Tool::Folder { verb, pattern_keys } => {
                let given = Some(paths_in(input, &PATH_KEYS)?).filter(|it| !it.is_empty()).unwrap_or(vec!["."]);
                let patterns = paths_in(input, pattern_keys)?;
                ensure!(given.len() * patterns.len() <= MOST_PATTERNS, "it has more than {MOST_PATTERNS} patterns");
                let places = |folder| {
                    let matched = patterns.iter().flat_map(|pattern| folders.places_matching(folder, pattern));
                    (verb, matched.chain(folders.places(folder)).collect())
                };
                self.touches(tools::READ_FILE, given.into_iter().map(places).collect(), folders);
            }
            Tool::Patch => return self.patches(text("command").context("its patch is not a text")?, folders),
            Tool::Fetch => {
                let wanted = text("url").or(text("prompt")).unwrap_or("a page");
                (self.kind, self.heading) = (tools::FETCH.to_owned(), format!("Fetch {}", first_line(wanted)));
            }
        }
        Ok(())
    }

    /// States the folder in which a shell line starts, given those that the tool's input names.
    fn enter(&mut self, named: &[&str], input: &Node, folders: &Folders) {
        let places = Vec::from_iter(named.iter().flat_map(|folder| folders.places(folder)));
        let is_ambiguous = places.iter().any(|place| *place != places[0]);
        // Rules take `inputs.cwd` for the working directory, which misleads them if the tool ignores it.
        let stated = input.get("cwd").filter(|cwd| **cwd != Node::Null && cwd.as_str() != Some(""));
        let is_misleading = stated.is_some_and(|cwd| cwd.as_str().is_none_or(|cwd| !named.contains(&cwd)));
        self.needs_person = is_ambiguous || is_misleading;
        if let (None, Some(place)) = (stated, places.first()) {
            self.context.cwd = as_text(place);
        }
    }

    fn patches(&mut self, text: &str, folders: &Folders) -> Result<()> {
        let patch = patch::read(text);
        check_paths(&Vec::from_iter(patch.changes.iter().map(|(_, path)| *path)))?;
        self.needs_person = patch.has_unknown_header;
        let touches = patch.changes.iter().map(|(verb, path)| (*verb, folders.places(path)));
        self.touches(tools::WRITE_FILE, touches.collect(), folders);
        Ok(())
    }

    fn touches(&mut self, kind: &str, touches: Vec<Touch>, folders: &Folders) {
        let mut seen = HashSet::new();
        let places = touches.iter().flat_map(|(_, places)| places);
        self.context.paths = places.filter(|place| seen.insert(*place)).map(as_text).collect();
        self.kind = kind.to_owned();

        let told = touches.iter().take(FILES_IN_A_HEADING).enumerate().map(|(place, (verb, places))| {
            let verb = if place == 0 { verb.to_string() } else { verb.to_lowercase() };
            format!("{verb} {}", folders.shown(&places[0]))
        });
        let more = touches.len().checked_sub(FILES_IN_A_HEADING + 1).map(|more| format!("and {} more", more + 1));
        if !touches.is_empty() {
            self.heading = text::shorten(&Vec::from_iter(told.chain(more)).join(", "), 2 * LONGEST_HEADING);
        }
    }

    pub fn into_ask(self, agent: Agent, session: &str) -> Ask {
        Ask {
            requested_action: self.heading,
            gate_kind: Some(self.kind),
            inputs: Some(self.input),
            context: Some(Json::of(&self.context)),
            action_target: self.target,
            requester_agent_id: Some(agent.title().to_owned()),
            self_described: self.is_self_described.then_some(true),
            needs_person: self.needs_person.then_some(true),
            session: Some(session.to_owned()),
            report_minutes: Some(REPORT_MINUTES),
            detached: Some(false),
            // A repeated call has a new id, so it is known by its content, within its session.
            resume: Some(Resume { key: sha256(session), except: Vec::new() }),
            ..Ask::default()
        }
    }
}

fn as_text(path: impl AsRef<Path>) -> String {
    path.as_ref().to_string_lossy().into_owned()
}

/// The paths under these keys, each of which holds one or a list of them.
fn paths_in<'a>(input: &'a Node, keys: &[&str]) -> Result<Vec<&'a str>> {
    let mut paths = Vec::new();
    for key in keys {
        let values = match input.get(key) {
            None | Some(Node::Null) => &[],
            Some(Node::Array(items)) => &items[..],
            Some(one) => std::slice::from_ref(one),
        };
        for value in values {
            let Some(path) = value.as_str() else { bail!("its {key} is not a path") };
            paths.extend((!path.is_empty()).then_some(path));
        }
    }
    check_paths(&paths).and(Ok(paths))
}

fn check_paths(paths: &[&str]) -> Result<()> {
    ensure!(paths.len() <= MOST_PATHS, "it names more than {MOST_PATHS} paths");
    ensure!(paths.iter().all(|path| path.len() <= LONGEST_PATH), "a path is over the limit of {LONGEST_PATH} bytes");
    Ok(())
}

/// The start of a text, with a sign of whatever is left out.
fn first_line(text: &str) -> String {
    let mut lines = text.trim().lines();
    // A heading goes to webhooks too, which never get the inputs.
    let first = credential::mask_and_shorten(lines.next().unwrap_or_default(), LONGEST_HEADING);
    match lines.count() {
        0 => first,
        1 => format!("{first} … and 1 more line"),
        more => format!("{first} … and {more} more lines"),
    }
}
