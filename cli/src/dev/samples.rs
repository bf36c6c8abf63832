use anyhow::Result;
use approvals::{Gate, admin::NewWorkspace, ask::Ask, workflow::NewWorkflow};

const REQUESTS: [&str; 3] = [
    r#"{"requested_action": "Delete 1,204 contacts that bounced", "gate_kind": "delete_data",
        "requester_agent_id": "list-cleaner", "action_target": "contacts",
        "inputs": {"filter": {"bounced": true, "older_than_days": 90}, "dry_run": false}}"#,
    r#"{"requested_action": "Email the December update to all customers", "gate_kind": "external_message",
        "requester_agent_id": "mailer",
        "inputs": {"audience": "all-customers", "subject": "What is new in December", "max_recipients": 5000}}"#,
    r#"{"requested_action": "Publish today's post on the blog", "gate_kind": "publish_output",
        "requester_agent_id": "writer", "context": {"visibility": "public"},
        "inputs": {"topic": "last week's launch", "tags": ["product", "news"], "word_limit": 800}}"#,
];

/// Enough to try approving, rejecting and editing.
pub async fn add(gate: &Gate, workspace: &NewWorkspace) -> Result<()> {
    let owner = gate.caller(workspace.owner_token.clone()).workspace(workspace.ai_lenser_id);
    let workflow = owner.create_workflow(&NewWorkflow { title: "Newsletter".to_owned() }).await?;
    for request in REQUESTS {
        let ask = Ask { workflow_id: Some(workflow.id), ..serde_json::from_str(request)? };
        gate.caller(workspace.agent_token.clone()).ask(&ask, None).await?;
    }
    Ok(())
}
