//! The Slack app's way in: its manifest, its clicks, and the links from its users to members.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{AiLenser, Id, Time, json::Json, member::Member, resource::resource};

/// What Slack makes the app from, for the gate at this URL.
pub fn manifest(gate_url: &str) -> String {
    let url = Json::of(&format!("{}/v1/slack/interactions", gate_url.trim_end_matches('/')));
    include_str!("../slack-manifest.json").replace("\"https://gate.example.com/v1/slack/interactions\"", url.text())
}

/// A Slack user whose clicks count as a member's.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct SlackLink {
    pub id: Id<SlackLink>,
    pub ai_lenser_id: Id<AiLenser>,
    pub lenser_id: Id<Member>,
    pub handle: String,
    pub slack_team_id: String,
    pub slack_user_id: String,
    /// As it was when the link was made. It is only shown, and never matched.
    pub slack_user_name: Option<String>,
    pub created_at: Time,
}
resource!(SlackLink, "Slack link", "slack-links", called handle);
