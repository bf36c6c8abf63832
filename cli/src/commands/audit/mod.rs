//! The record: reading it out, and checking it against its sealed log.

mod export;
mod log;
mod verify;

use anyhow::Result;
use approval_types::{audit::ActionLog, json::Node, text};
use clap::Subcommand;

use crate::{
    output::{Row, or_dash},
    session::{Read, Session, Workspace},
};

#[derive(Subcommand)]
pub enum ActionLogCommand {
    #[command(flatten)]
    Read(Read),
}

#[derive(Subcommand)]
pub enum Command {
    /// Write the workspace's events, oldest first, or its requests, its action log or its sealed log
    Export(export::Export),
    /// Print the latest signed checkpoint, to keep elsewhere
    Checkpoint,
    /// Check the workspace, or an export of its log, against what was sealed; it exits with 1 if anything differs
    Verify(verify::Verify),
}

impl ActionLogCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        let Self::Read(read) = self;
        workspace.read::<ActionLog>(read).await
    }
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        match self {
            Self::Export(export) => export.run(&session.workspace().await?).await,
            Self::Checkpoint => {
                let latest = log::checkpoint(&session.workspace().await?).await?;
                session.out.either(&latest, || Vec::from_iter(latest.checkpoint.lines().map(text::visible)).join("\n"))
            }
            Self::Verify(verify) => verify.run(session).await,
        }
    }
}

impl Row for ActionLog {
    const HEADER: &[&str] = &["ID", "TIME", "ACTION", "BY", "SUBJECT", "DETAILS"];

    fn cells(&self) -> Vec<String> {
        // Its id and its time have columns of their own, or say little.
        let mut details = self.details().unwrap_or(Node::Null);
        if let Node::Object(fields) = &mut details {
            fields.retain(|name, value| !["id", "created_at"].contains(&name.as_str()) && *value != Node::Null);
        }
        vec![
            self.id.short(),
            text::moment(self.created_at),
            self.action_type.clone(),
            or_dash(self.actor()),
            text::shorten(&or_dash(self.subject()), 30),
            text::shorten(&details.to_string(), 70),
        ]
    }
}
