//! Workflows, their assignments and their schedules: the places where a policy can be set.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Id, Result, Time, Workspace,
    db::Call,
    json::Json,
    policy::ApprovalPolicy,
    resource::{Resource, resource},
};

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Workflow {
    pub id: Id<Workflow>,
    pub ai_lenser_id: Id<Workspace>,
    pub title: String,
    pub created_at: Time,
}
resource!(Workflow, "workflow", "workflows");

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"title": "Weekly newsletter"}))]
pub struct NewWorkflow {
    pub title: String,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Assignment {
    pub id: Id<Assignment>,
    pub ai_lenser_id: Id<Workspace>,
    pub workflow_id: Id<Workflow>,
    pub assignee_kind: String,
    #[schemars(with = "ApprovalPolicy")]
    pub approval_policy: Json,
    pub created_at: Time,
}
resource!(Assignment, "assignment", "assignments");

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "workflow_id": "5b0c6f0e-8f5d-4d0b-9c55-0d6f6f1f3a10", "approval_policy": {"timeoutMinutes": 60}
}))]
pub struct NewAssignment {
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
    #[schemars(with = "Option<ApprovalPolicy>")]
    pub approval_policy: Option<Json>,
    pub assignee_kind: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Schedule {
    pub id: Id<Schedule>,
    pub ai_lenser_id: Id<Workspace>,
    pub workflow_assignment_id: Id<Assignment>,
    pub is_active: bool,
    #[schemars(with = "ApprovalPolicy")]
    pub approval_policy: Json,
    pub inputs_template: Json,
    pub created_at: Time,
}
resource!(Schedule, "schedule", "schedules");

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({
    "workflow_assignment_id": "5b0c6f0e-8f5d-4d0b-9c55-0d6f6f1f3a10", "inputs_template": {"topic": "news"}
}))]
pub struct NewSchedule {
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
    pub workflow_assignment_id: Option<Id<Assignment>>,
    pub is_active: Option<bool>,
    #[schemars(with = "Option<ApprovalPolicy>")]
    pub approval_policy: Option<Json>,
    pub inputs_template: Option<Json>,
}

impl Workspace {
    pub async fn create_workflow(&self, new: &NewWorkflow) -> Result<Workflow> {
        self.run(Call::once("agents_api.create_workflow", &[&new.title])).await
    }

    pub async fn update_workflow(&self, id: Id<Workflow>, new: &NewWorkflow) -> Result<Workflow> {
        self.run(Call::once("agents_api.update_workflow", &[&id, &new.title])).await
    }

    pub async fn create_assignment(&self, new: &NewAssignment) -> Result<Assignment> {
        let NewAssignment { workflow_id, approval_policy, assignee_kind } = new;
        self.run(Call::once("agents_api.create_assignment", &[workflow_id, approval_policy, assignee_kind])).await
    }

    pub async fn update_assignment(&self, id: Id<Assignment>, change: &AssignmentChange) -> Result<Assignment> {
        self.run(Call::once("agents_api.update_assignment", &[&id, &change.approval_policy, &change.assignee_kind]))
            .await
    }

    pub async fn create_schedule(&self, new: &NewSchedule) -> Result<Schedule> {
        let NewSchedule { workflow_assignment_id: assignment, is_active, approval_policy, inputs_template } = new;
        self.run(Call::once("agents_api.create_schedule", &[assignment, is_active, approval_policy, inputs_template]))
            .await
    }

    pub async fn update_schedule(&self, id: Id<Schedule>, change: &ScheduleChange) -> Result<Schedule> {
        let ScheduleChange { workflow_assignment_id: assignment, is_active, approval_policy: policy, inputs_template } =
            change;
        self.run(Call::once("agents_api.update_schedule", &[&id, assignment, is_active, policy, inputs_template])).await
    }

    /// Deletes a workflow, an assignment or a schedule that nothing refers to.
    pub async fn delete_unused<R: Resource>(&self, id: Id<R>) -> Result<R> {
        self.run(Call::once("agents_api.delete_unused", &[&R::NAME, &id])).await
    }
}
