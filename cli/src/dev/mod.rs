//! `lf dev`: the three functions in one process, with a channel in place of SQS.

mod functions;
mod home;
pub mod postgres;
mod samples;
mod storage;

use std::{net::Ipv4Addr, path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use approvals::{Backend, Error, Id, admin::NewWorkspace, approval::inbox_path, db::Database, env, queue::Queue};
use home::Home;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use serde::Serialize;
use storage::Storage;
use tokio::{
    net::TcpListener,
    signal::unix::{SignalKind, signal},
};

use crate::{credentials::Credentials, dev_servers, output::Output};

// Each has connections of its own, so that agents, and the deliveries that they cause, never use up people's.
const PEOPLES_CONNECTIONS: usize = 4;
const AGENTS_CONNECTIONS: usize = 8;
const WORKERS_CONNECTIONS: usize = 4;

#[derive(clap::Args)]
pub struct Dev {
    /// Where it keeps its data
    #[arg(long, default_value = dev_servers::DEFAULT_DIR)]
    dir: PathBuf,
    /// The port on 127.0.0.1; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = 8787)]
    port: u16,
    /// Use this database, and start no Postgres; DATABASE_URL serves too, unless it holds others' workspaces
    #[arg(long, value_name = "URL")]
    database_url: Option<String>,
    /// The time between sweeps
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    sweep_seconds: u32,
    /// Make no sample requests
    #[arg(long)]
    empty: bool,
}

#[derive(Serialize)]
struct Ready {
    url: String,
    inbox_url: String,
    database_url: String,
    #[serde(flatten)]
    workspace: NewWorkspace,
}

impl Dev {
    pub(crate) async fn run(self, out: Output) -> Result<()> {
        approvals::logging::warn_on_standard_error();
        // Listening starts first, so that a signal during the start still stops Postgres.
        let [interrupt, terminate, hangup] =
            [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()].map(signal);
        let (mut interrupt, mut terminate, mut hangup) = (interrupt?, terminate?, hangup?);

        allow_many_sockets();
        let home = Home::claim(&self.dir)?;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, self.port)).await;
        let listener =
            listener.with_context(|| format!("cannot listen on port {}; choose another with --port", self.port))?;
        let storage = Storage::choose(self.database_url.clone(), &home).await?;
        tokio::select! {
            failure = self.serve(out, &home, listener, &storage) => failure,
            _ = interrupt.recv() => Ok(()),
            _ = terminate.recv() => Ok(()),
            _ = hangup.recv() => Ok(()),
        }
    }

    async fn serve(&self, out: Output, home: &Home, listener: TcpListener, storage: &Storage) -> Result<()> {
        let (database_url, target) = (storage.url(), storage.prepare(home).await?);
        let is_private = matches!(storage, Storage::Private(_));
        let place = if is_private { database_url.clone() } else { target.to_string() };

        let (wakeups, inbox) = tokio::sync::mpsc::unbounded_channel();
        let (database, queue) = (Database::new(target.into(), PEOPLES_CONNECTIONS), Queue::Channel(wakeups));
        let workers = Backend::new(database.separate(WORKERS_CONNECTIONS), queue.clone());
        let backend = Backend::new(database.clone(), queue).with_agents_on(database.separate(AGENTS_CONNECTIONS));
        let url = format!("http://{}", listener.local_addr()?);
        let functions = functions::Functions::new(&backend, workers, home.audit_key()?, &url)?;
        let workspace = self.workspace(home, &backend).await?;

        let (token, agent_token) = (workspace.owner_token.clone(), workspace.agent_token.clone());
        let code = backend.caller(token.clone()).create_sign_in_code().await?;
        home.announce(&Credentials {
            url: url.clone(),
            token: Some(token),
            agent_token: Some(agent_token),
            sso: None,
        })?;
        // A provider sends the browser back to `PUBLIC_URL`, and cookies for 127.0.0.1 do not go to `localhost`.
        let local_name = env::public_url()?.filter(env::is_loopback);
        let site = local_name.as_ref().map_or(url.as_str(), |name| name.as_str().trim_end_matches('/'));
        let ready = Ready { inbox_url: code.link(site, &inbox_path(&workspace.handle)), url, database_url, workspace };
        out.either(&ready, || welcome(&ready, &place))?;
        functions.run(listener, inbox, Duration::from_secs(self.sweep_seconds.into())).await
    }

    /// The workspace of the last run, if this database still knows its owner; else a new one.
    async fn workspace(&self, home: &Home, backend: &Backend) -> Result<NewWorkspace> {
        if let Some(workspace) = home.workspace()? {
            match backend.caller(workspace.owner_token.clone()).me().await {
                Err(Error::Refused(_)) => eprintln!(
                    "The saved token of {} no longer works, so a new workspace is made. `lf login` reaches the old one.",
                    workspace.handle
                ),
                known => return Ok(known.map(|_| workspace)?),
            }
        }
        let workspace = match backend.database.create_workspace("demo", "dev").await {
            Err(Error::Refused(_)) => {
                let suffix = Id::<()>::random().short();
                backend.database.create_workspace(&format!("demo-{suffix}"), &format!("dev-{suffix}")).await?
            }
            created => created?,
        };
        home.remember(&workspace)?;
        if !self.empty {
            samples::add(backend, &workspace).await?;
        }
        Ok(workspace)
    }
}

/// Each waiting agent holds one, and a shell's usual limit is 256 or 1,024. macOS refuses more than 10,240.
fn allow_many_sockets() {
    if let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) {
        setrlimit(Resource::RLIMIT_NOFILE, soft.max(hard.min(10_240)), hard).ok();
    }
}

fn welcome(ready: &Ready, database: &str) -> String {
    let Ready { url, inbox_url, workspace, .. } = ready;
    let login = Credentials::saved().ok().flatten().filter(|saved| !saved.is_for(url));
    let export = login.map(|_| format!("  export LF_URL={url}   # or lf would use your saved login\n"));
    format!(
        "The approval gate runs at {url}. Ctrl-C stops it.
Its Postgres, for psql and `lf admin`: {database}

Open the inbox (this link signs in once; `lf open` makes another):
  {inbox_url}

Or try these in another terminal:
{}  lf approval list
  lf approval approve ID
  lf gate --action \"Say hello\" -- echo hello

For an agent of your own:
  export LF_URL={url} LF_AGENT_TOKEN={}",
        export.unwrap_or_default(),
        workspace.agent_token.expose()
    )
}
