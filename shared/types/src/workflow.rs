//! Workflows, their assignments and their schedules: the places where a policy can be set.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    AiLenser, Id, Time,
    json::Json,
    policy::{ApprovalPolicy, PolicyVersion},
    resource::resource,
    rule::Warning,
};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Workflow {
    pub id: Id<Workflow>,
    pub ai_lenser_id: Id<AiLenser>,
    pub title: String,
    /// Unique in the workspace. A server of 0.2.0 sends none.
    #[serde(default)]
    pub name: String,
    pub created_at: Time,
}
resource!(Workflow, "workflow", "workflows", called name or title);

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"title": "Weekly newsletter"}))]
pub struct NewWorkflow {
    pub title: String,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Assignment {
    pub id: Id<Assignment>,
    /// Unique in the workspace. A server of 0.2.0 sends none.
    #[serde(default)]
    pub name: String,
    pub ai_lenser_id: Id<AiLenser>,
    pub workflow_id: Id<Workflow>,
    pub assignee_kind: String,
    #[schemars(with = "ApprovalPolicy")]
    pub approval_policy: Json,
    pub policy_version: Option<Id<PolicyVersion>>,
    /// Only in the answer that sets the policy.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
    pub created_at: Time,
}
resource!(Assignment, "assignment", "assignments", called name);

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "workflow_id": "5b0c6f0e-8f5d-4d0b-9c55-0d6f6f1f3a10", "approval_policy": {"timeoutMinutes": 60}
}))]
pub struct NewAssignment {
    /// What a settings file and a command call it. By default it is named after its workflow.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 255))]
    pub name: Option<String>,
    pub workflow_id: Id<Workflow>,
    #[schemars(with = "Option<ApprovalPolicy>")]
    pub approval_policy: Option<Json>,
    pub assignee_kind: Option<String>,
}

/// What is left out stays as it is.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"approval_policy": {"gates": ["refund"]}}))]
pub struct AssignmentChange {
    /// What a settings file and a command call it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 255))]
    pub name: Option<String>,
    #[schemars(with = "Option<ApprovalPolicy>")]
    pub approval_policy: Option<Json>,
    pub assignee_kind: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Schedule {
    pub id: Id<Schedule>,
    /// Unique in the workspace. A server of 0.2.0 sends none.
    #[serde(default)]
    pub name: String,
    pub ai_lenser_id: Id<AiLenser>,
    pub workflow_assignment_id: Id<Assignment>,
    pub is_active: bool,
    #[schemars(with = "ApprovalPolicy")]
    pub approval_policy: Json,
    pub policy_version: Option<Id<PolicyVersion>>,
    /// Only in the answer that sets the policy.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
    pub inputs_template: Json,
    pub created_at: Time,
}
resource!(Schedule, "schedule", "schedules", called name);

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "workflow_assignment_id": "5b0c6f0e-8f5d-4d0b-9c55-0d6f6f1f3a10", "inputs_template": {"topic": "news"}
}))]
pub struct NewSchedule {
    /// What a settings file and a command call it. By default it is named after its assignment.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 255))]
    pub name: Option<String>,
    pub workflow_assignment_id: Id<Assignment>,
    /// True by default.
    pub is_active: Option<bool>,
    #[schemars(with = "Option<ApprovalPolicy>")]
    pub approval_policy: Option<Json>,
    /// Inputs that each run starts from. The request's own go over them.
    pub inputs_template: Option<Json>,
}

/// What is left out stays as it is.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"is_active": false}))]
pub struct ScheduleChange {
    /// What a settings file and a command call it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 255))]
    pub name: Option<String>,
    pub workflow_assignment_id: Option<Id<Assignment>>,
    pub is_active: Option<bool>,
    #[schemars(with = "Option<ApprovalPolicy>")]
    pub approval_policy: Option<Json>,
    pub inputs_template: Option<Json>,
}
