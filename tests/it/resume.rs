//! Asks that find their earlier request, and asks that must not wait.

use crate::harness::*;

fn call(more: Value) -> Value {
    let mut ask = json!({"gate_kind": "send", "inputs": {"to": "a", "n": 1}, "resume": {"key": "k"}});
    ask.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    ask
}

async fn again(world: &World) -> String {
    world.ask(call(json!({}))).await
}

async fn acknowledge(user: &User, id: &str) -> Reply {
    user.send("POST", &format!("/v1/approvals/{id}/acknowledge"), "").await
}

#[tokio::test]
async fn the_same_ask_finds_its_request_and_writes_nothing_until_that_is_claimed() {
    let world = World::new().await;
    let id = again(&world).await;
    let before = world.all_rows().await;
    let described = call(json!({"inputs": {"n": 1, "to": "a"}, "tool_description": "Sends", "may_wait": false}));
    let resumed = world.agent.with_key("new").ask(described).await;
    assert_eq!((resumed.status, text(&resumed.ok()["id"])), (200, id.clone()));
    assert_eq!(world.all_rows().await, before);

    world.owner.approve(&id).await.ok();
    assert_eq!(again(&world).await, id);
    world.agent.claim(&id).await.ok();
    assert_ne!(again(&world).await, id);
}

#[tokio::test]
async fn no_other_ask_finds_it() {
    let world = World::new().await;
    let id = again(&world).await;
    world.owner.approve(&id).await.ok();
    for other in [
        json!({"inputs": {"to": "A", "n": 1}}),
        json!({"inputs": {"to": "a", "n": "1"}}),
        json!({"gate_kind": "drop"}),
        json!({"action_target": "production"}),
        json!({"context": {"tool": "other"}}),
        json!({"resume": {"key": "other"}}),
        json!({"resume": {"key": "k", "except": [id]}}),
        json!({"resume": null}),
    ] {
        assert_eq!(world.born(call(other.clone())).await, "pending", "{other}");
    }
    let namesake = world.another_agent(json!({"name": "other"})).await;
    assert_eq!(namesake.ask(call(json!({}))).await.status, 201);
}

#[tokio::test]
async fn of_several_a_yes_is_found_first_then_a_no_then_the_oldest() {
    let (world, mut ids) = (World::new().await, Vec::new());
    for _ in 0..4 {
        ids.push(world.ask(call(json!({"resume": {"key": "k", "except": ids}}))).await);
    }
    world.owner.reject(&ids[2]).await.ok();
    world.owner.approve(&ids[3]).await.ok();
    assert_eq!(again(&world).await, ids[3]);
    world.agent.claim(&ids[3]).await.ok();
    assert_eq!(again(&world).await, ids[2]);
    acknowledge(&world.agent, &ids[2]).await.ok();
    assert_eq!(again(&world).await, ids[0]);
}

#[tokio::test]
async fn a_no_is_found_until_it_is_acknowledged_or_a_day_old() {
    let world = World::new().await;
    let rejected = again(&world).await;
    acknowledge(&world.agent, &rejected).await.refused(409, "pending");
    world.owner.reject(&rejected).await.ok();
    acknowledge(&world.owner, &rejected).await.refused(403, "forbidden");
    acknowledge(&world.another_agent(json!({"name": "other"})).await, &rejected).await.ok();
    assert_eq!(again(&world).await, rejected);
    for _ in 0..2 {
        assert_eq!(acknowledge(&world.agent, &rejected).await.ok()["approval_status"], "rejected");
    }

    let overdue = again(&world).await;
    assert_ne!(overdue, rejected);
    world.age(&overdue, "25 hours").await;
    assert_eq!(world.agent.ask(call(json!({}))).await.ok()["approval_status"], "timed_out");
    acknowledge(&world.agent, &overdue).await.ok();

    let taken_back = again(&world).await;
    assert_ne!(taken_back, overdue);
    world.owner.withdraw(&taken_back).await.ok();
    assert_eq!(again(&world).await, taken_back);
    world.sql("update agents.team_runs set completed_at = completed_at - interval '1 day'").await;
    assert_ne!(again(&world).await, taken_back);
}

#[tokio::test]
async fn what_the_agent_withdrew_or_a_rule_denied_is_not_found() {
    let world = World::new().await;
    let withdrawn = again(&world).await;
    world.agent.withdraw(&withdrawn).await.ok();
    world.set_policy(json!({"rules": [{"name": "never", "if": {"gate_kind": "send"}, "then": "deny"}]})).await;
    let denied = again(&world).await;
    assert_eq!(world.state(&denied).await, "rejected/failed");
    world.set_policy(json!({})).await;
    assert_eq!(world.born(call(json!({}))).await, "pending");
}

#[tokio::test]
async fn a_yes_lapses_after_an_hour_or_after_fewer_valid_minutes() {
    for (policy, minutes) in [(json!({}), 60), (json!({"validMinutes": 600}), 60), (json!({"validMinutes": 5}), 5)] {
        let world = World::with_policy(policy).await;
        let id = again(&world).await;
        world.age(&id, "3 hours").await;
        world.owner.approve(&id).await.ok();
        acknowledge(&world.agent, &id).await.refused(409, "not_claimed");
        world.age(&id, &format!("{} minutes", minutes - 1)).await;
        assert_eq!(again(&world).await, id);
        world.age(&id, "1 minute").await;
        world.agent.claim(&id).await.refused(409, "withdrawn");
        let fresh = again(&world).await;
        world.sweep().await;
        assert!(fresh != id && again(&world).await == fresh);
    }
}

#[tokio::test]
async fn an_ask_that_may_not_wait_stores_nothing_if_it_needs_a_person() {
    let policy = json!({"rules": [
        {"name": "few", "if": {"gate_kind": "read"}, "then": "allow", "budget": {"max": 1, "hours": 1}},
        {"name": "drops", "if": {"gate_kind": "drop"}, "then": "deny"}]});
    let world = World::with_policy(policy).await;
    let hurried = |kind| json!({"gate_kind": kind, "may_wait": false});
    assert_eq!([world.born(hurried("read")).await, world.born(hurried("drop")).await], ["not_required", "rejected"]);
    let before = world.all_rows().await;
    for kind in ["read", "send"] {
        world.agent.ask(hurried(kind)).await.refused(409, "would_wait");
    }
    assert_eq!(world.all_rows().await, before);
}

#[tokio::test]
async fn each_new_field_has_its_limit() {
    let (world, many) = (World::new().await, vec![uuid(); 1001]);
    for (fields, cause) in [
        (json!({"resume": {"key": " "}}), "resume.key"),
        (json!({"resume": {"key": "k".repeat(256)}}), "255"),
        (json!({"resume": {"key": "k", "except": many}}), "1000"),
        (json!({"resume": {"key": "k", "expect": []}}), "expect"),
        (json!({"tool_description": "d".repeat(4001)}), "4000"),
    ] {
        world.agent.ask(fields).await.invalid(cause);
    }
}

#[tokio::test]
async fn identical_asks_that_come_at_once_make_one_request() {
    let world = World::new().await;
    let ids = world.at_once(8, futures_util::future::join_all((0..8).map(|_| again(&world)))).await;
    assert_eq!(ids, vec![ids[0].clone(); 8]);
    assert_eq!(world.count("agents.team_runs").await, 1);
}

#[tokio::test]
async fn a_persons_withdrawal_is_heard_even_if_its_reason_reads_like_a_lapse() {
    let world = World::new().await;
    let lapsed = again(&world).await;
    world.owner.approve(&lapsed).await.ok();
    world.age(&lapsed, "2 hours").await;
    assert_eq!(world.read(&lapsed).await["metadata"]["withdrawal_cause"], "lapsed");
    world.sweep().await;
    let facts = &world.read(&lapsed).await["metadata"];
    assert_eq!(facts["withdrawal_cause"], "lapsed");

    let id = again(&world).await;
    world.owner.post(&format!("/v1/approvals/{id}/withdraw"), json!({"reason": facts["withdrawal_reason"]})).await.ok();
    assert_eq!(again(&world).await, id);
}
