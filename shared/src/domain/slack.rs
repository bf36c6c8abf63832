//! The Slack app's way in: its manifest, its clicks, and the links from its users to members.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Gate, Id, Result, Secret, Time, Workspace, db::Call, endpoint::Endpoint, json::Json, member::Member,
    resource::resource,
};

/// What Slack makes the app from, for the gate at this URL.
pub fn manifest(gate_url: &str) -> String {
    let url = Json::of(&format!("{}/v1/slack/interactions", gate_url.trim_end_matches('/')));
    include_str!("../../slack-manifest.json").replace("\"https://gate.example.com/v1/slack/interactions\"", url.text())
}

/// A Slack user whose clicks count as a member's.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct SlackLink {
    pub id: Id<SlackLink>,
    pub ai_lenser_id: Id<Workspace>,
    pub lenser_id: Id<Member>,
    pub handle: String,
    pub slack_team_id: String,
    pub slack_user_id: String,
    /// As it was when the link was made. It is only shown, and never matched.
    pub slack_user_name: Option<String>,
    pub created_at: Time,
}
resource!(SlackLink, "Slack link", "slack-links", called handle);

/// A request that says it is from Slack. Nothing of it has been checked.
pub struct Click {
    pub endpoint_id: Id<Endpoint>,
    pub timestamp: String,
    pub signature: String,
    pub body: String,
}

impl Gate {
    pub async fn take_slack_click(&self, click: &Click) -> Result<()> {
        let Click { endpoint_id, timestamp, signature, body } = click;
        self.run(Call::repeatable("agents_api.take_slack_click", &[endpoint_id, timestamp, signature, body])).await
    }
}

impl Workspace {
    /// Only a browser's session gets one.
    pub async fn create_slack_code(&self) -> Result<Secret> {
        self.run(Call::once("agents_api.create_slack_code", &[])).await
    }

    pub async fn delete_slack_link(&self, id: Id<SlackLink>) -> Result<SlackLink> {
        self.run(Call::once("agents_api.delete_slack_link", &[&id])).await
    }
}
