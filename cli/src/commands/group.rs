use anyhow::Result;
use approval_types::{
    departure::Departure,
    group::{Group, GroupChange, NewGroup},
};

use super::departure::Caution;
use crate::{
    output::Row,
    session::{Read, Workspace},
};

/// A group is given by its name or id, and a member by their handle or id.
#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a group
    Create {
        name: String,
        #[arg(value_name = "MEMBER")]
        members: Vec<String>,
    },
    /// Add members; their yes counts for the requests that are made from now on
    Add {
        group: String,
        #[arg(value_name = "MEMBER", required = true)]
        members: Vec<String>,
    },
    /// Remove members, and void their votes on what waits for the group
    Remove {
        group: String,
        #[arg(value_name = "MEMBER", required = true)]
        members: Vec<String>,
        #[command(flatten)]
        caution: Caution,
    },
    /// Rename a group that no rule names
    Rename { group: String, name: String },
    /// Delete a group that nothing refers to
    Delete { group: String },
    #[command(flatten)]
    Read(Read),
}

impl Command {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        let mut change = GroupChange::default();
        let group = match self {
            Self::Create { name, members } => {
                let new = NewGroup { name, members: workspace.ids(&members).await? };
                return workspace.create::<Group>(&new).await.map(drop);
            }
            Self::Delete { group } => return workspace.delete::<Group>(&group, "Deleted").await,
            Self::Read(read) => return workspace.read::<Group>(read).await,
            Self::Add { group, members } => {
                change.add_members = Some(workspace.ids(&members).await?);
                group
            }
            Self::Remove { group, members, caution } => {
                let (members, group_id) = (workspace.ids(&members).await?, Some(workspace.id(&group).await?));
                let departure = Departure { members, group_id, role: None };
                caution.check(workspace, &departure).await?;
                change.remove_members = Some(departure.members);
                group
            }
            Self::Rename { group, name } => {
                change.name = Some(name);
                group
            }
        };
        workspace.update::<Group>(&group, &change).await
    }
}

impl Row for Group {
    const HEADER: &[&str] = &["ID", "NAME", "MEMBERS"];

    fn cells(&self) -> Vec<String> {
        let expected = self.expected.iter().map(|handle| format!("{handle} (yet to join)"));
        let members = Vec::from_iter(self.member_handles.iter().cloned().chain(expected));
        vec![self.id.short(), self.name.clone(), members.join(", ")]
    }
}
