use anyhow::{Result, anyhow, ensure};
use approvals::{
    decision::{BulkDecision, Decision, Outcome, Verdict},
    json::Json,
    page::Page,
};

use super::approval_view;
use crate::{
    client::Client,
    exit::describe,
    output::{Output, Row, or_dash},
};

#[derive(clap::Args)]
pub struct Decide {
    /// Up to 100
    #[arg(required = true, value_name = "ID")]
    ids: Vec<String>,
    /// Shown to the agent, and kept in the audit trail
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

impl Decide {
    pub async fn run(self, out: Output, decision: Verdict, modifications: Option<Json>) -> Result<()> {
        ensure!(modifications.is_none() || self.ids.len() == 1, "--modifications edits one request: give one id");
        let (client, reason) = (Client::person()?, self.reason);
        let mut ids = Vec::new();
        for given in &self.ids {
            ids.push(
                client
                    .approval_id(given)
                    .await
                    .map_err(|error| anyhow!("{}; nothing was decided", describe(&error)))?,
            );
        }
        if let [id] = ids[..] {
            let decision = Decision { decision, reason, modifications };
            return approval_view::tell(
                out,
                &client.post_repeatable(&format!("/v1/approvals/{id}/decision"), &decision).await?,
            );
        }
        let outcomes: Page<Outcome> =
            client.post_repeatable("/v1/decisions", &BulkDecision { ids, decision, reason }).await?;
        out.list(&outcomes)?;
        let failed = outcomes.items.iter().filter(|outcome| !outcome.ok).count();
        ensure!(failed == 0, "{failed} of {} could not be decided; the others stand", outcomes.items.len());
        Ok(())
    }
}

impl Row for Outcome {
    const HEADER: &[&str] = &["ID", "OUTCOME", "REMARK"];

    fn cells(&self) -> Vec<String> {
        let waiting = self.votes_needed.filter(|needed| *needed > 0).map(|needed| format!("needs {needed} more"));
        let outcome = self.approval_status.map(|status| status.to_string()).or(self.code.clone());
        vec![self.id.short(), or_dash(outcome), or_dash(self.detail.clone().or(waiting))]
    }
}
