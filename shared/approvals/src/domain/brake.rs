//! Stopping a whole workspace, or one agent.

pub use approval_types::brake::*;

use crate::{Id, Result, Workspace, db::Call, token::AgentToken};

impl Workspace {
    pub async fn pause_state(&self) -> Result<Pause> {
        self.run(Call::repeatable("agents_api.get_pause", &[])).await
    }

    pub async fn pause(&self, new: &NewPause) -> Result<Pause> {
        self.run(Call::once("agents_api.pause", &[&new.reason])).await
    }

    pub async fn resume(&self) -> Result<Pause> {
        self.run(Call::once("agents_api.resume", &[])).await
    }

    pub async fn stop_agent(&self, id: Id<AgentToken>) -> Result<AgentToken> {
        self.run(Call::once("agents_api.stop_agent", &[&id])).await
    }
}
