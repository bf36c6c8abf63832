//! Which database `lf dev` uses, and making it ready.

use anyhow::{Context, Result, ensure};
use approvals::{
    db::{Target, connect},
    env,
};
use tokio_postgres::{Client, error::SqlState};

use super::{Home, postgres::Postgres};
use crate::operator::migrate::migrate;

pub enum Storage {
    /// From `--database-url`. An empty one is a mistake, and is refused like any other bad URL.
    Given(String),
    /// From `DATABASE_URL`. That may be left over from a deployment, which must not get sample data.
    Exported(String),
    Private(Postgres),
}

impl Storage {
    pub async fn choose(given: Option<String>, home: &Home) -> Result<Self> {
        if let Some(url) = given {
            return Ok(Self::Given(url));
        }
        Ok(match env::DATABASE_URL.optional(str::parse)? {
            Some(url) => Self::Exported(url),
            None => Self::Private(Postgres::start(&home.dir).await?),
        })
    }

    pub fn url(&self) -> String {
        match self {
            Self::Given(url) | Self::Exported(url) => url.clone(),
            Self::Private(postgres) => postgres.url("postgres"),
        }
    }

    pub async fn prepare(&self, home: &Home) -> Result<Target> {
        let target = Target::from_url(&self.url(), Target::ca_file_from_env()?);
        let target = target.map_err(anyhow::Error::msg).context("the database's URL is not valid")?;
        let connection = connect(&target).await.map_err(anyhow::Error::msg)?;
        if let Self::Exported(_) = self {
            refuse_if_others_use(connection.client(), home).await?;
        }
        migrate(&target).await?;
        // The last run's wake-ups and leases died with its process, so its deliveries go back to the sweep at once.
        let release = "delete from agents.leases;
                       update agents.deliveries set relay_at = next_attempt_at where status = 'pending'";
        connection.client().batch_execute(release).await?;
        Ok(target)
    }
}

async fn refuse_if_others_use(database: &Client, home: &Home) -> Result<()> {
    let workspaces = match database.query_typed("select id from agents.ai_lensers", &[]).await {
        Err(error) if error.code() == Some(&SqlState::UNDEFINED_TABLE) => Vec::new(),
        rows => rows?,
    };
    let ours = home.workspace()?.map(|workspace| workspace.ai_lenser_id.0);
    ensure!(
        workspaces.is_empty() || workspaces.iter().any(|row| Some(row.get(0)) == ours),
        "the database in DATABASE_URL is in use by others: unset it, or give it as --database-url to go ahead"
    );
    Ok(())
}
