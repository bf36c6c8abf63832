//! `lf mcp`: a proxy for the Model Context Protocol, which puts every tool call to the gate.
//!
//! `relay` reads the client's lines. `vetting` tells a tool call from the rest, which goes to `server` as it came.
//! `call` gets each call its leave, and runs it. It holds no rule: the workspace's policy judges.

mod call;
mod first_policy;
mod relay;
mod server;
mod vetting;
mod wire;

use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use approval_types::json::Json;
use base64::prelude::{BASE64_STANDARD, Engine};
use call::Gate;
use ring::digest::{SHA256, digest};
use server::{Address, Header};
use tokio::task::LocalSet;

#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("server").required(true).args(["url", "command"]),
    override_usage = "lf mcp [OPTIONS] -- <COMMAND>...\n       lf mcp [OPTIONS] --url <URL>"
)]
pub struct Mcp {
    /// The server's name, for rules and approvers; what it calls itself by default
    #[arg(long, value_parser = not_blank)]
    name: Option<String>,
    /// Put a tool under a gate, as in send_mail=external_message; may be repeated
    #[arg(long = "kind", value_name = "TOOL=KIND", value_parser = tool_and_kind)]
    kinds: Vec<(String, String)>,
    /// How long a call waits for a person before the model is told to call again; keep it under the client's timeout
    #[arg(long, value_name = "SECONDS", default_value_t = 50)]
    hold: u32,
    /// A remote server, over Streamable HTTP
    #[arg(long)]
    url: Option<String>,
    /// For the remote server, as in 'Authorization: Bearer ${API_KEY}', which reads the environment; may be repeated
    #[arg(long = "header", value_name = "HEADER", conflicts_with = "command")]
    headers: Vec<String>,
    /// Print a first policy for the server, which allows the tools that say they only read
    #[arg(long)]
    print_rules: bool,
    /// The server's program and its arguments; no shell reads them
    #[arg(last = true)]
    command: Vec<String>,
}

impl Mcp {
    pub async fn run(self) -> Result<()> {
        for (place, (tool, _)) in self.kinds.iter().enumerate() {
            ensure!(self.kinds[..place].iter().all(|(earlier, _)| earlier != tool), "--kind names {tool} twice");
        }
        // These two are read here, since clap would quote a bad value with its secret.
        let address = match &self.url {
            Some(url) => Address::Url(
                approval_types::setting::http_url(url).map_err(|why| anyhow!("--url is not valid: {why}"))?,
                self.headers.iter().map(|header| Header::read(header)).collect::<Result<_>>()?,
            ),
            None => Address::Command(self.command),
        };
        let work = async {
            if self.print_rules {
                return first_policy::print(address, self.name, &self.kinds).await;
            }
            let gate = Gate::open(Duration::from_secs(self.hold.into()), self.kinds, resume_key(&address)).await?;
            relay::run(gate, address, self.name).await
        };
        LocalSet::new().run_until(work).await
    }
}

/// The same after a restart, and different for another server of the same name: a yes for the one on a test database
/// must not run on the one in production. The environment is left out, since clients put their own process ids in it.
fn resume_key(address: &Address) -> String {
    let server = match address {
        Address::Command(command) => {
            let folder = std::env::current_dir().unwrap_or_default();
            Json::of(&(command, folder.to_string_lossy()))
        }
        Address::Url(url, headers) => {
            let headers = headers.iter().map(|Header(name, value)| (name.as_str(), value.as_bytes()));
            Json::of(&(url.as_str(), Vec::from_iter(headers)))
        }
    };
    BASE64_STANDARD.encode(digest(&SHA256, server.text().as_bytes()))
}

fn not_blank(given: &str) -> Result<String, &'static str> {
    if given.trim().is_empty() { Err("it is empty") } else { Ok(given.trim().to_owned()) }
}

fn tool_and_kind(given: &str) -> Result<(String, String), &'static str> {
    let parts = given.rsplit_once('=').and_then(|(tool, kind)| not_blank(tool).ok().zip(not_blank(kind).ok()));
    parts.ok_or("give a tool and a kind, as in send_mail=external_message")
}
