//! Agents' tokens, those for settings, and a person's own.

use anyhow::{Context, Result};
use approval_types::{
    brake::Revocation,
    text,
    token::{AgentToken, NewAgentToken, NewSettingsToken, PersonalToken, SettingsToken},
};
use clap::Subcommand;
use reqwest::Method;

use crate::{
    client::{self, only},
    output::{Output, Row, or_dash},
    session::{Limit, Read, Workspace, starts_with},
};

#[derive(Subcommand)]
pub enum AgentTokenCommand {
    /// Make a token, which is shown once
    Create {
        name: String,
        /// Bind it to an assignment, so that the agent cannot pick a laxer policy
        #[arg(long, value_name = "NAME")]
        assignment: Option<String>,
        /// The member for whom the agent acts; under preventSelfApproval, their yes never counts for it
        #[arg(long, value_name = "MEMBER")]
        on_behalf_of: Option<String>,
    },
    /// End a token at once
    Revoke {
        id: String,
        /// Also withdraw all that it asked for and nobody has claimed
        #[arg(long)]
        withdraw: bool,
    },
    #[command(flatten)]
    Read(Read),
}

#[derive(Subcommand)]
pub enum SettingsTokenCommand {
    /// Make a token, which is shown once; CI gives it to `lf` as LF_TOKEN
    Create { name: String },
    /// End a token at once
    Revoke { id: String },
    #[command(flatten)]
    Read(Read),
}

#[derive(Subcommand)]
pub enum TokenCommand {
    /// List them, newest first
    List(Limit),
    /// End one at once, with the sessions that came from it
    Revoke { id: String },
}

impl AgentTokenCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::Create { name, assignment, on_behalf_of } => {
                let new = NewAgentToken {
                    name,
                    workflow_assignment_id: workspace.optional_id(assignment).await?,
                    on_behalf_of: workspace.optional_id(on_behalf_of).await?,
                };
                workspace.create::<AgentToken>(&new).await.map(drop)
            }
            Self::Revoke { id, withdraw: false } => workspace.delete::<AgentToken>(&id, "Revoked").await,
            Self::Revoke { id, withdraw: true } => {
                let request = workspace.client.request(Method::DELETE, &workspace.item::<AgentToken>(&id).await?);
                let token: AgentToken =
                    workspace.client.send(request.query(&Revocation { withdraw: Some(true) })).await?;
                let count = token.withdrawn.context("the token is revoked, but this server is too old to withdraw")?;
                let line =
                    format!("Revoked the agent token {}, and withdrew {count} of its requests.", token.id.short());
                workspace.out.line(&token, &line)
            }
            Self::Read(read) => workspace.read::<AgentToken>(read).await,
        }
    }
}

impl SettingsTokenCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::Create { name } => workspace.create::<SettingsToken>(&NewSettingsToken { name }).await.map(drop),
            Self::Revoke { id } => workspace.delete::<SettingsToken>(&id, "Revoked").await,
            Self::Read(read) => workspace.read::<SettingsToken>(read).await,
        }
    }
}

impl TokenCommand {
    pub async fn run(self, out: Output) -> Result<()> {
        let client = client::person()?;
        let list = async |limit| client.list::<PersonalToken>("/v1/me/tokens", &(), limit).await;
        match self {
            Self::List(limit) => out.list(&list(limit.get()).await?),
            Self::Revoke { id } => {
                let ids = list(usize::MAX).await?.items.into_iter().map(|token| token.id);
                let id = only(ids.filter(|one| starts_with(*one, &id)), "token", &id)?;
                let revoked: PersonalToken =
                    client.send(client.request(Method::DELETE, &format!("/v1/me/tokens/{id}"))).await?;
                out.line(&revoked, &format!("Revoked the token {}.", id.short()))
            }
        }
    }
}

impl Row for AgentToken {
    const HEADER: &[&str] = &["ID", "NAME", "ASSIGNMENT", "CREATED", "REVOKED"];

    fn cells(&self) -> Vec<String> {
        let assignment = or_dash(self.workflow_assignment_id.map(|id| id.short()));
        vec![
            self.id.short(),
            self.full_name().to_owned(),
            assignment,
            text::moment(self.created_at),
            or_dash(self.revoked_at.map(text::moment)),
        ]
    }
}

impl Row for SettingsToken {
    const HEADER: &[&str] = &["ID", "NAME", "CREATED", "REVOKED"];

    fn cells(&self) -> Vec<String> {
        let revoked = or_dash(self.revoked_at.map(text::moment));
        vec![self.id.short(), self.name.clone(), text::moment(self.created_at), revoked]
    }
}

impl Row for PersonalToken {
    const HEADER: &[&str] = &["ID", "KIND", "FROM", "CREATED", "EXPIRES", "REVOKED"];

    fn cells(&self) -> Vec<String> {
        let [expires, revoked] = [self.expires_at, self.revoked_at].map(|time| or_dash(time.map(text::moment)));
        let from = format!("{}{}", self.name, if self.via_sso { ", by single sign-on" } else { "" });
        vec![self.id.short(), self.kind.clone(), from, text::moment(self.created_at), expires, revoked]
    }
}
