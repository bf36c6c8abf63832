//! A first policy for a server, for an owner to read and set.

use std::time::Duration;

use anyhow::{Context, Error, Result, bail};
use approval_types::text;
use serde::Serialize;
use serde_json::json;
use tokio::{sync::mpsc, task::LocalSet, time::timeout};

use super::{
    server::{Failure, Nameless, Server},
    wire::{
        message::{INITIALIZED, VERSION_KEY},
        raw::Members,
        spelling::bare,
    },
};
use crate::Upstream;

/// A first run of `npx` or `uvx` downloads the server.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Policy {
    requires_approval: bool,
    rules: Vec<Rule>,
}

#[derive(Serialize)]
struct Rule {
    name: String,
    r#if: serde_json::Value,
    then: &'static str,
}

/// A server's tools, sorted by whether they say that they only read. That is the server's own word.
pub struct FirstPolicy {
    pub server_name: String,
    pub allowed: Vec<String>,
    pub asked: Vec<String>,
}

impl FirstPolicy {
    /// Starts the server, lists its tools and ends it. If `stop` comes first, its error is the result.
    pub async fn of(upstream: Upstream, stop: impl Future<Output = Error>) -> Result<Self> {
        LocalSet::new().run_until(Self::find(upstream, stop)).await
    }

    async fn find(Upstream { address, name, kinds }: Upstream, stop: impl Future<Output = Error>) -> Result<Self> {
        let (nobody, _) = mpsc::channel(1);
        let (server, serving) = Server::start(address, name, nobody)?;
        let name = tokio::select! {
            biased;
            error = stop => Err(error),
            name = timeout(PATIENCE, list(&server)) => name.context("the server listed no tools within a minute").flatten(),
        };
        server.stop();
        let ended = serving.await?;
        let server_name = name.or_else(|error| ended.and(Err(error)))?;

        let tools = server.catalog.tools();
        // Kinds are compared without regard to case or hyphens, so allowing one tool would allow its namesake too.
        let held_back = tools.iter().filter(|(_, tool)| !tool.says_it_only_reads()).map(|(name, _)| name);
        let held_back: Vec<_> =
            held_back.chain(kinds.iter().flat_map(|(tool, kind)| [tool, kind])).map(|it| bare(it)).collect();
        let (allowed, asked) = tools.keys().cloned().partition(|tool| !held_back.contains(&bare(tool)));
        Ok(Self { server_name, allowed, asked })
    }

    /// The policy that allows the tools which only read, and asks about all else.
    pub fn to_json(&self) -> Result<String> {
        let rule = Rule {
            name: format!("reads on {}", text::shorten(text::visible(&self.server_name).trim(), 80)),
            r#if: json!({"action_target": self.server_name, "gate_kind": {"in": self.allowed}}),
            then: "allow",
        };
        let rules = Vec::from_iter((!self.allowed.is_empty()).then_some(rule));
        Ok(serde_json::to_string_pretty(&Policy { requires_approval: true, rules })?)
    }
}

/// Fills the catalog, and gives the server's name. The older generation comes first, since some of its servers end at
/// a method that they do not know.
async fn list(server: &Server) -> Result<String> {
    let lost = |failure: Failure| anyhow::Error::msg(failure.to_string());
    let client = json!({"name": "lf", "version": env!("CARGO_PKG_VERSION")});
    let hello = json!({"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": client});
    let greeting = server.request("initialize", &hello.to_string()).await;
    let meta = match &greeting {
        Ok(answer) if error_in(answer).is_none() => {
            server.pass(INITIALIZED.to_owned(), Vec::new()).await;
            None
        }
        _ => Some(
            json!({
                VERSION_KEY: "2026-07-28",
                "io.modelcontextprotocol/clientCapabilities": {},
                "io.modelcontextprotocol/clientInfo": client,
            })
            .to_string(),
        ),
    };
    // If neither generation gets an answer, the first failure tells more.
    let last_page =
        server.list_tools(meta.as_deref()).await.map_err(|failure| lost(greeting.err().unwrap_or(failure)))?;
    if let Some(error) = error_in(&last_page) {
        bail!("{}", Failure::unknown("the server does not list its tools").quoting(&error));
    }
    if meta.is_none() {
        server.catalog.settle_name();
    }
    match server.name(meta.as_deref()).await {
        Ok(name) => Ok(name.to_owned()),
        Err(Nameless::Because(failure)) => bail!("the server needs a --name: {failure}"),
        Err(Nameless::Error(error)) => bail!("{}", Failure::unknown("the server needs a --name").quoting(&error)),
    }
}

fn error_in(answer: &str) -> Option<String> {
    Members::of(answer)?.inside("error").string("message")
}
