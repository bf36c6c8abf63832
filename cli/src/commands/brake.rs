//! `lf pause` and `lf resume`.

use anyhow::Result;
use approval_types::{
    brake::{self, NewPause},
    text,
};
use reqwest::Method;

use crate::session::Workspace;

#[derive(clap::Args)]
pub struct Pause {
    /// For the other members, and the action log
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    /// Only say whether it is paused
    #[arg(long, conflicts_with = "reason")]
    status: bool,
}

impl Pause {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        let (client, path) = (&workspace.client, workspace.path("pause"));
        let state = match self.status {
            true => client.get(&path, &()).await?,
            false => client.post_repeatable(&path, &NewPause { reason: self.reason }).await?,
        };
        tell(workspace, &state)
    }
}

pub async fn resume(workspace: &Workspace) -> Result<()> {
    let client = &workspace.client;
    tell(workspace, &client.send(client.request(Method::DELETE, &workspace.path("pause"))).await?)
}

fn tell(workspace: &Workspace, state: &brake::Pause) -> Result<()> {
    let handle = &workspace.here.handle;
    let line = match (state.paused_at, &state.paused_by_handle) {
        (Some(time), Some(person)) => format!(
            "{handle} was paused by {person} at {}{}. Nothing can be claimed until an owner runs `lf resume`.",
            text::moment(time),
            state.reason.as_ref().map(|reason| format!(": {}", reason.trim_end_matches('.'))).unwrap_or_default(),
        ),
        _ => format!("{handle} is running. {}", state.release()).trim_end().to_owned(),
    };
    workspace.out.line(state, &line)
}
