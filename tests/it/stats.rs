use crate::harness::*;

#[tokio::test]
async fn the_figures_add_up_in_all_by_gate_and_by_workflow() {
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
    for (figures, key) in [(&stats["by_gate"][0], "refund"), (&stats["by_workflow"][0], &workflow)] {
        assert_eq!((&figures["key"], &figures["edit_rate"]), (&json!(key), &json!(0.25)));
        let counts = ["pending", "approved", "modified", "rejected", "timed_out"].map(|field| &figures[field]);
        assert_eq!(counts, [1, 3, 1, 1, 1]);
        let times = ["oldest_pending_seconds", "median_decision_seconds", "p95_decision_seconds"];
        assert_eq!(times.map(|field| figures[field].as_f64().unwrap() as u64 / 60), [120, 30, 48]);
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
