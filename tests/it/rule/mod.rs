//! Rules. Who must agree because of one is in `decision::group`.

mod budget;
mod condition;
mod model;
mod outcome;
mod pattern;
mod trial;
mod validation;

use crate::harness::*;

/// A rule that is named after what it does.
fn rule(then: &str, conditions: Value) -> Value {
    json!({"name": then, "if": conditions, "then": then})
}

fn refund(cents: impl Into<Value>) -> Value {
    json!({"gate_kind": "refund", "inputs": {"cents": cents.into()}})
}

/// What a draft of the workspace's policy makes of each ask.
async fn explanations(world: &World, policy: &Value, asks: &[Value]) -> Vec<Value> {
    let case = |ask: &Value| {
        let mut ask = ask.clone();
        let fields = ask.as_object_mut().unwrap();
        fields.entry("requested_action").or_insert("Do it".into());
        json!({"agent": fields.remove("agent"), "ask": ask})
    };
    let body = json!({"draft": {"approval_policy": policy}, "cases": asks.iter().map(case).collect::<Vec<_>>()});
    world.owner.post("~/policy/test", body).await.items().iter().map(|item| item["explanation"].clone()).collect()
}
