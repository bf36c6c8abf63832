use std::collections::HashMap;

use anyhow::{Context, Result};
use approvals::{
    Backend,
    admin::NewWorkspace,
    ask::Ask,
    group::NewGroup,
    policy::NewPolicy,
    token::NewAgentToken,
    workflow::{NewAssignment, NewWorkflow},
};
use serde::Deserialize;

/// One passes, one is denied, and the others wait. The README edits the last.
const SAMPLES: &str = include_str!("samples.json");

const POLICY: &str = r#"{"rules": [
    {"name": "small refunds", "if": {"gate_kind": "refund", "inputs.cents": {"gt": 0, "le": 5000}}, "then": "allow",
     "budget": {"sum": "inputs.cents", "max": 100000, "hours": 24}},
    {"name": "large refunds", "if": {"gate_kind": "refund", "inputs.cents": {"gt": 100000}}, "then": "ask",
     "approvers": "support leads"},
    {"name": "no drops", "if": {"inputs.query": {"contains": "drop table"}}, "then": "deny",
     "reason": "Write a migration."}
]}"#;

#[derive(Deserialize)]
struct Sample {
    agent: String,
    workflow: Option<String>,
    ask: Ask,
}

/// Enough to try approving, rejecting and editing, and to see rules at work.
pub async fn add(backend: &Backend, workspace: &NewWorkspace) -> Result<()> {
    let owner = backend.caller(workspace.owner_token.clone()).workspace(workspace.ai_lenser_id);
    owner.create_group(&NewGroup { name: "support leads".to_owned(), members: vec![workspace.owner_id] }).await?;
    owner.set_policy(&NewPolicy { approval_policy: POLICY.parse()?, spending_limit_credits: None }).await?;

    let (mut agents, mut assignments) = (HashMap::new(), HashMap::new());
    for title in ["Operations", "Support"] {
        let workflow_id = owner.create_workflow(&NewWorkflow { title: title.to_owned() }).await?.id;
        let new = NewAssignment { name: None, workflow_id, approval_policy: None, assignee_kind: None };
        assignments.insert(title.to_owned(), owner.create_assignment(&new).await?.id);
    }
    for Sample { agent, workflow, ask } in serde_json::from_str::<Vec<Sample>>(SAMPLES)? {
        if !agents.contains_key(&agent) {
            let new = NewAgentToken { name: agent.clone(), workflow_assignment_id: None, on_behalf_of: None };
            let token = owner.create_agent_token(&new).await?.token.context("no token was made")?;
            agents.insert(agent.clone(), backend.caller(token));
        }
        let workflow_assignment_id = workflow.and_then(|title| assignments.get(&title).copied());
        agents[&agent].ask(&Ask { workflow_assignment_id, ..ask }, None, None).await?;
    }
    Ok(())
}
