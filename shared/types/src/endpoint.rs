//! Where a workspace's events are sent.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AiLenser, Id, Secret, Time, channel::Channel, group::Group, named_enum, resource::resource};

named_enum! {
    EndpointKind { Webhook = "webhook", Slack = "slack", Email = "email" }
}

named_enum! {
    /// An event that an endpoint can subscribe to.
    Topic {
        Pending = "approval_pending", Granted = "approval_granted", Modified = "approval_modified",
        Rejected = "approval_rejected", TimedOut = "approval_timed_out", Withdrawn = "approval_withdrawn",
        Reminder = "approval_reminder", Checkpoint = "audit_checkpoint",
    }
}

impl Topic {
    /// Whether an endpoint that names no events gets it.
    pub fn is_default(self) -> bool {
        !matches!(self, Self::Reminder | Self::Checkpoint)
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Endpoint {
    pub id: Id<Endpoint>,
    /// Unique in the workspace. A server of 0.2.0 sends none.
    #[serde(default)]
    pub name: String,
    pub ai_lenser_id: Id<AiLenser>,
    pub kind: EndpointKind,
    /// Of a Slack URL, only the host.
    pub url: Option<String>,
    pub address: Option<String>,
    /// For a Slack app: the id of the Slack channel that it posts to.
    #[serde(rename = "channel")]
    pub slack_channel_id: Option<String>,
    #[serde(default)]
    pub shows_inputs: bool,
    /// The header in which a webhook sends a credential. Its value is never shown.
    pub header_name: Option<String>,
    /// The events of requests that it gets.
    pub events: Vec<Topic>,
    /// Whether it gets `audit_checkpoint` too. That is not listed in `events`, where an older client would refuse it.
    #[serde(default)]
    pub gets_checkpoints: bool,
    pub group_id: Option<Id<Group>>,
    #[serde(default)]
    pub from_reminder: u8,
    /// False for an email address that has not yet given back its code.
    pub confirmed: bool,
    pub enabled: bool,
    /// `by_owner`, `gone` or `failing`.
    pub disabled_reason: Option<String>,
    pub failing_since: Option<Time>,
    /// A webhook's signing secret, shown once: when it is made or rotated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<Secret>,
    pub created_at: Time,
}
resource!(Endpoint, "endpoint", "endpoints", called name);

impl Endpoint {
    pub fn channel(&self) -> Channel {
        match self.kind {
            EndpointKind::Webhook => Channel::Webhook,
            EndpointKind::Slack if self.slack_channel_id.is_some() => Channel::SlackApp,
            EndpointKind::Slack => Channel::SlackWebhook,
            EndpointKind::Email => Channel::Email,
        }
    }

    pub fn gets(&self, topic: Topic) -> bool {
        self.events.contains(&topic) || (topic == Topic::Checkpoint && self.gets_checkpoints)
    }

    pub fn target(&self) -> &str {
        self.url.as_deref().or(self.address.as_deref()).or(self.slack_channel_id.as_deref()).unwrap_or_default()
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"kind": "email", "address": "owner@example.com", "events": ["approval_pending"]}))]
pub struct NewEndpoint {
    /// What a settings file and a command call it. By default it is named after its kind.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 255))]
    pub name: Option<String>,
    pub kind: EndpointKind,
    /// For a webhook, or Slack's incoming webhook.
    pub url: Option<Secret>,
    /// For email.
    pub address: Option<String>,
    /// For a Slack app: the id of the channel. Its kind is `slack`.
    #[serde(rename = "channel", skip_serializing_if = "Option::is_none")]
    pub slack_channel_id: Option<String>,
    /// For a Slack app. It is never shown again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bot_token: Option<Secret>,
    /// For a Slack app. It is never shown again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signing_secret: Option<Secret>,
    /// Lets a Slack app show a request's inputs, and so offer Approve. False by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shows_inputs: Option<bool>,
    /// For a webhook whose receiver wants a credential: the header that carries it, such as `Authorization`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 100))]
    pub header_name: Option<String>,
    /// That header's value, as one line of printable ASCII. It is never shown again.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 4096))]
    pub header_value: Option<Secret>,
    /// All but `approval_reminder` and `audit_checkpoint` by default. Slack and email get reminders along with
    /// `approval_pending`, and only a webhook can get checkpoints.
    pub events: Option<Vec<Topic>>,
    /// Hear only of the requests that this group must approve.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group_id: Option<Id<Group>>,
    /// Hear of a request only from this reminder on. 0, the default, is from its start.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 10))]
    pub from_reminder: Option<i32>,
}

impl NewEndpoint {
    /// `target` is the URL, the address, or a Slack channel's id or link.
    pub fn to(channel: Channel, target: &str) -> Self {
        let (kind, url, address, slack_channel_id) = match channel {
            Channel::Webhook => (EndpointKind::Webhook, Some(target.into()), None, None),
            Channel::SlackWebhook => (EndpointKind::Slack, Some(target.into()), None, None),
            Channel::SlackApp => (EndpointKind::Slack, None, None, Some(slack_channel_id_in(target))),
            Channel::Email => (EndpointKind::Email, None, Some(target.into()), None),
        };
        Self {
            name: None,
            kind,
            url,
            address,
            slack_channel_id: slack_channel_id.map(Into::into),
            bot_token: None,
            signing_secret: None,
            shows_inputs: None,
            header_name: None,
            header_value: None,
            events: None,
            group_id: None,
            from_reminder: None,
        }
    }
}

/// The Slack channel's id in a link to it, or to one of its messages. Anything else is left for SQL to refuse.
fn slack_channel_id_in(link: &str) -> &str {
    let is_id = |piece: &&str| {
        piece.len() > 6 && piece.starts_with(['C', 'G', 'D']) && !piece.contains(|it: char| it.is_ascii_lowercase())
    };
    let pieces = link.split(|it: char| !it.is_ascii_alphanumeric());
    pieces.filter(|_| link.contains('/')).find(is_id).unwrap_or(link)
}

/// What is left out stays as it is.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"enabled": false}))]
pub struct EndpointChange {
    /// What a settings file and a command call it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 255))]
    pub name: Option<String>,
    pub enabled: Option<bool>,
    pub events: Option<Vec<Topic>>,
    /// Null removes the endpoint's group.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "serde_with::rust::double_option")]
    #[schemars(with = "Option<Id<Group>>")]
    pub group_id: Option<Option<Id<Group>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 10))]
    pub from_reminder: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shows_inputs: Option<bool>,
    /// With `header_value`, it replaces a webhook's header. Null removes the header.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "serde_with::rust::double_option")]
    #[schemars(with = "Option<String>", length(min = 1, max = 100))]
    pub header_name: Option<Option<String>>,
    /// It is never shown again.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "serde_with::rust::double_option")]
    #[schemars(with = "Option<Secret>", length(min = 1, max = 4096))]
    pub header_value: Option<Option<Secret>>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"code": "0123456789AB"}))]
pub struct Confirmation {
    /// The code that was mailed to the address.
    pub code: Secret,
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_channel_is_found_in_the_links_that_people_paste() {
        for link in [
            "C0123456789",
            "https://example.slack.com/archives/C0123456789/",
            "https://example.slack.com/archives/C0123456789/p1590000000000100?thread_ts=1.2&cid=C0123456789",
            "https://app.slack.com/client/T0123456789/C0123456789/details/",
            "https://slack.com/app_redirect?channel=C0123456789",
        ] {
            assert_eq!(super::slack_channel_id_in(link), "C0123456789");
        }
        assert_eq!(super::slack_channel_id_in("#DEPLOYS"), "#DEPLOYS");
    }
}
