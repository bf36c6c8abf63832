//! Workflows, their assignments and their schedules: the places where a policy can be set.

pub use approval_types::workflow::*;

use super::policy::RULES_ARE_CHECKED;
use crate::{Id, Result, Workspace, db::Call, resource::Resource};

impl Workspace {
    pub async fn create_workflow(&self, new: &NewWorkflow) -> Result<Workflow> {
        self.run(Call::once("agents_api.create_workflow", &[&new.title])).await
    }

    pub async fn update_workflow(&self, id: Id<Workflow>, new: &NewWorkflow) -> Result<Workflow> {
        self.run(Call::once("agents_api.update_workflow", &[&id, &new.title])).await
    }

    pub async fn create_assignment(&self, new: &NewAssignment) -> Result<Assignment> {
        let NewAssignment { name, workflow_id, approval_policy: policy, assignee_kind } = new;
        let warnings = self.check_optional_rules(policy.as_ref()).await?;
        let call =
            Call::once("agents_api.create_assignment", &[workflow_id, policy, assignee_kind, name, &RULES_ARE_CHECKED]);
        Ok(Assignment { warnings, ..self.run(call).await? })
    }

    pub async fn update_assignment(&self, id: Id<Assignment>, change: &AssignmentChange) -> Result<Assignment> {
        let AssignmentChange { name, approval_policy: policy, assignee_kind } = change;
        let warnings = self.check_optional_rules(policy.as_ref()).await?;
        let call = Call::once("agents_api.update_assignment", &[&id, policy, assignee_kind, name, &RULES_ARE_CHECKED]);
        Ok(Assignment { warnings, ..self.run(call).await? })
    }

    pub async fn create_schedule(&self, new: &NewSchedule) -> Result<Schedule> {
        let NewSchedule {
            name,
            workflow_assignment_id: assignment,
            is_active,
            approval_policy: policy,
            inputs_template,
        } = new;
        let warnings = self.check_optional_rules(policy.as_ref()).await?;
        let call = Call::once(
            "agents_api.create_schedule",
            &[assignment, is_active, policy, inputs_template, name, &RULES_ARE_CHECKED],
        );
        Ok(Schedule { warnings, ..self.run(call).await? })
    }

    pub async fn update_schedule(&self, id: Id<Schedule>, change: &ScheduleChange) -> Result<Schedule> {
        let ScheduleChange {
            name,
            workflow_assignment_id: assignment,
            is_active,
            approval_policy: policy,
            inputs_template,
        } = change;
        let warnings = self.check_optional_rules(policy.as_ref()).await?;
        let call = Call::once(
            "agents_api.update_schedule",
            &[&id, assignment, is_active, policy, inputs_template, name, &RULES_ARE_CHECKED],
        );
        Ok(Schedule { warnings, ..self.run(call).await? })
    }

    /// Deletes a workflow, an assignment or a schedule that nothing refers to.
    pub async fn delete_unused<R: Resource>(&self, id: Id<R>) -> Result<R> {
        self.run(Call::once("agents_api.delete_unused", &[&R::NAME, &id])).await
    }
}
