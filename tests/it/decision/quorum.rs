use crate::harness::*;

async fn two_of_three() -> (World, User, User) {
    let world = World::new().await;
    let (second, third) = (world.join("second", "co_owner").await, world.join("third", "co_owner").await);
    world.set_policy(json!({"quorum": 2})).await;
    (world, second, third)
}

#[tokio::test]
async fn it_takes_different_people_and_shows_who_has_voted() {
    let (world, second, _) = two_of_three().await;
    let id = world.ask(json!({})).await;
    world.owner.approve(&id).await.ok();
    let again = world.owner.approve(&id).await.ok();
    assert_eq!((&again["votes_needed"], &again["votes"][0]["handle"]), (&json!(1), &json!("owner")));
    world.agent.claim(&id).await.refused(409, "pending");
    let approvers = &second.approve(&id).await.ok()["metadata"]["approved_by_lenser_ids"];
    assert_eq!(*approvers, json!([world.owner.id, second.id]));
    world.owner.approve(&id).await.ok();
    assert_eq!(world.events(&id).await, ["approval_pending", "approval_vote", "approval_vote", "approval_granted"]);
}

#[tokio::test]
async fn votes_count_together_only_for_the_same_inputs_and_a_later_one_replaces_an_earlier() {
    let (world, second, third) = two_of_three().await;
    let id = world.ask(json!({"inputs": {"n": 1, "to": "all"}})).await;
    world.owner.approve(&id).await.ok();
    second.modify(&id, json!({"n": 2})).await.ok();
    world.owner.modify(&id, json!({"n": 3})).await.ok();
    assert_eq!(third.approve(&id).await.ok()["votes_needed"], 1);
    let same_by_another_patch = third.modify(&id, json!({"n": 2, "to": "all"})).await.ok();
    assert_eq!(same_by_another_patch["effective_inputs"], json!({"n": 2, "to": "all"}));
}

#[tokio::test]
async fn one_rejection_is_final() {
    let (world, second, third) = two_of_three().await;
    let id = world.ask(json!({})).await;
    world.owner.approve(&id).await.ok();
    second.reject(&id).await.ok();
    third.approve(&id).await.refused(409, "already_decided");
}

#[tokio::test]
async fn no_change_of_members_or_policy_lowers_the_bar_of_a_pending_request() {
    let (world, second, third) = two_of_three().await;
    let id = world.ask(json!({})).await;
    second.approve(&id).await.ok();
    world.join("puppet", "owner").await.approve(&id).await.refused(403, "not_eligible");
    world.set_policy(json!({"quorum": 1})).await;
    world.owner.delete(&format!("~/members/{}", second.id)).await.ok();
    assert_eq!(world.owner.approve(&id).await.ok()["votes_needed"], 1);

    let code = &world.owner.post("~/invitations", json!({"role": "co_owner"})).await.ok()["code"];
    second.post("/v1/invitations/accept", json!({"code": code})).await.ok();
    second.approve(&id).await.refused(403, "not_eligible");
    assert_eq!(third.approve(&id).await.ok()["approval_status"], "approved");
    assert!(world.events(&id).await.contains(&"approval_vote_voided".to_owned()));
}

#[tokio::test]
async fn a_quorum_in_any_layer_must_stay_within_reach() {
    let (world, second, _) = two_of_three().await;
    world.owner.put("~/policy", json!({"approval_policy": {"quorum": 4}})).await.invalid("number of members");
    world.assignment(json!({"quorum": 3})).await;
    world.owner.delete(&format!("~/members/{}", second.id)).await.refused(409, "quorum_unreachable");
}

#[tokio::test]
async fn each_member_can_list_what_waits_for_their_own_vote() {
    let (world, second, _) = two_of_three().await;
    let id = world.ask(json!({})).await;
    world.owner.approve(&id).await.ok();
    for (person, count) in [(&world.owner, 0), (&second, 1), (&world.join("late", "co_owner").await, 0)] {
        assert_eq!(person.get("/v1/approvals?awaiting_me=true").await.items().len(), count);
    }
}
