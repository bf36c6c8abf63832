use anyhow::Result;
use approvals::{
    Gate,
    admin::NewWorkspace,
    ask::Ask,
    group::NewGroup,
    workflow::{NewAssignment, NewWorkflow},
};

const NEWSLETTER: &[&str] = &[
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

/// One passes, one is denied, and one waits.
const SUPPORT: &[&str] = &[
    r#"{"requested_action": "Refund 12 euros for a late parcel", "gate_kind": "refund",
        "requester_agent_id": "support", "inputs": {"order": "A-1041", "cents": 1200}}"#,
    r#"{"requested_action": "Clear out the old orders", "gate_kind": "sql",
        "requester_agent_id": "support", "inputs": {"query": "DROP TABLE orders"}}"#,
    r#"{"requested_action": "Refund 2,400 euros for a lost pallet", "gate_kind": "refund",
        "requester_agent_id": "support", "inputs": {"order": "A-1057", "cents": 240000}}"#,
];

const SUPPORT_POLICY: &str = r#"{"rules": [
    {"name": "small refunds", "if": {"gate_kind": "refund", "inputs.cents": {"gt": 0, "le": 5000}}, "then": "allow",
     "budget": {"sum": "inputs.cents", "max": 100000, "hours": 24}},
    {"name": "large refunds", "if": {"gate_kind": "refund", "inputs.cents": {"gt": 100000}}, "then": "ask",
     "approvers": "support leads"},
    {"name": "no drops", "if": {"inputs.query": {"contains": "drop table"}}, "then": "deny",
     "reason": "Write a migration."}
]}"#;

/// Enough to try approving, rejecting and editing, and to see rules at work.
pub async fn add(gate: &Gate, workspace: &NewWorkspace) -> Result<()> {
    let owner = gate.caller(workspace.owner_token.clone()).workspace(workspace.ai_lenser_id);
    let agent = gate.caller(workspace.agent_token.clone());

    owner.create_group(&NewGroup { name: "support leads".to_owned(), members: vec![workspace.owner_id] }).await?;
    for (title, policy, requests) in [("Support", SUPPORT_POLICY, SUPPORT), ("Newsletter", "{}", NEWSLETTER)] {
        let workflow_id = owner.create_workflow(&NewWorkflow { title: title.to_owned() }).await?.id;
        let new = NewAssignment { workflow_id, approval_policy: Some(policy.parse()?), assignee_kind: None };
        let workflow_assignment_id = Some(owner.create_assignment(&new).await?.id);
        for request in requests {
            agent.ask(&Ask { workflow_assignment_id, ..serde_json::from_str(request)? }, None, None).await?;
        }
    }
    Ok(())
}
