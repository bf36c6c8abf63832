use anyhow::Result;
use approval_types::{
    slack::{self, SlackLink},
    text,
};

use crate::{
    client,
    output::{Row, or_dash, say},
    session::{Limit, Session},
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the manifest from which Slack makes the app
    Manifest {
        /// Where Slack reaches the gate, if not where lf does
        #[arg(long, value_parser = approval_types::env::http_url)]
        url: Option<url::Url>,
    },
    /// List the Slack users who decide as members
    Links(Limit),
    /// End a link, by its id or its member's handle
    Unlink { id: String },
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        match self {
            Self::Manifest { url } => {
                let url = url.map_or_else(|| client::anyone().map(|client| client.url), |url| Ok(url.into()))?;
                if !url.starts_with("https://") {
                    eprintln!("Slack cannot reach this URL. Give a public https one with --url, such as a tunnel's.");
                }
                say(slack::manifest(&url).trim_end())
            }
            Self::Links(limit) => session.workspace().await?.list::<SlackLink>(&(), &limit).await,
            Self::Unlink { id } => session.workspace().await?.delete::<SlackLink>(&id, "Ended").await,
        }
    }
}

impl Row for SlackLink {
    const HEADER: &[&str] = &["ID", "MEMBER", "SLACK NAME", "SLACK USER", "SLACK TEAM", "LINKED"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.id.short(),
            self.handle.clone(),
            or_dash(self.slack_user_name.as_ref()),
            self.slack_user_id.clone(),
            self.slack_team_id.clone(),
            text::moment(self.created_at),
        ]
    }
}
