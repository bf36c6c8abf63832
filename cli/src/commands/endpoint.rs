use anyhow::{Context, Result};
use approval_types::{
    Secret,
    channel::Channel,
    delivery::Delivery,
    endpoint::{Confirmation, Endpoint, EndpointChange, NewEndpoint, Topic},
    env::{self, LF_ENDPOINT_HEADER_VALUE},
};
use serde_json::json;

use crate::{
    input,
    output::Row,
    session::{Read, Workspace},
};

#[derive(clap::Args)]
pub struct Create {
    /// webhook, slack (an incoming webhook), slack-app or email
    kind: Channel,
    /// The URL, the email address, or the id or link of the app's channel
    target: String,
    /// What commands and a settings file call it
    #[arg(long)]
    name: Option<String>,
    /// Only these, such as approval_pending,approval_timed_out; by default all but audit_checkpoint and a webhook's
    /// reminders
    #[arg(long, value_delimiter = ',')]
    events: Option<Vec<Topic>>,
    /// Only of the requests that this group must approve
    #[arg(long)]
    group: Option<String>,
    /// Only from a request's Nth reminder on
    #[arg(long, value_name = "N")]
    from_reminder: Option<i32>,
    /// Send a credential in this header; without `: VALUE`, that comes from LF_ENDPOINT_HEADER_VALUE or is asked for
    #[arg(long, value_name = "NAME[: VALUE]", help_heading = "Webhook")]
    header: Option<Secret>,
    /// Show a request's inputs in the channel, and offer Approve
    #[arg(long, help_heading = "Slack app")]
    show_inputs: bool,
    /// Asked for if left out, which keeps it out of the shell's history
    #[arg(long, env = env::LF_SLACK_BOT_TOKEN.name, hide_env_values = true, help_heading = "Slack app")]
    bot_token: Option<Secret>,
    /// Asked for if left out
    #[arg(long, env = env::LF_SLACK_SIGNING_SECRET.name, hide_env_values = true, help_heading = "Slack app")]
    signing_secret: Option<Secret>,
}

impl Create {
    async fn run(self, workspace: &Workspace) -> Result<()> {
        let (header_name, header_value) = self.header.as_ref().map(read_header).transpose()?.unzip();
        let mut new = NewEndpoint {
            name: self.name,
            header_name,
            header_value,
            events: self.events,
            group_id: workspace.optional_id(self.group).await?,
            from_reminder: self.from_reminder,
            shows_inputs: self.show_inputs.then_some(true),
            ..NewEndpoint::to(self.kind, &self.target)
        };
        if self.kind == Channel::SlackApp {
            let given_or_typed = |given: Option<Secret>, name: &str, variable: env::Variable| match given {
                Some(given) => Ok(given),
                None => {
                    input::secret(name)?.with_context(|| format!("the {name} is missing: paste it, or set {variable}"))
                }
            };
            new.bot_token = Some(given_or_typed(self.bot_token, "Bot User OAuth Token", env::LF_SLACK_BOT_TOKEN)?);
            new.signing_secret =
                Some(given_or_typed(self.signing_secret, "Signing Secret", env::LF_SLACK_SIGNING_SECRET)?);
        }
        let endpoint: Endpoint = workspace.create(&new).await?;
        let id = endpoint.id.short();
        if !endpoint.confirmed {
            eprintln!("A code is on its way there. Run `lf endpoint confirm {id} CODE`.");
        } else if endpoint.channel() == Channel::SlackApp {
            eprintln!("Invite the app to the channel, and then run `lf endpoint test {id}`.");
        }
        Ok(())
    }
}

/// A name alone keeps the value out of the shell's history.
fn read_header(given: &Secret) -> Result<(String, Secret)> {
    if let Some((name, value)) = given.expose().split_once(':') {
        return Ok((name.to_owned(), value.trim_matches(' ').into()));
    }
    let value = match LF_ENDPOINT_HEADER_VALUE.optional(str::parse::<String>)? {
        Some(value) => Some(value.into()),
        None => input::secret("The header's value")?,
    };
    let value =
        value.with_context(|| format!("the header's value is missing: paste it, or set {LF_ENDPOINT_HEADER_VALUE}"))?;
    Ok((given.expose().to_owned(), value))
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Subscribe to events; a webhook's signing secret is shown once
    Create(Create),
    /// Give back the code that an email address got
    Confirm { id: String, code: Secret },
    /// Choose what it hears, shows and sends
    #[command(group = clap::ArgGroup::new("change").required(true).multiple(true))]
    Update {
        id: String,
        /// What commands and a settings file call it
        #[arg(long, group = "change")]
        name: Option<String>,
        /// Such as approval_pending,approval_timed_out
        #[arg(long, value_delimiter = ',', group = "change")]
        events: Option<Vec<Topic>>,
        /// Only of the requests that this group must approve
        #[arg(long, group = "change")]
        group: Option<String>,
        /// Of every request
        #[arg(long, group = "change", conflicts_with = "group")]
        no_group: bool,
        /// Only from a request's Nth reminder on; 0 for its start
        #[arg(long, value_name = "N", group = "change")]
        from_reminder: Option<i32>,
        /// For a Slack app: show a request's inputs, and offer Approve
        #[arg(long, group = "change")]
        show_inputs: bool,
        /// Stop showing them
        #[arg(long, group = "change", conflicts_with = "show_inputs")]
        no_show_inputs: bool,
        /// For a webhook: send a credential in this header; without `: VALUE`, that comes from
        /// LF_ENDPOINT_HEADER_VALUE or is asked for
        #[arg(long, value_name = "NAME[: VALUE]", group = "change")]
        header: Option<Secret>,
        /// Stop sending it, and forget its value
        #[arg(long, group = "change", conflicts_with = "header")]
        no_header: bool,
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
            Self::Create(create) => create.run(workspace).await,
            Self::Confirm { id, code } => workspace.act::<Endpoint>(&id, "confirm", &Confirmation { code }).await,
            Self::Update {
                id,
                name,
                events,
                group,
                no_group,
                from_reminder,
                show_inputs,
                no_show_inputs,
                header,
                no_header,
            } => {
                let group_id = Some(workspace.optional_id(group).await?).filter(|id| id.is_some() || no_group);
                let shows_inputs = (show_inputs || no_show_inputs).then_some(show_inputs);
                let (field, value) = header.as_ref().map(read_header).transpose()?.unzip();
                let (header_name, header_value) = ((field.is_some() || no_header).then_some(field), value.map(Some));
                let change = EndpointChange {
                    name,
                    enabled: None,
                    events,
                    group_id,
                    from_reminder,
                    shows_inputs,
                    header_name,
                    header_value,
                };
                workspace.update::<Endpoint>(&id, &change).await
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
    const HEADER: &[&str] = &["ID", "NAME", "KIND", "STATE", "TARGET", "EVENTS"];

    fn cells(&self) -> Vec<String> {
        let state = match &self.disabled_reason {
            Some(reason) => format!("disabled ({reason})"),
            None if !self.confirmed => "unconfirmed".to_owned(),
            None if self.failing_since.is_some() => "failing".to_owned(),
            None => "enabled".to_owned(),
        };
        let events = Vec::from_iter(Topic::ALL.iter().filter(|topic| self.gets(**topic)).map(|topic| topic.as_str()));
        let is_default = Topic::ALL.iter().all(|topic| self.gets(*topic) == topic.is_default());
        let hears = [
            Some(if is_default { "all".to_owned() } else { events.join(",") }),
            self.group_id.map(|group| format!("of the group {}", group.short())),
            (self.from_reminder > 0).then(|| format!("from reminder {}", self.from_reminder)),
            self.shows_inputs.then(|| "with inputs".to_owned()),
        ];
        let hears = Vec::from_iter(hears.into_iter().flatten()).join(", ");
        vec![self.id.short(), self.name.clone(), self.channel().to_string(), state, self.target().to_owned(), hears]
    }
}
