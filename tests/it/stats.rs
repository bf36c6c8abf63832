use crate::harness::*;

#[tokio::test]
async fn the_aggregates_add_up_in_all_by_gate_and_by_workflow() {
    let world = World::new().await;
    let workflow = world.workflow().await;
    for (minutes, step) in [(10, "yes"), (20, "yes"), (30, "yes"), (40, "edit"), (50, "no"), (120, ""), (3000, "")] {
        let id = world.ask(json!({"gate_kind": "refund", "workflow_id": workflow})).await;
        world.age(&id, &format!("{minutes} minutes")).await;
        match step {
            "yes" => world.owner.approve(&id).await.ok(),
            "edit" => world.owner.modify(&id, json!({"a": 1})).await.ok(),
            "no" => world.owner.reject(&id).await.ok(),
            _ => continue,
        };
    }
    world.agent.withdraw(&world.ask(json!({"gate_kind": "deploy"})).await).await.ok();
    world.age(&world.ask(json!({})).await, "31 days").await;
    world.neighbour().await.1.ask(json!({})).await.ok();

    let stats = world.owner.get("~/stats").await.ok();
    assert_eq!((&stats["total"]["requests"], &stats["total"]["withdrawn"]), (&json!(8), &json!(1)));
    for (aggregate, key) in [(&stats["by_gate"][0], "refund"), (&stats["by_workflow"][0], &workflow)] {
        assert_eq!((&aggregate["key"], &aggregate["edit_rate"]), (&json!(key), &json!(0.25)));
        let counts = ["pending", "approved", "modified", "rejected", "timed_out"].map(|field| &aggregate[field]);
        assert_eq!(counts, [1, 3, 1, 1, 1]);
        let times = ["oldest_pending_seconds", "median_decision_seconds", "p95_decision_seconds"];
        assert_eq!(times.map(|field| aggregate[field].as_f64().unwrap() as u64 / 60), [120, 30, 48]);
    }
}

#[tokio::test]
async fn an_empty_window_has_no_times_and_a_backward_one_is_refused() {
    let world = World::new().await;
    world.ask(json!({})).await;
    let total = &world.owner.get("~/stats?until=2020-01-01T00:00:00Z").await.ok()["total"];
    assert_eq!((&total["requests"], &total["median_decision_seconds"]), (&json!(0), &Value::Null));
    world.owner.get("~/stats?since=2021-01-01T00:00:00Z&until=2020-01-01T00:00:00Z").await.invalid("since");
}

#[tokio::test]
async fn clicks_are_counted_for_each_kind_and_for_each_rule_that_held_a_request() {
    let world = World::new().await;
    let second = world.join("second", "co_owner").await;
    let rules = json!([
        {"name": "small", "if": {"inputs.cents": {"lt": 10}}, "then": "allow"},
        {"name": "large", "if": {"inputs.cents": {"gt": 100}}, "then": "ask"},
        {"name": "huge", "if": {"inputs.cents": {"gt": 1000}}, "then": "ask", "quorum": 2},
    ]);
    world.set_policy(json!({"rules": rules})).await;
    let ask = async |cents| world.ask(json!({"gate_kind": "refund", "inputs": {"cents": cents}})).await;
    let (_passed, _waiting, large, huge) = (ask(1).await, ask(500).await, ask(500).await, ask(5000).await);
    world.owner.reject(&large).await.ok();
    world.owner.approve(&huge).await.ok();
    second.approve(&huge).await.ok();

    let stats = world.owner.get("~/stats").await.ok();
    let counts = |of: &Value| json!([of["key"], of["requests"], of["clicks"], of["approved"], of["rejected"]]);
    assert_eq!(counts(&stats["by_gate"][0]), json!(["refund", 4, 3, 1, 1]));
    let by_rule = Vec::from_iter(stats["by_rule"].as_array().unwrap().iter().map(counts));
    assert_eq!(by_rule, [json!(["large", 3, 3, 1, 1]), json!(["huge", 1, 2, 1, 0])]);
}
