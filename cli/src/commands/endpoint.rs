use anyhow::Result;
use approvals::{
    Secret,
    delivery::Delivery,
    endpoint::{Confirmation, Endpoint, EndpointChange, EndpointKind, NewEndpoint, Topic},
};
use serde_json::json;

use crate::{
    output::{Row, or_dash},
    session::{Read, Workspace},
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Subscribe to events; a webhook's signing secret is shown once
    Create {
        /// webhook, slack or email
        kind: EndpointKind,
        /// The URL, or the email address
        target: String,
        /// Only these, such as approval_pending,approval_timed_out; all by default
        #[arg(long, value_delimiter = ',')]
        events: Option<Vec<Topic>>,
        /// Only of the requests that this group must approve
        #[arg(long)]
        group: Option<String>,
    },
    /// Give back the code that an email address got
    Confirm { id: String, code: Secret },
    /// Choose its events, or its group
    #[command(group = clap::ArgGroup::new("change").required(true).multiple(true))]
    Update {
        id: String,
        /// Such as approval_pending,approval_timed_out
        #[arg(long, value_delimiter = ',', group = "change")]
        events: Option<Vec<Topic>>,
        /// Only of the requests that this group must approve
        #[arg(long, group = "change")]
        group: Option<String>,
        /// Of every request
        #[arg(long, group = "change", conflicts_with = "group")]
        no_group: bool,
    },
    /// Stop sending; what it misses can be replayed
    Disable { id: String },
    /// Start sending again
    Enable { id: String },
    /// Send a test message, or a new code to an address that is not confirmed
    Test { id: String },
    /// Make a new signing secret; the old one signs beside it for 24 hours
    RotateSecret { id: String },
    /// Delete it, with its secrets
    Delete { id: String },
    #[command(flatten)]
    Read(Read),
}

impl Command {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        let enable = async |id: String, enabled| {
            workspace.update::<Endpoint>(&id, &EndpointChange { enabled: Some(enabled), ..Default::default() }).await
        };
        match self {
            Self::Create { kind, target, events, group } => {
                let (url, address) =
                    if kind == EndpointKind::Email { (None, Some(target)) } else { (Some(target.into()), None) };
                let group_id = workspace.optional_id(group).await?;
                let endpoint: Endpoint =
                    workspace.create(&NewEndpoint { kind, url, address, events, group_id }).await?;
                if !endpoint.confirmed {
                    eprintln!("A code is on its way there. Run `lf endpoint confirm {} CODE`.", endpoint.id.short());
                }
                Ok(())
            }
            Self::Confirm { id, code } => workspace.act::<Endpoint>(&id, "confirm", &Confirmation { code }).await,
            Self::Update { id, events, group, no_group } => {
                let group_id = Some(workspace.optional_id(group).await?).filter(|id| id.is_some() || no_group);
                workspace.update::<Endpoint>(&id, &EndpointChange { enabled: None, events, group_id }).await
            }
            Self::Disable { id } => enable(id, false).await,
            Self::Enable { id } => enable(id, true).await,
            Self::Test { id } => {
                let sent = workspace.post::<Endpoint, Delivery>(&id, "test", &json!({})).await?;
                let what = if sent.event == "endpoint_test" { "A test" } else { "A new code, in place of the last," };
                let line =
                    format!("{what} is on its way. `lf delivery inspect {}` shows if it arrived.", sent.id.short());
                workspace.out.line(&sent, &line)
            }
            Self::RotateSecret { id } => workspace.act::<Endpoint>(&id, "rotate-secret", &json!({})).await,
            Self::Delete { id } => workspace.delete::<Endpoint>(&id, "Deleted").await,
            Self::Read(read) => workspace.read::<Endpoint>(read).await,
        }
    }
}

impl Row for Endpoint {
    const HEADER: &[&str] = &["ID", "KIND", "STATE", "TARGET", "EVENTS"];

    fn cells(&self) -> Vec<String> {
        let state = match &self.disabled_reason {
            Some(reason) => format!("disabled ({reason})"),
            None if !self.confirmed => "unconfirmed".to_owned(),
            None if self.failing_since.is_some() => "failing".to_owned(),
            None => "enabled".to_owned(),
        };
        let events: Vec<_> = self.events.iter().map(|event| event.as_str()).collect();
        let events = if Topic::ALL.iter().all(|topic| self.events.contains(topic)) {
            "all".to_owned()
        } else {
            events.join(",")
        };
        vec![
            self.id.short(),
            self.kind.to_string(),
            state,
            or_dash(self.url.as_ref().or(self.address.as_ref())),
            self.group_id.map_or(events.clone(), |group| format!("{events}, of the group {}", group.short())),
        ]
    }
}
