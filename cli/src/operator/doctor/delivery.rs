//! The test's deliveries: through the queue to the delivery function, and from there to the stack's own URL.
//!
//! Only time tells the API's wake-up from the sweep's, and a sweep may come at once by chance. So a second delivery
//! follows when the first has been tried, which is a minute before the next sweep if a sweep relayed that one. The
//! first is woken by the function that serves agents, and the second by the one that serves people.

use std::time::Duration;

use anyhow::{Context, Result};
use approvals::{
    Id, Refusal,
    approval::Approval,
    attempt::{Attempt, AttemptOutcome},
    delivery::{Delivery, DeliveryQuery},
    endpoint::Endpoint,
    page::Page,
};
use lf_client::backoff;
use tokio::time::{Instant, sleep};

use crate::finding::Finding;
use crate::{output::note, session::Workspace};

/// Time for SQS and a cold start, and well short of the minute between sweeps.
const PROMPT_SECONDS: f64 = 10.0;

/// The API refused the webhook, which is no fault of the stack's. Any other error is one.
pub fn not_checked(error: anyhow::Error) -> Result<Finding> {
    let Some(refusal) = error.downcast_ref::<Refusal>().filter(|refusal| refusal.status == 422) else {
        return Err(error);
    };
    let detail = format!("not checked, nor is the queue, since the test's webhook was refused: {}", refusal.detail);
    Ok(Finding::warn("delivery", detail, "The test needs the stack's public https URL, and room for one endpoint."))
}

pub async fn follow(
    workspace: &Workspace,
    endpoint: Id<Endpoint>,
    request: Id<Approval>,
    patience: Duration,
) -> Result<Vec<Finding>> {
    let query = DeliveryQuery { endpoint_id: Some(endpoint), team_run_id: Some(request), ..Default::default() };
    let found: Page<Delivery> = workspace.client.get(&workspace.path("deliveries"), &query).await?;
    let first = found.items.into_iter().next().context("the request's event made no delivery")?;
    let Some((first_delay, first)) = first_attempt(workspace, first, patience).await? else {
        return Ok(vec![never_tried("an agent's", patience)]);
    };
    if first_delay > PROMPT_SECONDS {
        return Ok(vec![late("an agent's", first_delay), arrival(&first)]);
    } else if first.outcome == AttemptOutcome::TimedOut {
        // The endpoint now gets one send at a time, so a second would be late through no fault of the queue's.
        let detail = format!("an agent's call woke the delivery function in {first_delay:.1} s");
        return Ok(vec![Finding::ok("queue", detail), arrival(&first)]);
    }

    let test = workspace.path(&format!("endpoints/{endpoint}/test"));
    let second = workspace.client.post(&test, &serde_json::json!({})).await?;
    let queue = match first_attempt(workspace, second, patience).await? {
        None => never_tried("a person's", patience),
        Some((delay, _)) if delay > PROMPT_SECONDS => late("a person's", delay),
        Some((delay, _)) => Finding::ok(
            "queue",
            format!("an agent's call woke the delivery function in {first_delay:.1} s, and a person's in {delay:.1} s"),
        ),
    };
    Ok(vec![queue, arrival(&first)])
}

/// With the seconds that the delivery waited for it, by the database's clock.
async fn first_attempt(
    workspace: &Workspace,
    mut delivery: Delivery,
    patience: Duration,
) -> Result<Option<(f64, Attempt)>> {
    let (started, mut next_pause, mut has_said) = (Instant::now(), backoff(), workspace.out.json);
    while delivery.attempts.is_empty() && started.elapsed() < patience {
        if !has_said && started.elapsed().as_secs_f64() > PROMPT_SECONDS {
            note(format_args!("The test's delivery is late. Waiting for it, up to {} s in all.", patience.as_secs()));
            has_said = true;
        }
        sleep(next_pause()).await;
        delivery = workspace.get(&delivery.id.to_string()).await?;
    }
    Ok(delivery.attempts.into_iter().next().map(|attempt| {
        // An attempt is recorded when it ends.
        let until_end = (attempt.attempted_at - delivery.created_at).num_milliseconds();
        ((until_end - i64::from(attempt.duration_ms)).max(0) as f64 / 1000.0, attempt)
    }))
}

fn never_tried(whose: &str, patience: Duration) -> Finding {
    Finding::fail(
        "queue",
        format!("the delivery of {whose} call was not tried within {} s", patience.as_secs()),
        "Read the delivery function's log, and check that its trigger is enabled. If it is never called, check that \
         the API and the sweep reach SQS, which in a VPC takes a NAT gateway or an endpoint.",
    )
}

fn late(whose: &str, seconds: f64) -> Finding {
    Finding::fail(
        "queue",
        format!("the delivery of {whose} call waited {seconds:.0} s, as when only the sweep relays it"),
        "Read the API's log, which says when it cannot reach SQS. If it can, the queue has a backlog: raise \
         DeliveryConcurrency.",
    )
}

fn arrival(attempt: &Attempt) -> Finding {
    let cause = attempt.detail.as_deref().unwrap_or("no cause was given");
    match (attempt.outcome, attempt.status_code) {
        (AttemptOutcome::Delivered, _) => {
            Finding::ok("delivery", format!("the request's webhook reached the stack in {} ms", attempt.duration_ms))
        }
        (AttemptOutcome::Blocked, _) => Finding::warn(
            "delivery",
            format!("the delivery function ran, but may not call the stack: {cause}"),
            "Give the stack's public URL, or try a receiver of your own with `lf endpoint test`.",
        ),
        // The route for the test's webhook names no object, so the API's `not_found` means that it lacks the route.
        (_, Some(404)) if serde_json::from_str::<Refusal>(cause).is_ok_and(|it| it.code == "not_found") => {
            Finding::warn(
                "delivery",
                "the request's webhook reached the stack, which is older than this lf and has no route to take it",
                "Deliveries work. Upgrade the stack, and it takes the test's too.",
            )
        }
        (_, Some(status @ ..500)) => Finding::warn(
            "delivery",
            format!("the delivery function sent the webhook, and the stack's URL refused it with {status}"),
            "Let POST /v1/doctor/webhook through whatever stands in front of the API.",
        ),
        (_, Some(status)) => Finding::fail(
            "delivery",
            format!("the delivery function sent the webhook, and the stack's URL answered {status}"),
            "Read the API's log. With nothing there, Lambda is throttling it.",
        ),
        (_, None) => Finding::fail(
            "delivery",
            format!("the delivery function ran, but cannot reach the stack's URL: {cause}"),
            "In a VPC, its subnets need a NAT gateway. If only this machine knows the URL, give the public one.",
        ),
    }
}
