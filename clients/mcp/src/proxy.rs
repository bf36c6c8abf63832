//! Starting the proxy.

use std::time::Duration;

use anyhow::Result;
use approval_types::json::Json;
use base64::prelude::{BASE64_STANDARD, Engine};
use lf_client::Client;
use ring::digest::{SHA256, digest};
use tokio::task::LocalSet;

use crate::{Address, Header, call::GateClient, relay};

/// The MCP server behind the proxy.
pub struct Upstream {
    pub address: Address,
    /// What rules and approvers know it as. By default that is what it calls itself.
    pub name: Option<String>,
    /// Pairs of a tool and the gate kind that it is put under. Any other tool's kind is its name.
    pub kinds: Vec<(String, String)>,
}

pub struct Proxy {
    gate: GateClient,
    address: Address,
    name: Option<String>,
}

impl Proxy {
    /// Checks the agent's token and the gate's URL. `hold` is how long a call waits for a person before the model is
    /// told to call again. With `records_results`, the gate is told what each tool returned.
    pub async fn open(
        client: &Client,
        Upstream { address, name, kinds }: Upstream,
        hold: Duration,
        records_results: bool,
    ) -> Result<Self> {
        let gate = GateClient::open(client, hold, records_results, kinds, resume_key(&address)).await?;
        Ok(Self { gate, address, name })
    }

    /// Starts the server, and relays until the client or the server ends, or until `stop` does.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<()> {
        LocalSet::new().run_until(relay::run(self.gate, self.address, self.name, stop)).await
    }
}

/// The key under which a repeated call finds its earlier request. It must be the same after a restart, and differ for
/// another server of the same name: a yes for the one on a test database must not run on the one in production. The
/// environment is left out, since clients put their own process ids in it.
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
