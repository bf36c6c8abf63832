use approvals::{
    Id,
    approval::{Approval, ApprovalQuery, Ask, Asked, Finish, Withdrawal},
    audit::{Event, EventQuery, WorkspaceEvent},
    decision::{BulkDecision, Decision, Outcome},
    page::{Page, Paging},
    stats::{Stats, Window},
};
use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    body::{Body, NoBody, Optional},
    extract::{Bearer, IdempotencyKey, In, Named, Query},
    openapi::{Described, Operation},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST /v1/approvals", Who::Agent, "Ask for approval", ask).conflicts(&[
            "idempotency_conflict",
            "run_ended",
            "schedule_inactive",
        ]),
        route("GET /v1/approvals", Who::Person, "List approvals, newest first", list),
        route("GET /v1/approvals/{id}", Who::AnyToken, "Read one approval", read),
        route("GET /v1/approvals/{id}/events", Who::Person, "List its audit events, oldest first", events),
        route(
            "GET /v1/approvals/{id}/repeats",
            Who::Person,
            "List earlier requests with its action and inputs",
            repeats,
        ),
        route("POST /v1/approvals/{id}/decision", Who::Person, "Approve, reject, or modify and approve", decide)
            .conflicts(&["already_decided", "expired", "withdrawn"]),
        route("POST /v1/approvals/{id}/claim", Who::Agent, "Take the approved run, once", claim).conflicts(&[
            "pending",
            "rejected",
            "expired",
            "withdrawn",
            "already_claimed",
        ]),
        route("POST /v1/approvals/{id}/finish", Who::Agent, "Report how the run ended", finish).conflicts(&[
            "not_claimed",
            "run_ended",
            "pending",
            "rejected",
            "expired",
            "withdrawn",
        ]),
        route("POST /v1/approvals/{id}/withdraw", Who::AnyToken, "Take back a request that is not claimed", withdraw)
            .conflicts(&["already_claimed", "rejected", "expired"]),
        route("POST /v1/claims", Who::Agent, "Take the oldest detached run", claim_next),
        route("POST /v1/decisions", Who::Person, "Decide several requests, each on its own", decide_all),
        route("GET /v1/approval-ids", Who::Person, "Find up to two ids by their start", ids),
        route("GET ~/events", Who::Person, "List the workspace's audit events, oldest first", workspace_events),
        route("GET ~/stats", Who::Person, "Read the queue's figures for a window", stats),
    ]
}

struct NewOrEarlier(Asked);

impl IntoResponse for NewOrEarlier {
    fn into_response(self) -> Response {
        (if self.0.created { StatusCode::CREATED } else { StatusCode::OK }, Json(self.0.approval)).into_response()
    }
}

impl Described for NewOrEarlier {
    fn describe(operation: &mut Operation) {
        operation.answer::<Approval>(201, "The new request");
        operation.answer::<Approval>(200, "The request that this Idempotency-Key made earlier");
    }
}

struct RunIfAny(Option<Approval>);

impl IntoResponse for RunIfAny {
    fn into_response(self) -> Response {
        self.0.map(Json).ok_or(StatusCode::NO_CONTENT).into_response()
    }
}

impl Described for RunIfAny {
    fn describe(operation: &mut Operation) {
        operation.answer::<Approval>(200, "The run, now claimed");
        operation.empty_answer(204, "There is none to claim");
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Prefix {
    #[schemars(example = &"5b0c6f0e")]
    prefix: String,
}

async fn ask(Bearer(agent): Bearer, IdempotencyKey(key): IdempotencyKey, Body(ask): Body<Ask>) -> Result<NewOrEarlier> {
    Ok(NewOrEarlier(agent.ask(&ask, key).await?))
}

async fn list(Bearer(person): Bearer, Query(query): Query<ApprovalQuery>) -> Result<Json<Page<Approval>>> {
    ok(person.approvals(&query).await)
}

async fn read(Bearer(caller): Bearer, Named(id): Named<Approval>) -> Result<Json<Approval>> {
    ok(caller.approval(id).await)
}

async fn events(
    Bearer(person): Bearer,
    Named(id): Named<Approval>,
    Query(paging): Query<Paging>,
) -> Result<Json<Page<Event>>> {
    ok(person.events(id, &paging).await)
}

async fn repeats(Bearer(person): Bearer, Named(id): Named<Approval>) -> Result<Json<Page<Approval>>> {
    ok(person.repeats(id).await)
}

async fn decide(
    Bearer(person): Bearer,
    Named(id): Named<Approval>,
    Body(decision): Body<Decision>,
) -> Result<Json<Approval>> {
    ok(person.decide(id, &decision).await)
}

async fn claim(
    Bearer(agent): Bearer,
    Named(id): Named<Approval>,
    IdempotencyKey(key): IdempotencyKey,
    _: NoBody,
) -> Result<Json<Approval>> {
    ok(agent.claim(id, key).await)
}

async fn finish(
    Bearer(agent): Bearer,
    Named(id): Named<Approval>,
    Body(finish): Body<Finish>,
) -> Result<Json<Approval>> {
    ok(agent.finish(id, &finish).await)
}

async fn withdraw(
    Bearer(caller): Bearer,
    Named(id): Named<Approval>,
    Optional(why): Optional<Withdrawal>,
) -> Result<Json<Approval>> {
    ok(caller.withdraw(id, &why).await)
}

async fn claim_next(Bearer(agent): Bearer, IdempotencyKey(key): IdempotencyKey, _: NoBody) -> Result<RunIfAny> {
    Ok(RunIfAny(agent.claim_next(key).await?))
}

async fn decide_all(Bearer(person): Bearer, Body(bulk): Body<BulkDecision>) -> Result<Json<Page<Outcome>>> {
    ok(person.decide_all(&bulk).await)
}

async fn ids(Bearer(person): Bearer, Query(query): Query<Prefix>) -> Result<Json<Page<Id<Approval>>>> {
    ok(person.approval_ids(&query.prefix).await)
}

async fn workspace_events(In(workspace): In, Query(query): Query<EventQuery>) -> Result<Json<Page<WorkspaceEvent>>> {
    ok(workspace.events(&query).await)
}

async fn stats(In(workspace): In, Query(window): Query<Window>) -> Result<Json<Stats>> {
    ok(workspace.stats(&window).await)
}
