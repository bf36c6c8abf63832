use approvals::{
    approval::Approval,
    claim::{Failure, Finish},
};
use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};

use crate::{
    body::{Body, NoBody},
    extract::{Bearer, IdempotencyKey, Named, WantsNoAnswer},
    operation::{Described, Operation},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST /v1/approvals/{id}/claim", Who::Agent, "Take the approved run, once", claim).conflicts(&[
            "pending",
            "rejected",
            "expired",
            "withdrawn",
            "already_claimed",
            "paused",
            "abandoned",
        ]),
        route("POST /v1/claims", Who::Agent, "Take the oldest detached run", claim_next).conflicts(&["abandoned"]),
        route("POST /v1/approvals/{id}/finish", Who::Agent, "Report how the run ended", finish).conflicts(&[
            "not_claimed",
            "run_ended",
            "pending",
            "rejected",
            "expired",
            "withdrawn",
        ]),
        route("POST /v1/approvals/{id}/fail", Who::OWNER, "Mark a run as failed that its agent will not finish", fail)
            .conflicts(&["not_claimed", "run_ended", "pending", "rejected", "expired", "withdrawn"]),
    ]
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

struct Finished(RunIfAny);

impl IntoResponse for Finished {
    fn into_response(self) -> Response {
        self.0.into_response()
    }
}

impl Described for Finished {
    fn describe(operation: &mut Operation) {
        operation.answer::<Approval>(200, "Done");
        operation.empty_answer(204, "Done, with `Prefer: return=minimal`");
    }
}

async fn claim(
    Bearer(agent): Bearer,
    Named(id): Named<Approval>,
    IdempotencyKey(key): IdempotencyKey,
    _: NoBody,
) -> Result<Json<Approval>> {
    ok(agent.claim(id, key).await)
}

async fn claim_next(Bearer(agent): Bearer, IdempotencyKey(key): IdempotencyKey, _: NoBody) -> Result<RunIfAny> {
    Ok(RunIfAny(agent.claim_next(key).await?))
}

async fn finish(
    Bearer(agent): Bearer,
    Named(id): Named<Approval>,
    WantsNoAnswer(wants_none): WantsNoAnswer,
    Body(finish): Body<Finish>,
) -> Result<Finished> {
    if wants_none {
        agent.finish_quietly(id, &finish).await?;
        return Ok(Finished(RunIfAny(None)));
    }
    Ok(Finished(RunIfAny(Some(agent.finish(id, &finish).await?))))
}

async fn fail(Bearer(owner): Bearer, Named(id): Named<Approval>, Body(why): Body<Failure>) -> Result<Json<Approval>> {
    ok(owner.mark_failed(id, &why).await)
}
