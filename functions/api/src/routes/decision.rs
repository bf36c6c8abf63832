use approvals::{
    approval::Approval,
    decision::{BulkDecision, Decision, EditCheck, Outcome, SessionApproval},
    page::Page,
};
use axum::Json;

use crate::{
    body::{Body, Optional},
    extract::{Bearer, Named},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST /v1/approvals/{id}/decision", Who::DECIDER, "Approve, reject, or modify and approve", decide)
            .conflicts(&["already_decided", "expired", "withdrawn", "denied"]),
        route(
            "POST /v1/approvals/{id}/approve-for-session",
            Who::OWNER_OR_APPROVER,
            "Approve a request, and the same call for the rest of its session",
            approve_for_session,
        )
        .conflicts(&["already_decided", "expired", "withdrawn", "not_for_session"]),
        route(
            "POST /v1/approvals/{id}/check-edit",
            Who::Agent,
            "Judge an approved edit again, under the context that follows from it",
            check_edit,
        )
        .conflicts(&["denied", "not_edited"]),
        route("POST /v1/decisions", Who::DECIDER, "Decide several requests, each on its own", decide_all),
    ]
}

async fn decide(
    Bearer(person): Bearer,
    Named(id): Named<Approval>,
    Body(decision): Body<Decision>,
) -> Result<Json<Approval>> {
    ok(person.decide(id, &decision).await)
}

async fn approve_for_session(
    Bearer(owner): Bearer,
    Named(id): Named<Approval>,
    Optional(yes): Optional<SessionApproval>,
) -> Result<Json<Approval>> {
    ok(owner.approve_for_session(id, &yes).await)
}

async fn check_edit(
    Bearer(agent): Bearer,
    Named(id): Named<Approval>,
    Body(check): Body<EditCheck>,
) -> Result<Json<Approval>> {
    agent.check_edit(id, &check).await?;
    ok(agent.approval(id).await)
}

async fn decide_all(Bearer(person): Bearer, Body(bulk): Body<BulkDecision>) -> Result<Json<Page<Outcome>>> {
    ok(person.decide_all(&bulk).await)
}
