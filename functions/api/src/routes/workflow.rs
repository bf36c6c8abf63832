use approvals::{
    resource::Resource,
    workflow::{
        Assignment, AssignmentChange, NewAssignment, NewSchedule, NewWorkflow, Schedule, ScheduleChange, Workflow,
    },
};
use axum::Json;

use super::resource::{list, read};
use crate::{
    body::Body,
    extract::{In, Named},
    problem::Result,
    route::{Created, Route, Who, created, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST ~/workflows", Who::CHANGES_SETTINGS, "Create a workflow", create_workflow),
        route("PATCH ~/workflows/{id}", Who::CHANGES_SETTINGS, "Rename a workflow", update_workflow),
        list::<Workflow>(),
        read::<Workflow>(),
        delete_unused::<Workflow>(),
        route("POST ~/assignments", Who::CHANGES_SETTINGS, "Create an assignment", create_assignment)
            .conflicts(&["name_taken"]),
        route("PATCH ~/assignments/{id}", Who::CHANGES_SETTINGS, "Change an assignment", update_assignment)
            .conflicts(&["name_taken"]),
        list::<Assignment>(),
        read::<Assignment>(),
        delete_unused::<Assignment>(),
        route("POST ~/schedules", Who::CHANGES_SETTINGS, "Create a schedule", create_schedule)
            .conflicts(&["name_taken"]),
        route("PATCH ~/schedules/{id}", Who::CHANGES_SETTINGS, "Change a schedule", update_schedule)
            .conflicts(&["name_taken"]),
        list::<Schedule>(),
        read::<Schedule>(),
        delete_unused::<Schedule>(),
    ]
}

fn delete_unused<R: Resource>() -> Route {
    async fn handler<R: Resource>(In(workspace): In, Named(id): Named<R>) -> Result<Json<R>> {
        ok(workspace.delete_unused(id).await)
    }
    route(
        &format!("DELETE ~/{}/{{id}}", R::PATH),
        Who::CHANGES_SETTINGS,
        &format!("Delete an unused {}", R::NAME),
        handler::<R>,
    )
    .conflicts(&["in_use"])
}

async fn create_workflow(In(workspace): In, Body(new): Body<NewWorkflow>) -> Result<Created<Workflow>> {
    created(workspace.create_workflow(&new).await)
}

async fn update_workflow(
    In(workspace): In,
    Named(id): Named<Workflow>,
    Body(new): Body<NewWorkflow>,
) -> Result<Json<Workflow>> {
    ok(workspace.update_workflow(id, &new).await)
}

async fn create_assignment(In(workspace): In, Body(new): Body<NewAssignment>) -> Result<Created<Assignment>> {
    created(workspace.create_assignment(&new).await)
}

async fn update_assignment(
    In(workspace): In,
    Named(id): Named<Assignment>,
    Body(change): Body<AssignmentChange>,
) -> Result<Json<Assignment>> {
    ok(workspace.update_assignment(id, &change).await)
}

async fn create_schedule(In(workspace): In, Body(new): Body<NewSchedule>) -> Result<Created<Schedule>> {
    created(workspace.create_schedule(&new).await)
}

async fn update_schedule(
    In(workspace): In,
    Named(id): Named<Schedule>,
    Body(change): Body<ScheduleChange>,
) -> Result<Json<Schedule>> {
    ok(workspace.update_schedule(id, &change).await)
}
