use crate::harness::*;

#[tokio::test]
async fn each_id_gets_its_own_outcome_and_a_failure_undoes_no_other() {
    let world = World::new().await;
    let (fresh, rejected, overdue) =
        (world.ask(json!({})).await, world.ask(json!({})).await, world.ask(json!({})).await);
    let unseen = world.ask(json!({})).await;
    world.owner.reject(&rejected).await.ok();
    world.age(&overdue, "2 days").await;
    let ids = [rejected, fresh.clone(), uuid(), overdue, fresh.clone()];
    let outcomes =
        world.owner.post("/v1/decisions", json!({"ids": ids, "decision": "approved", "reason": "fine"})).await;
    assert_eq!(outcomes.column("id"), ids);
    let codes: Vec<_> = outcomes.items().iter().map(|outcome| outcome["code"].clone()).collect();
    assert_eq!(json!(codes), json!(["already_decided", null, "not_found", "expired", null]));
    assert_eq!(world.events(&fresh).await, ["approval_pending", "approval_granted"]);
    assert_eq!(world.state(&unseen).await, "pending/blocked");
}

#[tokio::test]
async fn a_bulk_decision_takes_no_filter_and_no_edit() {
    let world = World::new().await;
    let bulk = async |body| world.owner.post("/v1/decisions", body).await;
    bulk(json!({"decision": "approved", "status": "pending"})).await.invalid("status");
    bulk(json!({"decision": "modified", "ids": [uuid()]})).await.invalid("one request");
}

#[tokio::test]
async fn under_a_quorum_a_bulk_yes_is_one_vote() {
    let world = World::new().await;
    world.join("second", "co_owner").await;
    world.set_policy(json!({"quorum": 2})).await;
    let id = world.ask(json!({})).await;
    let outcomes = world.owner.post("/v1/decisions", json!({"ids": [id, id], "decision": "approved"})).await;
    assert_eq!(outcomes.column("approval_status"), ["pending"; 2]);
}
