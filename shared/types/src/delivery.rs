//! The delivery log, as members see it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    AiLenser, Id, Time, approval::Approval, attempt::Attempt, endpoint::Endpoint, named_enum, resource::resource,
};

named_enum! {
    DeliveryStatus { Pending = "pending", Delivered = "delivered", Failed = "failed" }
}

named_enum! {
    /// An endpoint's kind, or the operator's own URL.
    #[schemars(rename = "Channel")] // its released name in the OpenAPI document
    SubscriberKind { Webhook = "webhook", Slack = "slack", Email = "email", Operator = "operator" }
}

/// One event on its way to one subscriber.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Delivery {
    /// Also its `webhook-id` header.
    pub id: Id<Delivery>,
    pub ai_lenser_id: Id<AiLenser>,
    pub endpoint_id: Id<Endpoint>,
    pub endpoint_kind: SubscriberKind,
    pub team_run_id: Option<Id<Approval>>,
    pub event: String,
    pub status: DeliveryStatus,
    /// `retries_exhausted`, `refused` (by Slack, for good), `endpoint_disabled` or `no_longer_needed`.
    pub failure_reason: Option<String>,
    /// The digest message that was sent in place of this one during a flood. The status is then `delivered`.
    pub folded_into: Option<Id<Delivery>>,
    pub attempts: Vec<Attempt>,
    pub next_attempt_at: Option<Time>,
    pub created_at: Time,
    pub finished_at: Option<Time>,
}
resource!(Delivery, "delivery", "deliveries");

impl Delivery {
    /// Its status as `lf` and the inbox show it, where `folded` means that a digest message replaced it.
    pub fn state(&self) -> &'static str {
        if self.folded_into.is_some() { "folded" } else { self.status.as_str() }
    }
}

#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DeliveryQuery {
    pub status: Option<DeliveryStatus>,
    pub endpoint_id: Option<Id<Endpoint>>,
    pub team_run_id: Option<Id<Approval>>,
    #[schemars(range(min = 1, max = 200))]
    pub limit: Option<i32>,
    pub cursor: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(example = serde_json::json!({"since": "2026-01-01T00:00:00Z"}))]
pub struct Replay {
    #[serde(deserialize_with = "crate::time::given")]
    pub since: Time,
    pub endpoint_id: Option<Id<Endpoint>>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Replayed {
    pub replayed: u32,
    /// Whether the call stopped at its limit of 10,000.
    pub more: bool,
}
