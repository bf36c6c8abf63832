//! The `webhooks` section of the OpenAPI document: the requests that the delivery worker sends to a receiver.

use approvals::{
    endpoint::Topic,
    webhook::{CheckpointEvent, OutcomeEvent, ReminderEvent, RequestEvent, TestEvent},
};
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value, json};

/// One entry for each event. The schemas of the bodies are added to `schemas`.
pub fn describe(schemas: &mut SchemaGenerator) -> Value {
    let mut webhooks = json!({});
    for topic in Topic::ALL {
        let event = topic.as_str();
        webhooks[event] = match topic {
            Topic::Pending => webhook::<RequestEvent>(schemas, event, "A request waits for a decision"),
            Topic::Granted => webhook::<OutcomeEvent>(schemas, event, "A request was approved as it was asked"),
            Topic::Modified => webhook::<OutcomeEvent>(schemas, event, "A request was edited and approved"),
            Topic::Rejected => webhook::<OutcomeEvent>(schemas, event, "A person or a rule rejected a request"),
            Topic::TimedOut => webhook::<OutcomeEvent>(schemas, event, "A request reached its deadline undecided"),
            Topic::Withdrawn => webhook::<OutcomeEvent>(schemas, event, "A request was withdrawn"),
            Topic::Reminder => webhook::<ReminderEvent>(schemas, event, "A request is still waiting"),
            Topic::Checkpoint => webhook::<CheckpointEvent>(schemas, event, "More of the record has been sealed"),
        };
    }
    webhooks["endpoint_test"] = webhook::<TestEvent>(schemas, "endpoint_test", "An owner tests the endpoint");
    webhooks
}

fn webhook<Body: JsonSchema>(schemas: &mut SchemaGenerator, event: &str, summary: &str) -> Value {
    let body = json!({"allOf": [schemas.subschema_for::<Body>(), {"properties": {"event": {"const": event}}}]});
    json!({"post": {
        "operationId": format!("webhook_{event}"),
        "summary": summary,
        "description": "Events can arrive more than once and out of order. The signature follows Standard Webhooks.",
        "parameters": headers(event),
        "requestBody": {"required": true, "content": {"application/json": {"schema": body}}},
        "responses": {
            "2XX": {"description": "The event is delivered."},
            "410": {"description": "The receiver is gone, so its endpoint is disabled."},
            "429": {"description": "The event is sent again later, after `Retry-After` if the response has one."},
            "default": {"description": "The attempt failed, and is retried on a schedule. No redirect is followed."},
        },
    }})
}

fn headers(event: &str) -> Value {
    json!([
        header(
            "webhook-id",
            "The delivery's id. It is the same for every retry and replay, so use it to drop duplicates.",
            json!({"type": "string", "format": "uuid"}),
        ),
        header(
            "webhook-timestamp",
            "When this attempt was made, in seconds since the Unix epoch.",
            json!({"type": "string", "pattern": "^[0-9]+$"}),
        ),
        header(
            "webhook-signature",
            "`v1,` and the base64 of the HMAC-SHA256 of `ID.TIMESTAMP.BODY`. The key is the signing secret after \
             `whsec_`, decoded from base64. For 24 hours after a rotation there are two signatures, with a space \
             between them.",
            json!({"type": "string", "pattern": "^v1,[A-Za-z0-9+/]{43}=( v1,[A-Za-z0-9+/]{43}=)?$"}),
        ),
        header("x-lenserfight-webhook", "The body's `event`.", json!({"type": "string", "const": event})),
        header("x-lenserfight-version", "The body's `webhook_version`.", json!({"type": "string", "const": "1"})),
    ])
}

fn header(name: &str, description: &str, schema: Value) -> Value {
    json!({"name": name, "in": "header", "required": true, "description": description, "schema": schema})
}
