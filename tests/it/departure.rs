use crate::harness::*;

#[tokio::test]
async fn a_departure_names_the_requests_that_it_would_strand_and_changes_nothing() {
    let world = World::new().await;
    let (ana, ben) = (world.join("ana", "approver").await, world.join("ben", "co_owner").await);
    let group = world.group("finance", &[&ana]).await;
    world.set_policy(json!({"preventSelfApproval": true, "rules": [for_group("finance", 1)]})).await;
    // Ben joins the group too late for the first. The second is only his to approve, and the third is stranded already.
    let old = world.ask(json!({"inputs": {"for": "finance"}})).await;
    let barred = world.ask(json!({"on_behalf_of": world.owner.id})).await;
    world.ask(json!({"inputs": {"for": "finance"}, "on_behalf_of": ana.id})).await;
    world.owner.patch(&format!("~/groups/{group}"), json!({"add_members": [ben.id]})).await.ok();
    world.ask(json!({"inputs": {"for": "finance"}})).await;
    world.agent_of(&ana).await;

    let before = world.all_rows().await;
    for (departure, stranded, tokens) in [
        (json!({"members": [ana.id]}), vec![&old], json!(["laptop"])),
        (json!({"members": [ana.id], "group_id": group}), vec![&old], json!([])),
        (json!({"members": [ana.id], "role": "auditor"}), vec![&old], json!(["laptop"])),
        (json!({"members": [ana.id], "role": "owner"}), vec![], json!([])),
        (json!({"members": [ben.id], "role": "approver"}), vec![&barred], json!([])),
        (json!({"members": [ben.id], "group_id": group}), vec![], json!([])),
    ] {
        let answer = world.owner.post("~/departures/explain", departure.clone()).await.ok();
        let ids = Vec::from_iter(answer["stranded"]["requests"].as_array().unwrap().iter().map(|it| &it["id"]));
        assert_eq!(json!([ids, answer["revoked_tokens"]]), json!([stranded, tokens]), "{departure}");
    }
    assert_eq!(world.all_rows().await, before);

    world.copy(&old, 2000).await;
    let stranded = &world.owner.post("~/departures/explain", json!({"members": [ana.id]})).await.ok()["stranded"];
    assert_eq!((&stranded["count"], stranded["requests"].as_array().unwrap().len()), (&json!(2001), 10));
}
