//! An ask that claims its run too.

use futures_util::future::join_all;

use crate::harness::*;

async fn ungated() -> World {
    World::with_policy(json!({"requiresApproval": false})).await
}

#[tokio::test]
async fn a_run_that_needs_nobody_is_claimed_with_the_events_of_a_claim() {
    let world = ungated().await;
    let asked = world.agent.claiming("mine").ask(json!({"inputs": {"a": 1}})).await;
    let (run, apart) = (asked.ok(), world.ask(json!({"inputs": {"a": 1}})).await);
    let id = text(&run["id"]);
    assert_eq!((asked.status, &run["status"], &run["effective_inputs"]), (201, &json!("running"), &json!({"a": 1})));
    assert_eq!(run, world.read(&id).await);

    world.agent.claim(&apart).await.ok();
    let trail = async |id: &str| {
        let events = world.owner.get(&format!("/v1/approvals/{id}/events")).await.items();
        events.iter().map(|event| (event["event_type"].clone(), event["payload"].clone())).collect::<Vec<_>>()
    };
    assert_eq!(trail(&id).await, trail(&apart).await);

    assert_eq!(world.agent.with_key("mine").claim(&id).await.ok(), run);
    world.agent.claim(&id).await.refused(409, "already_claimed");
    world.agent.finish(&id, "completed").await.ok();
}

#[tokio::test]
async fn only_the_same_keys_and_token_get_the_run_again() {
    let world = ungated().await;
    let agent = world.agent.with_key("job");
    let run = agent.claiming("mine").ask(json!({})).await.ok();
    let again = agent.claiming("mine").ask(json!({})).await;
    assert_eq!((again.status, again.ok()), (200, run.clone()));
    agent.claiming("other").ask(json!({})).await.refused(409, "already_claimed");
    let twin = world.another_agent(json!({"name": "twin"})).await;
    twin.with_key("job").claiming("mine").ask(json!({})).await.refused(409, "already_claimed");
    assert_eq!(world.events(&text(&run["id"])).await, ["approval_not_required", "run_claimed"]);
}

#[tokio::test]
async fn of_racing_asks_with_one_idempotency_key_one_gets_the_run() {
    let world = ungated().await;
    let agents: Vec<_> = (0..8).map(|place| world.agent.with_key("job").claiming(&place.to_string())).collect();
    let replies = world.at_once(8, join_all(agents.iter().map(|agent| agent.ask(json!({}))))).await;
    let mut codes: Vec<_> = replies.iter().map(Reply::code).collect();
    codes.sort();
    assert_eq!(codes, [vec!["already_claimed"; 7], vec!["ok"]].concat());
}

#[tokio::test]
async fn a_request_that_needs_a_person_ignores_the_header_before_and_after_the_yes() {
    let world = World::new().await;
    let agent = world.agent.with_key("job").claiming("mine");
    let id = text(&agent.ask(json!({})).await.ok()["id"]);
    assert_eq!(world.state(&id).await, "pending/blocked");
    world.owner.approve(&id).await.ok();
    assert_eq!(agent.ask(json!({})).await.ok()["status"], "queued");
    world.agent.claim(&id).await.ok();
}

#[tokio::test]
async fn a_pause_and_todays_denials_hold() {
    let world = ungated().await;
    world.owner.post("~/pause", json!({})).await.ok();
    let ask = async |kind: &str| world.agent.with_key(kind).claiming("mine").ask(json!({"gate_kind": kind})).await.ok();
    for kind in ["read", "read", "drop"] {
        assert_eq!(ask(kind).await["status"], "queued");
    }
    let rule = json!({"name": "no drops", "if": {"gate_kind": "drop"}, "then": "deny"});
    world.set_policy(json!({"requiresApproval": false, "rules": [rule]})).await;
    world.owner.delete("~/pause").await.ok();
    assert_eq!(ask("read").await["status"], "running");
    assert_eq!(ask("drop").await["approval_status"], "withdrawn");

    let denied = world.agent.claiming("mine").ask(json!({"gate_kind": "drop"})).await.ok();
    assert_eq!((&denied["approval_status"], &denied["started_at"]), (&json!("rejected"), &Value::Null));
}

#[tokio::test]
async fn a_standing_approval_needs_nobody() {
    let world = World::new().await;
    let workflow = world.workflow().await;
    world.create("standing-approvals", json!({"workflow_id": workflow, "gate_kind": "post", "hours": 1})).await;
    let run = world.agent.claiming("mine").ask(json!({"workflow_id": workflow, "gate_kind": "post"})).await.ok();
    assert_eq!(world.state(&text(&run["id"])).await, "approved/running");
    assert_eq!(world.events(&text(&run["id"])).await, ["approval_granted", "run_claimed"]);
}

#[tokio::test]
async fn a_bad_key_is_refused_by_its_name() {
    let world = ungated().await;
    for key in [String::new(), "k".repeat(256)] {
        world.agent.claiming(&key).ask(json!({})).await.invalid("Claim-Key");
    }
    assert_eq!(world.sql("select count(*) from agents.team_runs").await, ["0"]);
}
