use anyhow::Result;
use approval_types::{
    standing::{NewStandingApproval, StandingApproval},
    text,
};

use crate::{output::Row, session::Workspace};

#[derive(clap::Args)]
pub struct Grant {
    /// The workflow that it covers
    #[arg(long, value_name = "NAME", requires = "gate", required_unless_present = "schedule")]
    workflow: Option<String>,
    /// The gate kind that it covers in that workflow
    #[arg(long, alias = "kind", value_name = "KIND", requires = "workflow")]
    gate: Option<String>,
    /// Cover this schedule's runs instead
    #[arg(long, value_name = "NAME", conflicts_with_all = ["workflow", "gate"])]
    schedule: Option<String>,
    /// How long it lasts: 24 by default, 720 at most
    #[arg(long, value_name = "N", value_parser = hours)]
    hours: Option<f64>,
    /// How many requests it may approve
    #[arg(long, value_name = "N")]
    max_uses: Option<i32>,
}

/// JSON writes NaN and infinity as null, which would mean the default.
pub fn hours(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|hours: &f64| hours.is_finite()).ok_or("it must be a number")
}

impl Grant {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        let new = NewStandingApproval {
            workflow_id: workspace.optional_id(self.workflow).await?,
            gate_kind: self.gate,
            schedule_id: workspace.optional_id(self.schedule).await?,
            hours: self.hours,
            max_uses: self.max_uses,
        };
        workspace.create::<StandingApproval>(&new).await.map(drop)
    }
}

impl Row for StandingApproval {
    const HEADER: &[&str] = &["ID", "STATUS", "WORKFLOW", "COVERS", "GIVEN BY", "USES", "USES LEFT", "ENDS"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.id.short(),
            self.status.to_string(),
            self.workflow_title.clone(),
            self.scope(),
            self.granted_by_handle.clone(),
            self.uses.to_string(),
            self.uses_left.map_or("no limit".to_owned(), |left| left.to_string()),
            text::moment(self.revoked_at.unwrap_or(self.expires_at)),
        ]
    }
}
