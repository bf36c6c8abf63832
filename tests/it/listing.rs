use crate::harness::*;

#[tokio::test]
async fn pages_hold_each_request_once_while_the_queue_changes() {
    let world = World::new().await;
    let mut expected = Vec::new();
    for _ in 0..7 {
        expected.push(world.ask(json!({})).await);
    }
    // With equal times, only the id tells where a page ended.
    world.sql("update agents.team_runs set created_at = now() - interval '1 hour'").await;
    expected.sort_by(|a, b| b.cmp(a));
    let (mut found, mut cursor) = (Vec::new(), Some(String::new()));
    while let Some(after) = cursor {
        let page = world.owner.get(&format!("/v1/approvals?limit=3{after}")).await;
        found.extend(page.column("id"));
        cursor = page.ok()["next_cursor"].as_str().map(|cursor| format!("&cursor={cursor}"));
        world.owner.approve(found.last().unwrap()).await.ok();
        world.ask(json!({})).await;
    }
    assert_eq!(found, expected);
}

#[tokio::test]
async fn each_filter_narrows_the_list() {
    let world = World::new().await;
    let (team, workflow) = (uuid(), world.workflow().await);
    world.age(&world.ask(json!({})).await, "2 hours").await;
    let ask =
        json!({"requested_action": "Pay 100% NOW", "gate_kind": "pay_out", "team_id": team, "workflow_id": workflow});
    let id = world.ask(ask).await;
    let hour_ago = (chrono::Utc::now() - chrono::TimeDelta::hours(1)).format("%FT%TZ");
    let filters = format!("gate_kind=Pay-Out team_id={team} workflow_id={workflow} since={hour_ago} q=now q=%25");
    for filter in filters.split(' ') {
        assert_eq!(world.owner.get(&format!("/v1/approvals?{filter}")).await.column("id"), [id.as_str()], "{filter}");
    }
    world.owner.reject(&id).await.ok();
    for (status, count) in [("pending", 1), ("rejected", 1), ("approved", 0), ("all", 2)] {
        assert_eq!(world.owner.get(&format!("/v1/approvals?status={status}")).await.items().len(), count);
    }
}

#[tokio::test]
async fn a_list_holds_neither_inputs_nor_edits() {
    let world = World::new().await;
    let id = world.ask(json!({"inputs": {"card": "private"}})).await;
    world.owner.modify(&id, json!({"card": "private too"})).await.ok();
    let list = world.owner.get("/v1/approvals?status=all").await;
    assert!(list.text.contains(&id) && !list.text.contains("private"));
}

#[tokio::test]
async fn repeats_are_the_earlier_requests_with_the_same_action_and_inputs() {
    let world = World::new().await;
    let ask = json!({"inputs": {"to": "all"}});
    let first = world.ask(ask.clone()).await;
    world.ask(json!({"inputs": {"to": "some"}})).await;
    world.neighbour().await.1.ask(ask.clone()).await.ok();
    let again = world.ask(ask).await;
    assert_eq!(world.owner.get(&format!("/v1/approvals/{again}/repeats")).await.column("id"), [first]);
}
