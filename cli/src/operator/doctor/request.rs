//! The test request: an agent asks, waits, and is woken when an owner withdraws it. Nothing is approved or claimed.

use std::{pin::pin, time::Duration};

use anyhow::{Result, bail, ensure};
use approvals::{
    Refusal,
    approval::{Approval, ApprovalStatus},
    ask::Ask,
};
use lf_client::{Client, Invocation, Patience};
use reqwest::{Method, StatusCode};
use tokio::time::{Instant, timeout};

use super::access::PATIENCE;
use crate::finding::{Finding, Level};

const ACTION: &str = "Test by lf doctor. Ignore it: it runs nothing, and is withdrawn in a moment.";
const HOLD_SECONDS: u8 = 15;
/// A wait that is still open after this is being held.
const SETTLING_TIME: Duration = Duration::from_secs(1);
/// A waiter that misses its notification looks again within two seconds.
const LATE_WAKE: Duration = Duration::from_secs(5);

pub async fn ask(agent: &Client, owner: &Client) -> Result<Approval> {
    let ask = Ask { requested_action: ACTION.to_owned(), gate_kind: Some("lf_doctor".to_owned()), ..Ask::default() };
    let asked = Invocation::new(agent, None).ask(&ask, false, PATIENCE).await?;
    owner.approval(asked.id).await
}

pub fn stored(request: &Approval) -> Finding {
    let detail = format!("{} was stored as {}", request.id.short(), request.approval_status);
    Finding::ok("request", detail).but(
        !matches!(request.approval_status, ApprovalStatus::Pending | ApprovalStatus::Rejected),
        Level::Warn,
        "It should have waited. Revoke any standing approval for the workflow `lf doctor`.",
    )
}

pub async fn wake(agent: &Client, owner: &Client, request: &Approval) -> Finding {
    let fix = "Read the logs of the function that holds waits and of the agents' function.";
    watch(agent, owner, request).await.unwrap_or_else(Finding::of_error("wait", fix))
}

async fn watch(agent: &Client, owner: &Client, request: &Approval) -> Result<Finding> {
    let path = format!("/v1/approvals/{}/wait", request.id);
    let has_room = has_room(agent, &path).await?;
    if !request.is_pending() {
        let detail = format!("not checked, since the request did not wait. {}", request.gate_explanation);
        return Ok(Finding::warn(
            "wait",
            detail,
            "Let the policy hold the kind `lf_doctor`, or use another workspace.",
        ));
    }

    let (once, query) = (agent.with_patience(Patience::always(Duration::ZERO)), [("seconds", HOLD_SECONDS)]);
    let mut wait = pin!(once.get::<Approval>(&path, &query));
    let early = timeout(SETTLING_TIME, &mut wait).await;
    // A person may have been quicker, and rejected it. That ends it as well.
    if let Err(error) = owner.withdraw(request.id, "The test by lf doctor is over.").await {
        ensure!(error.downcast_ref::<Refusal>().is_some_and(|refusal| refusal.status == 409), error);
    }
    let ended = Instant::now();
    let answer = match early {
        Ok(answer) => answer,
        Err(_) => wait.await,
    };

    if answer.as_ref().is_ok_and(|request| !request.is_pending()) {
        let delay = ended.elapsed();
        let detail = format!("held, and woken {} ms after the request ended", delay.as_millis());
        let fix = "Agents hear of a decision late. Read the log of the function that holds waits.";
        return Ok(Finding::ok("wait", detail).but(delay > LATE_WAKE, Level::Fail, fix));
    }
    ensure!(!agent.approval(request.id).await?.is_pending(), "the agent still reads the withdrawn request as pending");
    Ok(match answer {
        Ok(_) => Finding::ok("wait", "polled, since this server holds no waits; the agent saw the request end"),
        Err(error) => Finding::warn(
            "wait",
            format!("polled, since the wait was not held: {}", approvals::causes(&*error)),
            if has_room {
                "Agents poll meanwhile. Check that nothing in front of the API cuts a call of 25 seconds short."
            } else {
                "Agents poll while every place is taken. If that is usual, raise WaitConcurrency."
            },
        ),
    })
}

/// Starts the function that holds waits, so that a cold start is not taken for holding. A throttle there is by design,
/// and only the bare answer tells it from a fault: it is 429, or a 503 that is the gateway's and not the API's.
async fn has_room(agent: &Client, path: &str) -> Result<bool> {
    let response = agent.request(Method::GET, path).query(&[("seconds", 0)]).send().await?;
    let status = response.status();
    match (status, serde_json::from_slice::<Refusal>(&response.bytes().await?)) {
        (StatusCode::OK, _) => Ok(true),
        (StatusCode::TOO_MANY_REQUESTS, _) | (StatusCode::SERVICE_UNAVAILABLE, Err(_)) => Ok(false),
        (_, Ok(refusal)) => Err(refusal.into()),
        (_, Err(_)) => bail!("the wait route answers {status}"),
    }
}
