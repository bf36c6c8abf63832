//! One try at sending a delivery: the worker's lease, and what came of it.

pub use approval_types::attempt::*;
use serde::{Deserialize, Serialize};

use crate::{
    Backend, Id, Result, Secret,
    approval::Approval,
    channel::Channel,
    db::Call,
    delivery::{Delivery, SubscriberKind},
    json::Json,
};

/// One worker's hold on some deliveries.
pub struct Lease;

/// All that the worker needs to send one delivery, as `agents.prepare_message` writes it.
#[derive(Deserialize)]
pub struct Leased {
    pub id: Id<Delivery>,
    pub team_run_id: Option<Id<Approval>>,
    pub event: String,
    pub body: String,
    pub channel: Channel,
    /// Tells the operator's webhook from a workspace's.
    pub kind: SubscriberKind,
    /// A URL, an address or a bot token. None when the operator's URL has been unset since.
    pub target: Option<Secret>,
    /// A webhook's signing secrets, newest first; or the code that confirms an email address.
    pub secrets: Vec<Secret>,
    /// A webhook's credential for its receiver.
    pub header: Option<Header>,
    /// For a Slack app, what `agents.prepare_slack_app` adds.
    pub app: Option<Json>,
}

#[derive(Deserialize)]
pub struct Header {
    pub name: String,
    pub value: Secret,
}

/// What came of one attempt.
#[derive(Debug, Serialize)]
pub struct Report {
    pub outcome: AttemptOutcome,
    pub status_code: Option<u16>,
    pub detail: Option<String>,
    /// The receiver is healthy, and asks for fewer messages.
    pub is_throttled: bool,
    pub retry_after: Option<u32>,
    pub duration_ms: u32,
    /// The receiver may have shown the message, so it counts towards the ten a minute even if it is retried.
    pub may_have_arrived: bool,
    /// Where a Slack app's new message is.
    pub posted: Option<Posted>,
    /// The app's earlier message has been deleted, or can no longer be changed.
    pub is_message_lost: bool,
    /// The refusal is of this message alone, so it says nothing of the endpoint's health.
    pub is_message_bad: bool,
    /// No retry can help, so the delivery fails at once.
    pub is_permanent: bool,
}

#[derive(Debug, Serialize)]
pub struct Posted {
    #[serde(rename = "channel")]
    pub slack_channel_id: String,
    pub ts: String,
}

impl Report {
    pub fn new(outcome: AttemptOutcome, detail: Option<String>) -> Self {
        Self {
            outcome,
            status_code: None,
            detail,
            is_throttled: false,
            retry_after: None,
            duration_ms: 0,
            may_have_arrived: matches!(outcome, AttemptOutcome::Delivered | AttemptOutcome::TimedOut),
            posted: None,
            is_message_lost: false,
            is_message_bad: false,
            is_permanent: false,
        }
    }
}

/// An attempt that arrived.
#[derive(Serialize)]
struct Arrival {
    id: Id<Delivery>,
    status_code: Option<u16>,
    duration_ms: u32,
}

impl Backend {
    /// Leases those of these deliveries that may be sent now. The call is safe to repeat with the same `lease`.
    pub async fn lease(&self, ids: Vec<Id<Delivery>>, lease: Id<Lease>) -> Result<Vec<Leased>> {
        self.run(Call::repeatable("agents_worker.lease_messages", &[&ids, &lease])).await
    }

    /// Records in one commit those of these attempts that arrived and call for nothing more, and returns their ids.
    pub async fn record_arrivals(&self, lease: Id<Lease>, attempts: &[(&Leased, Report)]) -> Result<Vec<Id<Delivery>>> {
        let arrivals: Vec<_> = attempts
            .iter()
            .filter(|(_, report)| report.outcome == AttemptOutcome::Delivered)
            .map(|&(sent, Report { status_code, duration_ms, .. })| Arrival { id: sent.id, status_code, duration_ms })
            .collect();
        if arrivals.len() < 2 {
            return Ok(Vec::new());
        }
        self.run(Call::repeatable("agents_worker.record_arrivals", &[&lease, &Json::of(&arrivals)])).await
    }

    /// Returns the seconds after which the worker should wake itself for a retry, if it should.
    pub async fn record_attempt(
        &self,
        id: Id<Delivery>,
        lease: Id<Lease>,
        report: &Report,
        retry_seconds: &Option<Vec<u32>>,
        may_requeue: bool,
    ) -> Result<Option<u16>> {
        let report = Json::of(report);
        self.run(Call::repeatable("agents_worker.record_attempt", &[&id, &lease, &report, retry_seconds, &may_requeue]))
            .await
    }
}
