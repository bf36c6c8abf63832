use crate::harness::*;

/// With an agent that acts for the owner, and a second person.
async fn world() -> (World, User) {
    let mut world = World::with_policy(json!({"preventSelfApproval": true})).await;
    world.agent = world.another_agent(json!({"name": "mine", "on_behalf_of": world.owner.id})).await;
    let second = world.join("second", "owner").await;
    (world, second)
}

#[tokio::test]
async fn the_yes_of_the_person_for_whom_an_agent_acts_counts_on_no_path() {
    let (world, second) = world().await;
    let (owner, workflow) = (&world.owner, world.workflow().await);
    let kind = json!({"workflow_id": workflow, "gate_kind": "refund"});
    world.create("standing-approvals", kind.clone()).await;
    let id = world.ask(kind.clone()).await;

    owner.approve(&id).await.refused(403, "not_eligible");
    owner.modify(&id, json!({"a": 1})).await.refused(403, "not_eligible");
    let bulk = owner.post("/v1/decisions", json!({"ids": [id], "decision": "approved"})).await;
    assert_eq!(bulk.column("code"), ["not_eligible"]);
    let sql = format!("set local app.lenser_id = '{}'; select public.fn_decide_approval('{id}', 'approved')", owner.id);
    assert_eq!(world.sql_error(&sql).await, "LF403");
    assert_eq!(world.events(&id).await, ["approval_pending"]);
    assert_eq!((owner.awaiting_me().await, second.awaiting_me().await), (vec![], vec![id.clone()]));

    second.approve(&id).await.ok();
    owner.reject(&world.ask(json!({})).await).await.ok();
    second.post("~/standing-approvals", kind.clone()).await.ok();
    assert_eq!(world.born(kind).await, "approved");
}

#[tokio::test]
async fn an_ask_can_name_one_more_person_and_never_one_fewer() {
    let (world, second) = world().await;
    let third = world.join("third", "co_owner").await;
    let id = world.ask(json!({"on_behalf_of": second.id})).await;
    for person in [&world.owner, &second] {
        person.approve(&id).await.refused(403, "not_eligible");
    }
    third.approve(&id).await.ok();
    world.owner.approve(&world.ask(json!({"on_behalf_of": null})).await).await.refused(403, "not_eligible");
    world.agent.ask(json!({"on_behalf_of": uuid()})).await.refused(404, "not_found");
}

#[tokio::test]
async fn the_strictest_layer_decides_and_a_request_keeps_what_it_got() {
    let (world, _) = world().await;
    let lax = world.assignment(json!({"preventSelfApproval": false})).await;
    let barred = world.ask(json!({"workflow_assignment_id": lax})).await;
    world.set_policy(json!({})).await;
    world.owner.approve(&barred).await.refused(403, "not_eligible");
    let allowed = world.owner.approve(&world.ask(json!({})).await).await.ok();
    assert_eq!(allowed["on_behalf_of"], json!([{"lenser_id": world.owner.id, "handle": "owner", "may_approve": true}]));
}

#[tokio::test]
async fn membership_of_the_group_does_not_lift_the_bar() {
    let (world, second) = world().await;
    world.group("finance", &[&world.owner, &second]).await;
    let rule = json!({"name": "r", "if": {"agent": "mine"}, "then": "ask", "approvers": "finance"});
    world.set_policy(json!({"preventSelfApproval": true, "rules": [rule]})).await;
    let id = world.ask(json!({})).await;
    assert_eq!(world.read(&id).await["awaited"][0]["handles"], json!(["second"]));
    world.owner.approve(&id).await.refused(403, "not_eligible");
}
