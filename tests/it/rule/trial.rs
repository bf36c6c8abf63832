use super::*;

#[tokio::test]
async fn a_replay_says_what_would_change_and_what_it_saves_and_writes_nothing() {
    let world = World::new().await;
    world.group("finance", &[&world.owner, &world.join("second", "co_owner").await]).await;
    world.age(&world.ask(refund(1)).await, "31 days").await;
    let mut ids = Vec::new();
    for cents in [40, 40, 40, 70, 900, -1] {
        ids.push(world.ask(refund(cents)).await);
    }
    world.owner.reject(&ids[0]).await.ok();
    world.owner.modify(&ids[3], json!({"cents": 1})).await.ok();
    let draft = json!({"approval_policy": {"rules": [
        {"name": "small", "if": {"inputs.cents": {"le": 50}}, "then": "allow",
         "budget": {"sum": "inputs.cents", "max": 100, "hours": 1}},
        {"name": "large", "if": {"inputs.cents": {"gt": 500}}, "then": "ask", "approvers": "finance", "quorum": 2},
        {"name": "negative", "if": {"inputs.cents": {"lt": 0}}, "then": "deny"},
    ]}});

    let before = world.all_rows().await;
    let replay = world.owner.post("~/policy/replay", json!({"draft": draft})).await.ok();
    assert_eq!(world.all_rows().await, before);
    let changes: Vec<_> =
        replay["changes"].as_array().unwrap().iter().map(|one| json!([one["id"], one["after"]])).collect();
    assert_eq!(json!(changes), json!([[ids[0], "allow"], [ids[1], "allow"], [ids[4], "ask"], [ids[5], "deny"]]));
    assert_eq!(json!([replay["clicks_before"], replay["clicks_after"], replay["overruled"]]), json!([6, 4, 1]));

    let longer = world.owner.post("~/policy/replay", json!({"draft": draft, "since": "2000-01-01T00:00:00Z"})).await;
    assert_eq!(longer.ok()["changed"], 5);
}

#[tokio::test]
async fn a_replay_of_todays_policy_changes_nothing_and_a_long_one_goes_on_by_cursor() {
    let policy = json!({"rules": [rule("allow", json!({"inputs.cents": {"le": 1}}))]});
    let world = World::with_policy(policy.clone()).await;
    for cents in 0..3 {
        world.ask(refund(cents)).await;
    }
    let definition =
        "select pg_get_functiondef(oid) from pg_proc where proname = 'replay_policy' order by pronargs desc";
    let definition = world.sql(definition).await.remove(0);
    world.sql(&definition.replace("interval '10 seconds'", "interval '0'")).await;
    let (mut call, mut outcomes) = (json!({"draft": {"approval_policy": policy}}), Vec::new());
    for _ in 0..3 {
        let part = world.owner.post("~/policy/replay", call.clone()).await.ok();
        assert_eq!(part["changed"], 0);
        outcomes.push(text(&part["counts"][0]["after"]));
        call["cursor"] = part["next_cursor"].clone();
    }
    assert_eq!(outcomes, ["allow", "allow", "ask"]);
    assert_eq!(world.owner.post("~/policy/replay", call).await.ok()["next_cursor"], Value::Null);
}

#[tokio::test]
async fn a_draft_stands_in_for_one_layer_and_the_others_stay() {
    let world = World::with_policy(json!({"rules": [rule("deny", json!({"inputs.cents": 1}))]})).await;
    let assignment = world.assignment(json!({"rules": [rule("deny", json!({"inputs.cents": 2}))]})).await;
    let case = |cents, assignment: &str| json!({"ask": {"requested_action": "a", "workflow_assignment_id": assignment, "inputs": {"cents": cents}}});
    let test = json!({
        "draft": {"approval_policy": {"requiresApproval": false}, "workflow_assignment_id": assignment},
        "cases": [case(1, &assignment), case(2, &assignment), case(2, &uuid())],
    });
    let before = world.all_rows().await;
    let results = world.owner.post("~/policy/test", test).await.items();
    assert_eq!([&results[0]["explanation"]["outcome"], &results[1]["explanation"]["outcome"]], ["deny", "allow"]);
    assert_eq!(results[2]["refusal"]["code"], "not_found");
    assert_eq!(world.all_rows().await, before);

    let bad = json!({"draft": {"approval_policy": {"rules": [rule("maybe", json!({"agent": "a"}))]}}});
    world.owner.post("~/policy/replay", bad).await.invalid("rules[0].then");
}

#[tokio::test]
async fn a_trial_neither_reads_nor_waits_for_the_real_budgets_of_other_layers() {
    let mut once = rule("allow", json!({"gate_kind": "k"}));
    once["budget"] = json!({"max": 1, "hours": 1});
    let world = World::with_policy(json!({"rules": [once]})).await;
    let assignment = world.assignment(json!({})).await;
    for _ in 0..2 {
        world.ask(json!({"gate_kind": "k", "workflow_assignment_id": assignment})).await;
    }
    world.sql("select pg_advisory_lock(uuid_hash_extended(budget_id, 0)) from agents.budget_charges").await;
    let draft = json!({"draft": {"approval_policy": {}, "workflow_assignment_id": assignment}});
    assert_eq!(world.owner.post("~/policy/replay", draft).await.ok()["changed"], 0);
}

#[tokio::test]
async fn a_baseline_takes_the_place_of_what_happened_and_has_budgets_of_its_own() {
    let world = World::new().await;
    for _ in 0..3 {
        world.ask(json!({"gate_kind": "refund"})).await;
    }
    let allow = |max| {
        let rule =
            json!({"name": "few", "if": {"gate_kind": "refund"}, "then": "allow", "budget": {"max": max, "hours": 1}});
        json!({"approval_policy": {"rules": [rule]}})
    };
    let replay = world.owner.post("~/policy/replay", json!({"draft": allow(2), "baseline": allow(1)})).await.ok();
    assert_eq!(json!([replay["changed"], replay["clicks_before"], replay["clicks_after"]]), json!([1, 2, 1]));
    assert_eq!(replay["changes"][0]["approval_status"], "pending");
}
