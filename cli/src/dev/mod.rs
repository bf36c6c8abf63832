//! `lf dev`: the three functions in one process, with a channel in place of SQS.

mod functions;
mod home;
pub mod postgres;
mod samples;

use std::{net::Ipv4Addr, path::PathBuf, time::Duration};

use anyhow::{Context, Result, ensure};
use approvals::{
    Error, Gate, Id,
    admin::NewWorkspace,
    approval::inbox_path,
    db::{Database, Target},
    env,
    queue::Queue,
};
use home::Home;
pub(crate) use home::running;
use postgres::Postgres;
use serde::Serialize;
use tokio::{
    net::TcpListener,
    signal::unix::{SignalKind, signal},
};
use tokio_postgres::error::SqlState;

use crate::{commands::login::sign_in_link, credentials::Credentials, operator::migrate::migrate, output::Output};

const CONNECTIONS: usize = 8;

#[derive(clap::Args)]
pub struct Dev {
    /// Where it keeps its data
    #[arg(long, default_value = home::DEFAULT)]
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

        let home = Home::claim(&self.dir)?;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, self.port)).await;
        let listener =
            listener.with_context(|| format!("cannot listen on port {}; choose another with --port", self.port))?;
        let (database_url, postgres) = match self.given_url(&home).await? {
            Some(url) => (url, None),
            None => Postgres::start(&home.dir).await.map(|postgres| (postgres.url("postgres"), Some(postgres)))?,
        };
        tokio::select! {
            failure = self.serve(out, &home, listener, database_url, postgres.is_some()) => failure,
            _ = interrupt.recv() => Ok(()),
            _ = terminate.recv() => Ok(()),
            _ = hangup.recv() => Ok(()),
        }
    }

    /// An exported `DATABASE_URL` may be left over from a deployment, which must not get sample data.
    async fn given_url(&self, home: &Home) -> Result<Option<String>> {
        let (None, Some(url)) = (&self.database_url, env::optional("DATABASE_URL", str::parse::<String>)?) else {
            return Ok(self.database_url.clone());
        };
        let connection = approvals::db::connect(&target(&url)?).await.map_err(anyhow::Error::msg)?;
        let workspaces = match connection.client().query_typed("select id from agents.ai_lensers", &[]).await {
            Err(error) if error.code() == Some(&SqlState::UNDEFINED_TABLE) => Vec::new(),
            rows => rows?,
        };
        let ours = home.workspace()?.map(|workspace| workspace.ai_lenser_id.0);
        ensure!(
            workspaces.is_empty() || workspaces.iter().any(|row| Some(row.get(0)) == ours),
            "the database in DATABASE_URL is in use by others: unset it, or give it as --database-url to go ahead"
        );
        Ok(Some(url))
    }

    async fn serve(
        &self,
        out: Output,
        home: &Home,
        listener: TcpListener,
        database_url: String,
        is_private: bool,
    ) -> Result<()> {
        let target = target(&database_url)?;
        prepare(&target).await?;
        let place = if is_private { database_url.clone() } else { target.to_string() };

        let (wakeups, inbox) = tokio::sync::mpsc::unbounded_channel();
        let gate = Gate { database: Database::new(target.into(), CONNECTIONS), queue: Queue::Channel(wakeups) };
        let url = format!("http://{}", listener.local_addr()?);
        let functions = functions::Functions::new(&gate, &url)?;
        let workspace = self.workspace(home, &gate).await?;

        let (token, agent_token) = (workspace.owner_token.clone(), workspace.agent_token.clone());
        let code = gate.caller(token.clone()).create_sign_in_code().await?.code;
        home.announce(&Credentials { url: url.clone(), token: Some(token), agent_token: Some(agent_token) })?;
        let ready = Ready {
            inbox_url: sign_in_link(&url, &code, &inbox_path(&workspace.handle)),
            url,
            database_url,
            workspace,
        };
        out.either(&ready, || welcome(&ready, &place))?;
        functions.run(listener, inbox, Duration::from_secs(self.sweep_seconds.into())).await
    }

    /// The workspace of the last run, if this database still knows its owner; else a new one.
    async fn workspace(&self, home: &Home, gate: &Gate) -> Result<NewWorkspace> {
        if let Some(workspace) = home.workspace()? {
            match gate.caller(workspace.owner_token.clone()).me().await {
                Err(Error::Refused(_)) => eprintln!(
                    "The saved token of {} no longer works, so a new workspace is made. `lf login` reaches the old one.",
                    workspace.handle
                ),
                known => return Ok(known.map(|_| workspace)?),
            }
        }
        let workspace = match gate.database.create_workspace("demo", "dev").await {
            Err(Error::Refused(_)) => {
                let suffix = Id::<()>::random().short();
                gate.database.create_workspace(&format!("demo-{suffix}"), &format!("dev-{suffix}")).await?
            }
            created => created?,
        };
        home.remember(&workspace)?;
        if !self.empty {
            samples::add(gate, &workspace).await?;
        }
        Ok(workspace)
    }
}

fn target(url: &str) -> Result<Target> {
    Target::from_url(url, Target::ca_file_from_env()?)
        .map_err(anyhow::Error::msg)
        .context("the database's URL is not valid")
}

/// The last run's wake-ups and leases died with its process, so its deliveries go back to the sweep at once.
async fn prepare(target: &Target) -> Result<()> {
    let mut connection = approvals::db::connect(target).await.map_err(anyhow::Error::msg)?;
    migrate(connection.client_mut()).await?;
    let release = "update agents.deliveries set relay_at = next_attempt_at, lease_id = null, leased_until = null
                   where status = 'pending'";
    Ok(connection.client().batch_execute(release).await?)
}

fn welcome(ready: &Ready, database: &str) -> String {
    let Ready { url, inbox_url, workspace, .. } = ready;
    let login = Credentials::saved().ok().flatten().filter(|saved| saved.url != *url);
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
