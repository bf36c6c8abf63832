//! What is valid, but is unlikely to be what its author meant.

use super::*;

fn details(answer: &Value) -> Vec<String> {
    answer["warnings"].as_array().into_iter().flatten().map(|warning| text(&warning["detail"])).collect()
}

#[tokio::test]
async fn a_rule_that_cannot_be_what_was_meant_draws_a_warning_and_a_sound_one_draws_none() {
    let world = World::new().await;
    let on_a = |tests| rule("deny", json!({"inputs.a": tests}));
    let never = Some("never holds");
    let only = |tests| with(rule("allow", json!({"inputs.a": tests})), "only", json!(["b"]));
    let per =
        |hours| with(rule("allow", json!({"agent": "x"})), "budget", json!({"per": "agent", "max": 1, "hours": hours}));
    for (rule, warning) in [
        (on_a(json!({"gt": 100, "lt": 0})), never),
        (on_a(json!({"gt": 5, "le": 5})), never),
        (on_a(json!({"ge": 5, "le": 5})), None),
        (on_a(json!({"eq": "a", "ne": "A"})), never),
        (on_a(json!({"in": [1, 2], "gt": 2})), never),
        (on_a(json!({"in": [1, 3], "gt": 2})), None),
        (on_a(json!({"eq": "ab", "starts_with": "b"})), never),
        (on_a(json!({"empty": true, "contains": "x"})), never),
        (only(json!(1)), never),
        (only(json!({"empty": true})), None),
        (on_a(json!({"matches": "^rm -rf"})), Some("For a prefix")),
        (on_a(json!({"matches": "(?i)^(ls|pwd)\\b"})), Some("For a prefix")),
        (on_a(json!({"matches": "^rm( .*)?"})), None),
        (on_a(json!({"matches": "^ls$"})), None),
        (rule("allow", json!({"gate_kind": "get_*"})), Some("\"matches\"")),
        (rule("allow", json!({"gate_kind": {"not_in": ["delete_*"]}})), Some("\"matches\"")),
        (rule("allow", json!({"gate_kind": {"matches": "get_.*"}})), None),
        (with(only(json!({"empty": true})), "budget", json!({"per": "inputs.c", "max": 1, "hours": 1})), never),
        (rule("ask", json!({"gate_kind": {"eq": "Get-*", "ne": "get_user"}})), None),
        (rule("allow", json!({"gate_kind": {"eq": "Send Mail", "starts_with": "send_"}})), None),
        (per(49), Some("keepInputsDays")),
        (per(48), None),
    ] {
        let policy = json!({"approval_policy": {"rules": [rule], "keepInputsDays": 2}});
        let found = details(&world.owner.put("~/policy", policy.clone()).await.ok());
        assert_eq!(found.len(), usize::from(warning.is_some()), "{rule}: {found:?}");
        assert!(found.iter().zip(warning).all(|(detail, words)| detail.contains(words)), "{rule}: {found:?}");
        assert_eq!(details(&world.owner.get("~/policy").await.ok()), found);
        assert_eq!(
            details(&world.owner.post("~/policy/test", json!({"draft": policy, "cases": []})).await.ok()),
            found
        );
    }
}

#[tokio::test]
async fn the_other_layers_warn_too() {
    let world = World::new().await;
    let policy = json!({"rules": [rule("allow", json!({"gate_kind": "get_*"}))]});
    let new = json!({"workflow_id": world.workflow().await, "approval_policy": policy});
    let assignment = world.owner.post("~/assignments", new).await.ok();
    let new = json!({"workflow_assignment_id": assignment["id"], "approval_policy": policy});
    let schedule = world.owner.post("~/schedules", new).await.ok();
    for (made, collection) in [(assignment, "assignments"), (schedule, "schedules")] {
        let changed = world
            .owner
            .patch(&format!("~/{collection}/{}", text(&made["id"])), json!({"approval_policy": policy}))
            .await;
        assert_eq!((details(&made).len(), details(&changed.ok()).len()), (1, 1));
    }
}

#[tokio::test]
async fn a_replay_warns_of_a_field_that_no_request_had() {
    let world = World::new().await;
    let conditions = json!({"inputs.qeury": {"contains": "drop"}, "inputs.db": "prod", "inputs.tags.*": "x"});
    let replay = json!({"draft": {"approval_policy": {"rules": [rule("deny", conditions)]}}});
    assert_eq!(details(&world.owner.post("~/policy/replay", replay.clone()).await.ok()), [""; 0]);
    world.ask(json!({"inputs": {"query": "select 1", "tags": []}})).await;
    world.ask(json!({"inputs": {"db": "test"}})).await;
    let warnings = details(&world.owner.post("~/policy/replay", replay).await.ok());
    assert_eq!(warnings, ["No replayed request had inputs.qeury. Check its spelling."]);
}
