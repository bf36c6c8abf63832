//! Which server to call, and with which token.

use std::{io::ErrorKind, path::PathBuf};

use anyhow::{Context, Result};
use approval_types::{Secret, env, sso::SsoToken};
use chrono::Utc;
use serde::{Deserialize, Serialize};

use crate::{
    dev_servers,
    store::{config_dir, read, write_private},
};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Credentials {
    pub url: String,
    pub token: Option<Secret>,
    pub agent_token: Option<Secret>,
    /// Used while it lasts. It stands beside `token`, of which this file may hold the only copy.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sso: Option<SsoToken>,
}

impl Credentials {
    /// The environment, else the saved login, else a running `lf dev`. A stored token goes only to its own server.
    pub fn find() -> Result<Self> {
        Self::find_for(env::LF_URL.optional(server_url)?)
    }

    /// As [`Self::find`], with `wanted` in the place of `LF_URL`.
    pub fn find_for(wanted: Option<String>) -> Result<Self> {
        Self::find_among(Self::saved()?, wanted)
    }

    /// As [`Self::find`], but what `lf hook install` saved comes before the login.
    pub fn find_for_the_hook() -> Result<Self> {
        let wanted = env::LF_URL.optional(server_url)?;
        match Self::saved_for_the_hook()?.filter(|saved| wanted.as_ref().is_none_or(|url| saved.is_for(url))) {
            None => Self::find_for(wanted),
            saved => Self::find_among(saved, wanted),
        }
    }

    fn find_among(saved: Option<Self>, wanted: Option<String>) -> Result<Self> {
        let token = |variable: env::Variable| variable.optional(str::parse::<String>).map(|it| it.map(Secret::from));
        let (token, agent_token) = (token(env::LF_TOKEN)?, token(env::LF_AGENT_TOKEN)?);
        let agent_token = agent_token.or_else(|| token.clone().filter(Secret::is_agents));

        let mut stored = saved.into_iter().chain(dev_servers::running());
        let stored = stored.find(|stored| wanted.as_ref().is_none_or(|url| stored.is_for(url)));
        // The stored name wins, since `localhost` could also be another process, on ::1.
        let url = stored.as_ref().map(|stored| stored.url.clone()).or(wanted);
        let url = url.context("no server is known: run `lf login URL`, set LF_URL, or start one with `lf dev`")?;
        let stored = stored.unwrap_or_default();
        // A sign-on to `lf dev` does not hide the tokens that it made.
        let dev = stored.sso.as_ref().and_then(|_| dev_servers::running().find(|dev: &Self| dev.is_for(&url)));
        let dev = dev.unwrap_or_default();
        let token = token.or(stored.person()).or(dev.token).or(stored.sso.map(|expired| expired.token));
        Ok(Self { url, token, agent_token: agent_token.or(stored.agent_token).or(dev.agent_token), sso: None })
    }

    /// The person's token that is best to use now.
    pub fn person(&self) -> Option<Secret> {
        self.sso
            .as_ref()
            .filter(|sso| sso.expires_at > Utc::now())
            .map(|sso| &sso.token)
            .or(self.token.as_ref())
            .cloned()
    }

    /// Any other token than the single sign-on's ends that, since it may be another person's.
    pub fn keep_person(&mut self, token: Secret) {
        if self.sso.as_ref().is_none_or(|sso| sso.token.expose() != token.expose()) {
            (self.token, self.sso) = (Some(token), None);
        }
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

    pub fn saved_for_the_hook() -> Result<Option<Self>> {
        Self::hooks_path().map_or(Ok(None), |path| read(&path))
    }

    pub fn save_for_the_hook(&self) -> Result<()> {
        write_private(&Self::hooks_path()?, self)
    }

    pub fn forget() -> Result<()> {
        match std::fs::remove_file(Self::path()?) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
            _ => crate::output::say("The saved login is gone. Its token works until `lf token revoke` ends it."),
        }
    }

    /// Drops the saved single sign-on if this is its token, and says whether it was.
    pub fn forget_sso(token: &Secret) -> Result<bool> {
        let Some(mut saved) = Self::saved().unwrap_or_default() else { return Ok(false) };
        let ended = saved.sso.take_if(|sso| sso.token.expose() == token.expose());
        ended.map_or(Ok(false), |_| saved.save().and(Ok(true)))
    }

    fn path() -> Result<PathBuf> {
        Ok(config_dir()?.join("credentials.json"))
    }

    fn hooks_path() -> Result<PathBuf> {
        Ok(config_dir()?.join("hook.json"))
    }
}

/// Without a trailing slash, so that a path can follow.
pub fn server_url(text: &str) -> Result<String, &'static str> {
    Ok(env::http_url(text)?.as_str().trim_end_matches('/').to_owned())
}
