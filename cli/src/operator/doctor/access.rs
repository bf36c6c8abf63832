//! Whether the API answers at a URL, and lets in an owner.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use approvals::{doctor::Health, env, member::Role};
use lf_client::{Client, Patience, Unreachable};

use crate::finding::Finding;
use crate::{
    client,
    credentials::{Credentials, server_url},
    session::{Session, Workspace},
};

/// Enough for a throttle or a database that wakes up. A fault that lasts longer is what the operator came to hear of.
pub const PATIENCE: Patience = Patience::once_found(Duration::from_secs(4));

/// No token is sent until the URL has answered as this API does.
pub async fn enter(session: &Session, url: &str, findings: &mut Vec<Finding>) -> Result<Workspace, Finding> {
    let bad_url = Finding::of_error("api", "Give the URL that `sam deploy` printed as ApiUrl.");
    let credentials = credentials_for(url).map_err(bad_url)?;
    findings.push(health(&credentials.url).await?);

    let no_owner = Finding::of_error("access", "Run `lf login URL` with an owner's token, or set LF_TOKEN to one.");
    let client = person(credentials).map_err(no_owner)?;
    let workspace = session.workspace_of(client).await.map_err(no_owner)?;
    let here = &workspace.here;
    if here.role != Some(Role::Owner) {
        return Err(no_owner(anyhow::anyhow!("the token is not that of an owner of {}", here.handle)));
    } else if here.needs_sso {
        let detail = format!("{} requires a recent single sign-on", here.handle);
        return Err(Finding::fail("access", detail, "Run `lf login --sso URL`, and leave LF_TOKEN unset."));
    }
    let paused = if here.paused { ", which is paused, so its agents can run nothing" } else { "" };
    findings.push(Finding::ok("access", format!("as an owner of {}{paused}", here.handle)));
    Ok(workspace)
}

fn credentials_for(url: &str) -> Result<Credentials> {
    let parsed = env::http_url(url).map_err(anyhow::Error::msg)?;
    let is_bare = parsed.username().is_empty() && parsed.password().is_none();
    ensure!(is_bare && parsed.query().or(parsed.fragment()).is_none(), "the URL must hold no user, query or fragment");
    Credentials::find_for(Some(server_url(url).map_err(anyhow::Error::msg)?))
}

async fn health(url: &str) -> Result<Finding, Finding> {
    let health = async { client::new(url.to_owned(), None)?.with_patience(PATIENCE).get("/healthz", &()).await };
    let Health { schema_version } = health.await.map_err(|error| {
        // The API asks to wait when it lacks its database. A gateway that lacks the API does not.
        let fix = if error.downcast_ref::<Unreachable>().is_some_and(|failure| failure.retry_after.is_some()) {
            "Run `lf doctor` with DATABASE_URL. If that passes, check the API's secret and its way to the database."
        } else {
            "Give the URL that `sam deploy` printed as ApiUrl. If that answers 5xx, read the API's log."
        };
        Finding::of_error("api", fix)(error)
    })?;
    Ok(Finding::ok("api", format!("{url} answers, and its database has schema version {schema_version}")))
}

fn person(credentials: Credentials) -> Result<Client> {
    // Beside LF_URL, LF_TOKEN is that server's, as a saved token is its own server's.
    let is_elsewhere = env::LF_URL.optional(server_url)?.is_some_and(|other| !credentials.is_for(&other));
    let has_token = env::LF_TOKEN.optional(str::parse::<String>)?.is_some();
    ensure!(!(is_elsewhere && has_token), "LF_URL names another server, so LF_TOKEN is not sent to this one");
    let token = credentials.token.context("no token is saved for this URL")?;
    Ok(client::new(credentials.url, Some(token))?.with_patience(PATIENCE))
}
