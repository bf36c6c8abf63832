use anyhow::{Result, ensure};
use approval_types::{
    approval::Approval, ask::Withdrawal, audit::Event, claim::Failure, decision::DecisionKind, json::Json,
    standing::StandingApproval, text,
};
use clap::Subcommand;
use serde_json::json;

use super::{
    approval_view,
    decision::Decide,
    listing::List,
    standing::{Grant, hours},
    stats::ShowStats,
};
use crate::{
    agent, client, input,
    output::Output,
    session::{Limit, Session},
};

#[derive(Subcommand)]
pub enum Command {
    /// List requests, newest first
    List(List),
    /// Show a request, with its inputs whole
    Inspect { id: String },
    /// Show everything that happened to a request
    Audit { id: String },
    /// Show the policy as it stood when a request was made
    Policy { id: String },
    /// Approve requests, or edit and approve one
    Approve {
        #[command(flatten)]
        decide: Decide,
        /// {"inputs": {...}}, a merge patch in which null removes a field
        #[arg(long, value_name = "JSON", value_parser = input::json)]
        modifications: Option<Json>,
        /// Also allow the same call for the rest of its session, as a standing approval
        #[arg(long, conflicts_with = "modifications")]
        for_session: bool,
        /// How long that lasts: 12 by default, and at most
        #[arg(long, value_name = "N", requires = "for_session", value_parser = hours)]
        hours: Option<f64>,
    },
    /// Reject requests
    Reject(Decide),
    /// Take back a request that no agent has claimed
    Withdraw {
        id: String,
        /// Kept in the audit trail; its middle is cut past 4,000 characters
        #[arg(long, value_name = "TEXT", value_parser = input::remark())]
        reason: Option<String>,
    },
    /// Mark a run as failed that its agent will never finish, as after a crash; it is not handed out again
    Fail {
        id: String,
        /// What happened; its middle is cut past 4,000 characters
        #[arg(long, value_name = "TEXT", value_parser = input::remark())]
        reason: String,
    },
    /// Remove for good the action, inputs, context, edits, reasons and result of a request that has ended
    Erase {
        id: String,
        /// Do not ask first, as it does at a terminal
        #[arg(long)]
        yes: bool,
    },
    /// Say yes ahead, to one gate of a workflow or to a schedule
    GrantStanding(Grant),
    /// List standing approvals, with their uses left
    ListStanding(Limit),
    /// End a standing approval, and withdraw its unclaimed runs
    RevokeStanding { id: String },
    /// Show outcomes and times to decision, by gate, workflow and rule
    Stats(ShowStats),
    #[command(flatten)]
    Agent(agent::Command),
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        let out = session.out;
        match self {
            Self::List(list) => list.run(session).await,
            Self::Inspect { id } => approval_view::show(out, &client::review(&client::anyone()?, &id).await?),
            Self::Audit { id } => {
                let client = client::person()?;
                let path = format!("/v1/approvals/{}/events", client::approval_id(&client, &id).await?);
                out.list(&client.list::<Event>(&path, &(), usize::MAX).await?)
            }
            Self::Policy { id } => {
                let client = client::person()?;
                let path = format!("/v1/approvals/{}/policy", client::approval_id(&client, &id).await?);
                approval_view::show_policy(out, &client.get(&path, &()).await?)
            }
            Self::Approve { decide, for_session: true, hours, .. } => decide.for_session(out, hours).await,
            Self::Approve { decide, modifications, .. } => {
                let decision = if modifications.is_some() { DecisionKind::Modified } else { DecisionKind::Approved };
                decide.run(out, decision, modifications).await
            }
            Self::Reject(decide) => decide.run(out, DecisionKind::Rejected, None).await,
            Self::Withdraw { id, reason } => {
                let client = client::anyone()?;
                let path = format!("/v1/approvals/{}/withdraw", client::approval_id(&client, &id).await?);
                approval_view::tell(out, &client.post_repeatable(&path, &Withdrawal { reason }).await?)
            }
            Self::Fail { id, reason } => fail(out, &id, reason).await,
            Self::Erase { id, yes } => erase(out, &id, yes).await,
            Self::GrantStanding(grant) => grant.run(&session.workspace().await?).await,
            Self::ListStanding(limit) => session.workspace().await?.list::<StandingApproval>(&(), &limit).await,
            Self::RevokeStanding { id } => session.workspace().await?.delete::<StandingApproval>(&id, "Revoked").await,
            Self::Stats(stats) => stats.run(&session.workspace().await?).await,
            Self::Agent(command) => command.run(session).await,
        }
    }
}

async fn fail(out: Output, id: &str, reason: String) -> Result<()> {
    let client = client::person()?;
    let path = format!("/v1/approvals/{}/fail", client::approval_id(&client, id).await?);
    let run: Approval = client.post_repeatable(&path, &Failure { reason }).await?;
    out.line(&run, &format!("{}  Marked as failed. That undoes nothing, so check what the run did.", run.id.short()))
}

async fn erase(out: Output, id: &str, yes: bool) -> Result<()> {
    let client = client::person()?;
    let Approval { id, requested_action, .. } = client::review(&client, id).await?;
    let question = format!("Erase \"{}\" for good?", text::visible(&text::shorten(&requested_action, 100)));
    ensure!(yes || !input::declines(&question)?, "nothing was erased");
    let left: Approval = client.post_repeatable(&format!("/v1/approvals/{id}/erase"), &json!({})).await?;
    out.line(&left, &format!("{}  Erased. Backups and messages already sent keep it.", left.id.short()))
}
