//! The Slack app's way in: its manifest, its clicks, and the links from its users to members.

pub use approval_types::slack::*;

use crate::{Backend, Id, Result, Secret, Workspace, db::Call, endpoint::Endpoint};

/// A request that says it is from Slack. Nothing of it has been checked.
pub struct Click {
    pub endpoint_id: Id<Endpoint>,
    pub timestamp: String,
    pub signature: String,
    pub body: String,
}

impl Backend {
    pub async fn take_slack_click(&self, click: &Click) -> Result<()> {
        let Click { endpoint_id, timestamp, signature, body } = click;
        self.run(Call::repeatable("agents_api.take_slack_click", &[endpoint_id, timestamp, signature, body])).await
    }
}

impl Workspace {
    pub async fn has_slack_app(&self) -> Result<bool> {
        self.run(Call::repeatable("agents_api.has_slack_app", &[])).await
    }

    /// Only a browser's session gets one.
    pub async fn create_slack_code(&self) -> Result<Secret> {
        self.run(Call::once("agents_api.create_slack_code", &[])).await
    }

    pub async fn delete_slack_link(&self, id: Id<SlackLink>) -> Result<SlackLink> {
        self.run(Call::once("agents_api.delete_slack_link", &[&id])).await
    }
}
