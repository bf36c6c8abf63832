//! Which server to call, and with which token.

use std::{io::ErrorKind, path::PathBuf};

use anyhow::{Context, Result};
use approvals::{Secret, env};
use serde::{Deserialize, Serialize};

use crate::{
    home,
    store::{config_dir, read, write_private},
};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Credentials {
    pub url: String,
    pub token: Option<Secret>,
    pub agent_token: Option<Secret>,
}

impl Credentials {
    /// The environment, else the saved login, else a running `lf dev`. A stored token goes only to its own server.
    pub fn find() -> Result<Self> {
        let wanted = env::optional("LF_URL", server_url)?;
        let token = |name| env::optional(name, str::parse::<String>).map(|token| token.map(Secret::from));
        let (token, agent_token) = (token("LF_TOKEN")?, token("LF_AGENT_TOKEN")?);
        let agent_token = agent_token.or_else(|| token.clone().filter(is_agents));

        let mut stored = Self::saved()?.into_iter().chain(home::running());
        let stored = stored.find(|stored| wanted.as_ref().is_none_or(|url| stored.is_for(url)));
        // The stored name wins, since `localhost` could also be another process, on ::1.
        let url = stored.as_ref().map(|stored| stored.url.clone()).or(wanted);
        let url = url.context("no server is known: run `lf login URL`, set LF_URL, or start one with `lf dev`")?;
        let stored = stored.unwrap_or_default();
        Ok(Self { url, token: token.or(stored.token), agent_token: agent_token.or(stored.agent_token) })
    }

    /// Whether that URL names this server. `lf dev` answers to `localhost` as it does to 127.0.0.1.
    pub fn is_for(&self, url: &str) -> bool {
        let plain = |url: &str| url.replacen("http://localhost:", "http://127.0.0.1:", 1);
        plain(&self.url) == plain(url)
    }

    pub fn saved() -> Result<Option<Self>> {
        Self::path().map_or(Ok(None), |path| read(&path))
    }

    pub fn save(&self) -> Result<()> {
        write_private(&Self::path()?, self)
    }

    pub fn forget() -> Result<()> {
        match std::fs::remove_file(Self::path()?) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
            _ => crate::output::say("The saved login is gone. Its token works until `lf token revoke` ends it."),
        }
    }

    fn path() -> Result<PathBuf> {
        Ok(config_dir()?.join("credentials.json"))
    }
}

fn is_agents(token: &Secret) -> bool {
    token.expose().starts_with("lf_agent_")
}

/// Without a trailing slash, so that a path can follow.
pub fn server_url(text: &str) -> Result<String, &'static str> {
    Ok(env::http_url(text)?.as_str().trim_end_matches('/').to_owned())
}
