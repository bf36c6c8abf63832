//! `lf mcp`: the flags of the proxy in `lf_mcp`, and all that is printed for it.

use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use approval_types::{json::escape_hidden, text};
use lf_mcp::{Address, FirstPolicy, Header, Proxy, ServerExit, Upstream, name_flag};

use crate::{
    client,
    exit::Exit,
    output::{note, say},
    signals::{Signalled, Signals},
};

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
    /// Keep what each tool returns with its request; past 16 KiB only its start is kept
    #[arg(long)]
    record_results: bool,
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
                approval_types::env::http_url(url).map_err(|why| anyhow!("--url is not valid: {why}"))?,
                self.headers.iter().map(|header| Header::read(header)).collect::<Result<_>>()?,
            ),
            None => Address::Command(self.command),
        };
        let upstream = Upstream { address, name: self.name, kinds: self.kinds };
        log::set_logger(&Notices).map_err(|error| anyhow!("{error}"))?;
        log::set_max_level(log::LevelFilter::Info);

        let outcome = if self.print_rules {
            let signals = Signals::listen()?;
            FirstPolicy::of(upstream, async { Signalled(signals.next().await).into() }).await.and_then(print_rules)
        } else {
            let hold = Duration::from_secs(self.hold.into());
            let proxy = Proxy::open(&client::agent()?, upstream, hold, self.record_results).await?;
            let signals = Signals::listen()?;
            proxy.run(async { _ = signals.next().await }).await
        };
        outcome.map_err(|error| match error.downcast_ref::<ServerExit>() {
            Some(exit) => Exit::with(exit.code, exit.to_string()),
            None => error,
        })
    }
}

fn print_rules(first: FirstPolicy) -> Result<()> {
    let FirstPolicy { server_name: name, allowed, asked } = &first;
    say(escape_hidden(&first.to_json()?))?;
    note(format_args!(
        "{} of {} tools say that they only read. That is the server's word, so check it.",
        allowed.len(),
        allowed.len() + asked.len()
    ));
    if !asked.is_empty() {
        let names: Vec<_> = asked.iter().map(|tool| text::visible(tool)).collect();
        note(format_args!("These will ask: {}.", names.join(", ")));
    }
    note(format_args!("Rules know this server by its name. To pin that, start the proxy with {}", name_flag(name)));
    note("`lf policy set @FILE` replaces the whole policy, so merge this into what `lf policy show --bare` prints.");
    Ok(())
}

/// Prints what the proxy logs on standard error, which MCP clients keep as the server's log. What its libraries log is
/// left out, since it may hold a URL or a header.
struct Notices;

impl log::Log for Notices {
    fn enabled(&self, metadata: &log::Metadata) -> bool {
        metadata.target().starts_with("lf_mcp")
    }

    fn log(&self, record: &log::Record) {
        if self.enabled(record.metadata()) {
            note(record.args());
        }
    }

    fn flush(&self) {}
}

fn not_blank(given: &str) -> Result<String, &'static str> {
    if given.trim().is_empty() { Err("it is empty") } else { Ok(given.trim().to_owned()) }
}

fn tool_and_kind(given: &str) -> Result<(String, String), &'static str> {
    let parts = given.rsplit_once('=').and_then(|(tool, kind)| not_blank(tool).ok().zip(not_blank(kind).ok()));
    parts.ok_or("give a tool and a kind, as in send_mail=external_message")
}
