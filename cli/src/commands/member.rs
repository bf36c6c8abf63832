//! The people of a workspace, and invitations to it.

use anyhow::Result;
use approval_types::{
    departure::Departure,
    member::{Invitation, Member, NewRole, Role, invitation_link},
    text,
};
use clap::Subcommand;

use super::departure::Caution;
use crate::{
    output::{Row, or_dash, say},
    session::{Read, Workspace},
};

#[derive(Subcommand)]
pub enum InvitationCommand {
    /// Make a code that lets one person join within 7 days
    Create {
        /// owner, co_owner, approver or auditor
        #[arg(long, default_value = "co_owner")]
        role: Role,
        /// Only the person of this handle can accept it; they then enter the groups that a settings file lists them in
        #[arg(long)]
        handle: Option<String>,
    },
    /// End an invitation that is still open
    Revoke { id: String },
    #[command(flatten)]
    Read(Read),
}

#[derive(Subcommand)]
pub enum MemberCommand {
    /// Make a member, given by id or handle, an owner, a co_owner, an approver or an auditor
    SetRole {
        member: String,
        role: Role,
        #[command(flatten)]
        caution: Caution,
    },
    /// Remove a member, given by id or handle
    Remove {
        member: String,
        #[command(flatten)]
        caution: Caution,
    },
    #[command(flatten)]
    Read(Read),
}

impl InvitationCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::Create { role, handle } => {
                let invitation: Invitation = workspace.create(&NewRole { role, handle }).await?;
                let Some(code) = invitation.code.filter(|_| !workspace.out.json) else { return Ok(()) };
                let (url, code) = (&workspace.client.url, text::visible(code.expose()));
                let handle = invitation.handle.as_deref().map(text::visible);
                say(format!("\nSend them this link:\n  {}", invitation_link(url, &code, handle.as_deref())))?;
                // Of the characters that a handle can hold, only the space means something to a shell.
                let handle = handle.map_or("NAME".to_owned(), |handle| handle.replace(' ', "\\ "));
                say(format!("or this command:\n  lf login {url} --invitation {code} --handle {handle}"))
            }
            Self::Revoke { id } => workspace.delete::<Invitation>(&id, "Revoked").await,
            Self::Read(read) => workspace.read::<Invitation>(read).await,
        }
    }
}

impl MemberCommand {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::SetRole { member, role, caution } => {
                let id = workspace.id(&member).await?;
                caution.check(workspace, &Departure { members: vec![id], group_id: None, role: Some(role) }).await?;
                workspace.update::<Member>(&id.to_string(), &NewRole { role, handle: None }).await
            }
            Self::Remove { member, caution } => {
                let id = workspace.id(&member).await?;
                caution.check(workspace, &Departure { members: vec![id], ..Departure::default() }).await?;
                workspace.delete::<Member>(&id.to_string(), "Removed").await
            }
            Self::Read(read) => workspace.read::<Member>(read).await,
        }
    }
}

impl Row for Invitation {
    const HEADER: &[&str] = &["ID", "ROLE", "STATUS", "EXPIRES", "ONLY FOR"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.id.short(),
            self.real_role().to_string(),
            self.status.to_string(),
            text::moment(self.expires_at),
            or_dash(self.handle.as_ref()),
        ]
    }
}

impl Row for Member {
    const HEADER: &[&str] = &["ID", "HANDLE", "ROLE", "JOINED"];

    fn cells(&self) -> Vec<String> {
        vec![self.id.short(), self.handle.clone(), self.real_role().to_string(), text::moment(self.created_at)]
    }
}
