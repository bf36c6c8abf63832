use anyhow::Result;
use approval_types::{
    Time,
    deputy::{Deputy, NewDeputy, end_of_day},
    resource::Resource,
    text,
};

use crate::{
    output::{Row, note},
    session::{Read, Workspace},
};

/// A member is given by their handle or id.
#[derive(clap::Subcommand)]
pub enum Command {
    /// Name who votes in a member's place, on pending requests too; it replaces their earlier deputy
    Set {
        /// The member who is away
        member: String,
        deputy: String,
        /// Their last day away, in UTC, or a time such as 2027-08-31T17:00:00Z
        #[arg(long, value_name = "DATE", value_parser = until)]
        until: Time,
    },
    /// End a deputy's time early
    End {
        /// The member who was away, by their handle
        member: String,
    },
    #[command(flatten)]
    Read(Read),
}

fn until(argument: &str) -> Result<Time, &'static str> {
    argument.parse().ok().or_else(|| end_of_day(argument)).ok_or("give a date like 2027-08-31, or 2027-08-31T17:00:00Z")
}

impl Command {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        match self {
            Self::Set { member, deputy, until } => {
                let ids = workspace.ids(&[member, deputy]).await?;
                let new = NewDeputy { lenser_id: ids[0], deputy_id: ids[1], until };
                let named: Deputy = workspace.client.post_repeatable(&workspace.path(Deputy::PATH), &new).await?;
                named.stranded.iter().flat_map(|stranded| stranded.lines()).for_each(note);
                let Deputy { handle, deputy_handle, until, .. } = &named;
                workspace
                    .out
                    .line(&named, &format!("{deputy_handle} votes for {handle} until {}.", text::moment(*until)))
            }
            Self::End { member } => workspace.delete::<Deputy>(&member, "Ended").await,
            Self::Read(read) => workspace.read::<Deputy>(read).await,
        }
    }
}

impl Row for Deputy {
    const HEADER: &[&str] = &["ID", "AWAY", "DEPUTY", "UNTIL"];

    fn cells(&self) -> Vec<String> {
        let until = text::moment(self.until) + if self.is_serving() { "" } else { " (over)" };
        vec![self.id.short(), self.handle.clone(), self.deputy_handle.clone(), until]
    }
}
