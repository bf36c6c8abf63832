//! Where a workspace's events are sent.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Id, Result, Secret, Time, Workspace, db::Call, delivery::Delivery, group::Group, named_enum, resource::resource,
};

named_enum! {
    EndpointKind { Webhook = "webhook", Slack = "slack", Email = "email" }
}

named_enum! {
    /// An event that an endpoint can subscribe to.
    Topic {
        Pending = "approval_pending", Granted = "approval_granted", Modified = "approval_modified",
        Rejected = "approval_rejected", TimedOut = "approval_timed_out", Withdrawn = "approval_withdrawn",
    }
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Endpoint {
    pub id: Id<Endpoint>,
    pub ai_lenser_id: Id<Workspace>,
    pub kind: EndpointKind,
    /// Of a Slack URL, only the host.
    pub url: Option<String>,
    pub address: Option<String>,
    pub events: Vec<Topic>,
    pub group_id: Option<Id<Group>>,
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
resource!(Endpoint, "endpoint", "endpoints");

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"kind": "email", "address": "owner@example.com", "events": ["approval_pending"]}))]
pub struct NewEndpoint {
    pub kind: EndpointKind,
    /// For a webhook or Slack.
    pub url: Option<Secret>,
    /// For email.
    pub address: Option<String>,
    /// All of them by default.
    pub events: Option<Vec<Topic>>,
    /// Hear only of the requests that this group must approve.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group_id: Option<Id<Group>>,
}

/// What is left out stays as it is.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"enabled": false}))]
pub struct EndpointChange {
    pub enabled: Option<bool>,
    pub events: Option<Vec<Topic>>,
    /// Null unties it from its group.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "serde_with::rust::double_option")]
    #[schemars(with = "Option<Id<Group>>")]
    pub group_id: Option<Option<Id<Group>>>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"code": "0123456789AB"}))]
pub struct Confirmation {
    /// The code that was mailed to the address.
    pub code: Secret,
}

impl Workspace {
    pub async fn create_endpoint(&self, new: &NewEndpoint) -> Result<Endpoint> {
        let url = new.url.as_ref().map(Secret::expose);
        self.run(Call::once("agents_api.create_endpoint", &[&new.kind, &url, &new.address, &new.events, &new.group_id]))
            .await
    }

    pub async fn update_endpoint(&self, id: Id<Endpoint>, change: &EndpointChange) -> Result<Endpoint> {
        let EndpointChange { enabled, events, group_id } = change;
        self.run(Call::once("agents_api.update_endpoint", &[&id, enabled, events, &group_id.is_some(), group_id])).await
    }

    pub async fn confirm_endpoint(&self, id: Id<Endpoint>, confirmation: &Confirmation) -> Result<Endpoint> {
        self.run(Call::once("agents_api.confirm_endpoint", &[&id, &confirmation.code.expose()])).await
    }

    pub async fn rotate_endpoint_secret(&self, id: Id<Endpoint>) -> Result<Endpoint> {
        self.run(Call::once("agents_api.rotate_endpoint_secret", &[&id])).await
    }

    pub async fn test_endpoint(&self, id: Id<Endpoint>) -> Result<Delivery> {
        self.run(Call::once("agents_api.test_endpoint", &[&id])).await
    }

    pub async fn delete_endpoint(&self, id: Id<Endpoint>) -> Result<Endpoint> {
        self.run(Call::once("agents_api.delete_endpoint", &[&id])).await
    }
}
