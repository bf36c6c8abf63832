use approvals::{
    approval::Approval,
    ask::{Abandoned, Abandonment, Ask, Asked, Withdrawal},
};
use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};

use crate::{
    body::{Body, NoBody, Optional},
    extract::{Bearer, ClaimKey, IdempotencyKey, Named},
    operation::{Described, Operation},
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("POST /v1/approvals", Who::Agent, "Ask for approval", ask).conflicts(&[
            "idempotency_conflict",
            "already_claimed",
            "run_ended",
            "schedule_inactive",
            "would_wait",
            "abandoned",
        ]),
        route("POST /v1/approvals/abandon", Who::Agent, "Give up on an ask or a claim, arrived or not", abandon),
        route("POST /v1/approvals/{id}/acknowledge", Who::Agent, "Stop resuming a request that has ended", acknowledge)
            .conflicts(&["pending", "not_claimed"]),
        route("POST /v1/approvals/{id}/withdraw", Who::AnyToken, "Take back a request that is not claimed", withdraw)
            .conflicts(&["already_claimed", "rejected", "expired"]),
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
        operation
            .answer::<Approval>(200, "The request that this Idempotency-Key made earlier, or the one that is resumed");
        operation.refusal(429, &["too_many_pending", "rate_limited"]);
    }
}

async fn ask(
    Bearer(agent): Bearer,
    IdempotencyKey(key): IdempotencyKey,
    ClaimKey(claim_key): ClaimKey,
    Body(ask): Body<Ask>,
) -> Result<NewOrEarlier> {
    Ok(NewOrEarlier(agent.ask(&ask, key, claim_key).await?))
}

async fn abandon(Bearer(agent): Bearer, Body(abandonment): Body<Abandonment>) -> Result<Json<Abandoned>> {
    ok(agent.abandon(&abandonment).await)
}

async fn acknowledge(Bearer(agent): Bearer, Named(id): Named<Approval>, _: NoBody) -> Result<Json<Approval>> {
    ok(agent.acknowledge(id).await)
}

async fn withdraw(
    Bearer(caller): Bearer,
    Named(id): Named<Approval>,
    Optional(why): Optional<Withdrawal>,
) -> Result<Json<Approval>> {
    ok(caller.withdraw(id, &why).await)
}
