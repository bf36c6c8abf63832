//! `--print-rules`: a first policy for a server, for an owner to read and set.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use approval_types::{json::escape_hidden, text};
use serde::Serialize;
use serde_json::json;
use tokio::{sync::mpsc, time::timeout};

use super::{
    server::{Address, Loss, Nameless, Server, naming},
    wire::{
        message::{INITIALIZED, VERSION_KEY},
        raw::Members,
        spelling::bare,
    },
};
use crate::{
    agent::Signals,
    output::{note, say},
};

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

pub async fn print(address: Address, name: Option<String>, kinds: &[(String, String)]) -> Result<()> {
    let (signals, (nobody, _)) = (Signals::listen()?, mpsc::channel(1));
    let (server, serving) = Server::start(address, name, nobody)?;
    let listing =
        async { timeout(PATIENCE, list(&server)).await.context("the server listed no tools within a minute")? };
    let name = signals.unless(listing).await;
    server.stop();
    let ended = serving.await?;
    let name = name.or_else(|error| ended.and(Err(error)))?;

    let tools = server.catalog.tools();
    // Kinds are compared without regard to case or hyphens, so allowing one tool would allow its namesake too.
    let held_back = tools.iter().filter(|(_, tool)| !tool.says_it_only_reads()).map(|(name, _)| name);
    let held_back: Vec<_> =
        held_back.chain(kinds.iter().flat_map(|(tool, kind)| [tool, kind])).map(|it| bare(it)).collect();
    let (allowed, asked): (Vec<_>, Vec<_>) = tools.keys().partition(|tool| !held_back.contains(&bare(tool)));

    let rule = Rule {
        name: format!("reads on {}", text::shorten(text::visible(&name).trim(), 80)),
        r#if: json!({"action_target": name, "gate_kind": {"in": allowed}}),
        then: "allow",
    };
    let policy = Policy { requires_approval: true, rules: Vec::from_iter((!allowed.is_empty()).then_some(rule)) };
    say(escape_hidden(&serde_json::to_string_pretty(&policy)?))?;
    note(format_args!(
        "{} of {} tools say that they only read. That is the server's word, so check it.",
        allowed.len(),
        tools.len()
    ));
    if !asked.is_empty() {
        let names: Vec<_> = asked.into_iter().map(|tool| text::visible(tool)).collect();
        note(format_args!("These will ask: {}.", names.join(", ")));
    }
    note(format_args!("Rules know this server by its name. To pin that, start the proxy with {}", naming::flag(&name)));
    note("`lf policy set @FILE` replaces the whole policy, so first add the rules that `lf policy show` lists.");
    Ok(())
}

/// Fills the catalog, and gives the server's name. The older generation comes first, since some of its servers end at
/// a method that they do not know.
async fn list(server: &Server) -> Result<String> {
    let lost = |loss: Loss| anyhow::Error::msg(loss.to_string());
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
    let last_page = server.list_tools(meta.as_deref()).await.map_err(|loss| lost(greeting.err().unwrap_or(loss)))?;
    if let Some(error) = error_in(&last_page) {
        bail!("{}", Loss::unknown("the server does not list its tools").quoting(&error));
    }
    if meta.is_none() {
        server.catalog.settle_name();
    }
    match server.name(meta.as_deref()).await {
        Ok(name) => Ok(name.to_owned()),
        Err(Nameless::Because(loss)) => bail!("the server needs a --name: {loss}"),
        Err(Nameless::Error(error)) => bail!("{}", Loss::unknown("the server needs a --name").quoting(&error)),
    }
}

fn error_in(answer: &str) -> Option<String> {
    Members::of(answer)?.inside("error").string("message")
}
