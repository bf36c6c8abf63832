use anyhow::{Result, anyhow, bail, ensure};
use approval_types::{
    approval::Approval,
    decision::{BulkDecision, Decision, DecisionKind, Outcome, SessionApproval},
    json::{Json, Node},
    page::Page,
    text,
};
use lf_client::describe;

use super::approval_view;
use crate::{
    client,
    output::{Output, Row, note, or_dash},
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
    pub async fn for_session(self, out: Output, hours: Option<f64>) -> Result<()> {
        let [given] = &self.ids[..] else { bail!("--for-session approves one request: give one id") };
        let client = client::person()?;
        let path = format!("/v1/approvals/{}/approve-for-session", client::approval_id(&client, given).await?);
        let approved = client.post_repeatable(&path, &SessionApproval { reason: self.reason, hours }).await?;
        approval_view::tell(out, &approved)?;
        note("The same call is now allowed in its session. `lf approval list-standing` shows until when.");
        Ok(())
    }

    pub async fn run(self, out: Output, decision: DecisionKind, modifications: Option<Json>) -> Result<()> {
        ensure!(modifications.is_none() || self.ids.len() == 1, "--modifications edits one request: give one id");
        let (client, reason) = (client::person()?, self.reason);
        let mut ids = Vec::new();
        for given in &self.ids {
            ids.push(
                client::approval_id(&client, given)
                    .await
                    .map_err(|error| anyhow!("{}; nothing was decided", describe(&error)))?,
            );
        }
        if let [id] = ids[..] {
            let decision = Decision { decision, reason, modifications };
            let decided: Approval = client.post_repeatable(&format!("/v1/approvals/{id}/decision"), &decision).await?;
            if let Some(edit) = &decision.modifications {
                warn_of_new_fields(&decided, edit);
            }
            return approval_view::tell(out, &decided);
        }
        let outcomes: Page<Outcome> =
            client.post_repeatable("/v1/decisions", &BulkDecision { ids, decision, reason }).await?;
        out.list(&outcomes)?;
        let failed = outcomes.items.iter().filter(|outcome| !outcome.ok).count();
        ensure!(failed == 0, "{failed} of {} could not be decided; the others stand", outcomes.items.len());
        Ok(())
    }
}

/// A misspelt field adds a new one, and leaves the one that was meant as it was.
fn warn_of_new_fields(decided: &Approval, edit: &Json) {
    fn added(path: &str, old: &Node, patch: &Node) -> Vec<String> {
        let (Node::Object(old), Node::Object(patch)) = (old, patch) else { return Vec::new() };
        let below = |(key, patch): (&String, &Node)| match old.get(key) {
            Some(old) => added(&format!("{path}.{key}"), old, patch),
            None => Vec::from_iter((*patch != Node::Null).then(|| format!("{path}.{key}"))),
        };
        patch.iter().flat_map(below).collect()
    }
    let (Ok(inputs), Ok(edit)) = (decided.inputs_as_written(), edit.tree()) else { return };
    let fields = edit.get("inputs").map(|patch| added("inputs", &inputs, patch)).unwrap_or_default();
    if !fields.is_empty() {
        note(format_args!(
            "The edit adds {}, which the request did not have. Until it is claimed, `lf approval withdraw {}` stops it.",
            text::visible(&text::shorten(&fields.join(", "), 500)),
            decided.id.short()
        ));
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
