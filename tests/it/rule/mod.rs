//! Rules. Who must agree because of one is in `decision::group`.

mod budget;
mod condition;
mod correction;
mod differential;
mod frozen;
mod location;
mod model;
mod observation;
mod outcome;
mod pattern;
mod preset;
mod recheck;
mod shell;
mod sql;
mod step;
mod trial;
mod validation;
mod warning;

use crate::harness::*;

/// A rule that is named after what it does.
fn rule(then: &str, conditions: Value) -> Value {
    json!({"name": then, "if": conditions, "then": then})
}

fn with(mut object: Value, key: &str, value: impl Into<Value>) -> Value {
    object[key] = value.into();
    object
}

fn observed(rule: Value) -> Value {
    with(rule, "observe", true)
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

#[derive(Clone, Copy, Debug, PartialEq)]
enum Truth {
    Holds,
    Doubt,
    Fails,
}

async fn truth(world: &World, then: &str, conditions: &Value, ask: &Value) -> Truth {
    let policy = json!({"rules": [rule(then, conditions.clone())]});
    let answer = explanations(world, &policy, std::slice::from_ref(ask)).await.remove(0);
    match answer["rules"].as_array().unwrap().first() {
        None => Truth::Fails,
        Some(finding) if finding["in_doubt"] == true => Truth::Doubt,
        Some(_) => Truth::Holds,
    }
}

/// Each row is an `if`, an ask, and how they come out in an `allow` and in a `deny`.
async fn check(rows: impl IntoIterator<Item = (Value, Value, Truth, Truth)>) {
    let world = World::new().await;
    for (conditions, ask, allow, deny) in rows {
        let found = (truth(&world, "allow", &conditions, &ask).await, truth(&world, "deny", &conditions, &ask).await);
        assert_eq!(found, (allow, deny), "{conditions} on {ask}");
    }
}

/// As [`check`], for tests on one value.
async fn check_values(rows: impl IntoIterator<Item = (Value, Value, Truth, Truth)>) {
    let row = |(tests, value, allow, deny)| (json!({"inputs.v": tests}), json!({"inputs": {"v": value}}), allow, deny);
    check(rows.into_iter().map(row)).await;
}
