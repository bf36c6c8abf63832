//! The people of a workspace, and invitations to it.

use anyhow::Result;
use approval_types::{
    member::{Invitation, Member, NewRole, Role},
    text,
};
use clap::Subcommand;

use crate::{
    output::{Row, say},
    session::{Read, Workspace},
};

#[derive(Subcommand)]
pub enum InvitationCommand {
    /// Make a code that lets one person join within 7 days
    Create {
        /// owner or co_owner
        #[arg(long, default_value = "co_owner")]
        role: Role,
    },
    /// End an invitation that is still open
    Revoke { id: String },
    #[command(flatten)]
    Read(Read),
}

#[derive(Subcommand)]
pub enum MemberCommand {
    /// Make a member, given by id or handle, an owner or a co_owner
    SetRole { member: String, role: Role },
    /// Remove a member, given by id or handle
    Remove { member: String },
    #[command(flatten)]
    Read(Read),
}

impl InvitationCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::Create { role } => {
                let invitation: Invitation = workspace.create(&NewRole { role }).await?;
                let Some(code) = invitation.code.filter(|_| !workspace.out.json) else { return Ok(()) };
                let (url, code) = (&workspace.client.url, text::visible(code.expose()));
                say(format!("\nSend them this link:\n  {url}/join?code={code}"))?;
                say(format!("or this command:\n  lf login {url} --invitation {code} --handle NAME"))
            }
            Self::Revoke { id } => workspace.delete::<Invitation>(&id, "Revoked").await,
            Self::Read(read) => workspace.read::<Invitation>(read).await,
        }
    }
}

impl MemberCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::SetRole { member, role } => workspace.update::<Member>(&member, &NewRole { role }).await,
            Self::Remove { member } => workspace.delete::<Member>(&member, "Removed").await,
            Self::Read(read) => workspace.read::<Member>(read).await,
        }
    }
}

impl Row for Invitation {
    const HEADER: &[&str] = &["ID", "ROLE", "STATUS", "EXPIRES"];

    fn cells(&self) -> Vec<String> {
        vec![self.id.short(), self.role.to_string(), self.status.to_string(), text::moment(self.expires_at)]
    }
}

impl Row for Member {
    const HEADER: &[&str] = &["ID", "HANDLE", "ROLE", "JOINED"];

    fn cells(&self) -> Vec<String> {
        vec![self.id.short(), self.handle.clone(), self.role.to_string(), text::moment(self.created_at)]
    }
}
