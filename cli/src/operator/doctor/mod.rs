//! `lf doctor`: judges a deployment from its database, or from outside by its URL.

mod access;
mod database;
mod delivery;
mod probe;
mod request;
mod stack;

use std::time::Duration;

use anyhow::Result;
use approvals::db::Source;

use crate::session::Session;

#[derive(clap::Args)]
pub struct Doctor {
    /// Check this stack from outside, as an owner: make a test request, wait for it, deliver it and withdraw it
    url: Option<String>,
    /// How long to wait for a test delivery; the default outlasts a sweep
    #[arg(
        long,
        value_name = "SECONDS",
        default_value = "75",
        requires = "url",
        value_parser = clap::value_parser!(u64).range(1..=180)
    )]
    wait: u64,
}

impl Doctor {
    pub async fn run(self, session: &Session) -> Result<()> {
        if let Some(url) = &self.url {
            return stack::check(session, url, Duration::from_secs(self.wait)).await;
        }
        let mut findings = Vec::new();
        if let Err(last) = database::examine(Source::from_env()?, &mut findings).await {
            findings.push(last);
        }
        crate::finding::report(session.out, &findings)
    }
}
