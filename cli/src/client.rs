//! Clients for the server and the tokens that `lf` has been given.

use anyhow::{Context, Result, bail, ensure};
use approval_types::{Id, Secret, approval::Approval, page::Page};
use lf_client::{Client, has_code};

use crate::credentials::Credentials;

pub fn new(url: String, token: Option<Secret>) -> Result<Client> {
    Ok(Client::new(url, token)?.on_unauthorized(|token| {
        let ended = "your single sign-on has ended: run `lf login --sso`, or go on with your personal token";
        ensure!(!Credentials::forget_sso(token)?, ended);
        Ok(())
    }))
}

pub fn person() -> Result<Client> {
    let Credentials { url, token, .. } = Credentials::find()?;
    new(url, Some(token.context("this needs a person's token: run `lf login`, or set LF_TOKEN")?))
}

pub fn agent() -> Result<Client> {
    let Credentials { url, agent_token, .. } = Credentials::find()?;
    let missing = "this needs an agent's token: make one with `lf agent-token create NAME`, and set LF_AGENT_TOKEN";
    new(url, Some(agent_token.context(missing)?))
}

pub fn of_the_hook() -> Result<Client> {
    let Credentials { url, agent_token, .. } = Credentials::find_for_the_hook()?;
    new(url, Some(agent_token.context("the hook has no agent's token: run `lf hook install`, or set LF_AGENT_TOKEN")?))
}

pub fn anyone() -> Result<Client> {
    person().or_else(|error| agent().map_err(|_| error))
}

/// Reads the request that a person means, by a route that agents' calls do not share. A server of 0.2.0 has none.
pub async fn review(client: &Client, given: &str) -> Result<Approval> {
    let id = approval_id(client, given).await?;
    match client.get(&format!("/v1/approvals/{id}/review"), &()).await {
        Err(error) if has_code(&error, "not_found") => client.approval(id).await,
        outcome => outcome,
    }
}

/// The id that a person means by a prefix.
pub async fn approval_id(client: &Client, given: &str) -> Result<Id<Approval>> {
    if let Ok(id) = given.parse() {
        return Ok(id);
    }
    let matches: Page<_> = client.get("/v1/approval-ids", &[("prefix", given)]).await?;
    only(matches.items, "approval", given)
}

pub fn only<T>(matches: impl IntoIterator<Item = T>, noun: &str, given: &str) -> Result<T> {
    let mut matches = matches.into_iter().filter(|_| !given.is_empty());
    match (matches.next(), matches.next()) {
        (Some(one), None) => Ok(one),
        (None, _) => bail!("no {noun} matches \"{given}\": list them to find its id"),
        _ => bail!("more than one {noun} matches \"{given}\": give more of its id"),
    }
}
