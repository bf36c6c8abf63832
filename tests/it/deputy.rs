use crate::harness::*;

/// `ana` and `ben` are approvers and the group `finance`, of which a request needs `quorum`. `dee` is in no group.
async fn firm(quorum: u32) -> (World, [User; 3], String) {
    let world = World::new().await;
    let people =
        [world.join("ana", "approver").await, world.join("ben", "approver").await, world.join("dee", "approver").await];
    world.group("finance", &[&people[0], &people[1]]).await;
    world.set_policy(json!({"preventSelfApproval": true, "rules": [for_group("finance", quorum)]})).await;
    let id = world.ask(finance()).await;
    (world, people, id)
}

fn finance() -> Value {
    json!({"inputs": {"for": "finance"}})
}

#[tokio::test]
async fn a_deputy_votes_on_a_pending_request_and_the_events_name_both() {
    let (world, [ana, ben, dee], id) = firm(2).await;
    dee.approve(&id).await.refused(404, "not_found");
    world.deputy(&ana, &dee).await;
    assert_eq!(ben.approve(&id).await.ok()["awaited"][0]["deputies"], json!(["dee"]));
    assert_eq!(dee.awaiting_me().await, std::slice::from_ref(&id));
    let approved = dee.approve(&id).await.ok();
    assert_eq!(approved["metadata"]["approved_by_lenser_ids"], json!([ben.id, dee.id]));
    assert_eq!([&approved["votes"][1]["handle"], &approved["votes"][1]["in_place_of_handle"]], ["dee", "ana"]);
    assert_eq!(dee.approve(&id).await.ok(), approved);

    let rejected = world.ask(finance()).await;
    dee.reject(&rejected).await.ok();
    let mut events = dee.get(&format!("/v1/approvals/{id}/events")).await.items().split_off(2);
    events.extend(dee.get(&format!("/v1/approvals/{rejected}/events")).await.items().pop());
    assert_eq!(events.len(), 3);
    for payload in events.iter().map(|event| &event["payload"]) {
        assert_eq!([&payload["decision_by_handle"], &payload["decision_for_handle"]], ["dee", "ana"]);
        assert_eq!(payload["decision_for_lenser_id"], ana.id);
    }
}

#[tokio::test]
async fn one_person_never_fills_two_places() {
    let (world, [ana, ben, dee], id) = firm(2).await;
    let needed = async |person: &User, id: &str| person.approve(id).await.ok()["votes_needed"].clone();
    world.deputy(&ana, &dee).await;
    world.deputy(&ben, &dee).await;
    assert_eq!([needed(&dee, &id).await, needed(&dee, &id).await], [1, 1]);
    assert_eq!(world.events(&id).await, ["approval_pending", "approval_vote"]);
    // The member's own vote replaces their deputy's, who is then free for the other place.
    assert_eq!([needed(&ana, &id).await, needed(&dee, &id).await], [1, 0]);

    world.deputy(&ana, &ben).await;
    let id = world.ask(finance()).await;
    assert_eq!([needed(&ben, &id).await, needed(&ben, &id).await], [1, 1]);
    // Nor do two people fill one place, and a deputy's deputy inherits nothing.
    dee.approve(&id).await.refused(403, "not_eligible");
}

#[tokio::test]
async fn a_member_and_their_deputy_who_vote_at_once_count_once() {
    let (world, [ana, _, dee], id) = firm(2).await;
    world.deputy(&ana, &dee).await;
    let (own, _) = world.at_once(2, async { tokio::join!(ana.approve(&id), dee.approve(&id)) }).await;
    own.ok();
    let read = world.read(&id).await;
    assert_eq!(json!([read["votes_needed"], read["votes"][0]["handle"], read["votes"][1]]), json!([1, "ana", null]));
}

#[tokio::test]
async fn a_deputy_fills_the_place_that_nobody_else_can() {
    let (world, [ana, ben, dee], _) = firm(1).await;
    world.group("legal", &[&dee]).await;
    let mut legal = for_group("legal", 1);
    legal["if"] = for_group("finance", 1)["if"].clone();
    world.set_policy(json!({"rules": [for_group("finance", 1), legal]})).await;
    world.deputy(&dee, &ana).await;
    let id = world.ask(finance()).await;
    assert_eq!(ana.approve(&id).await.ok()["awaited"][0]["group"], "finance");
    assert_eq!(ben.approve(&id).await.ok()["approval_status"], "approved");
}

#[tokio::test]
async fn a_bar_on_either_holds_for_both() {
    let (world, [ana, ben, dee], _) = firm(2).await;
    let ask_for =
        async |person: &User| world.ask(json!({"inputs": {"for": "finance"}, "on_behalf_of": person.id})).await;
    let voted = ask_for(&dee).await;
    ana.approve(&voted).await.ok();
    world.deputy(&ana, &dee).await;
    assert_eq!(world.read(&voted).await["votes"], json!([]));
    for id in [ask_for(&ana).await, ask_for(&dee).await] {
        for person in [&ana, &dee] {
            person.approve(&id).await.refused(403, "not_eligible");
            assert!(!person.awaiting_me().await.contains(&id));
        }
        ben.approve(&id).await.ok();
    }
}

#[tokio::test]
async fn a_place_that_is_barred_is_no_use_to_its_deputy_and_the_answer_says_what_that_strands() {
    let (world, [.., dee], _) = firm(1).await;
    let (cora, id) = (world.join("cora", "co_owner").await, world.ask(json!({"on_behalf_of": world.owner.id})).await);
    let new = json!({"lenser_id": world.owner.id, "deputy_id": cora.id, "until": in_days(1)});
    assert_eq!(world.owner.post("~/deputies", new).await.ok()["stranded"]["requests"][0]["id"], id);
    world.deputy(&cora, &dee).await;
    dee.approve(&id).await.refused(403, "not_eligible");
}

#[tokio::test]
async fn an_owners_deputy_sees_what_waits_and_is_no_owner_at_a_mandatory_gate() {
    let (world, [.., dee], _) = firm(1).await;
    let past = world.ask(json!({})).await;
    world.owner.approve(&past).await.ok();
    let (plain, gated) = (world.ask(json!({})).await, world.ask(json!({"gate_kind": "delete_data"})).await);
    world.deputy(&world.owner, &dee).await;
    assert_eq!(dee.approve(&plain).await.ok()["metadata"]["decision_for_handle"], "owner");
    assert_eq!(dee.approve(&gated).await.ok()["needs_owner"], true);
    let seen = dee.get("/v1/approvals?status=all").await.column("id");
    assert!(seen.contains(&plain) && !seen.contains(&past));
    assert!(world.owner.awaiting_me().await.contains(&gated));
    dee.post("~/pause", json!({})).await.refused(403, "forbidden");
    assert_eq!(world.owner.approve(&gated).await.ok()["approval_status"], "approved");
}

#[tokio::test]
async fn a_deputys_say_ends_with_their_time_and_their_vote_with_either_persons_place() {
    let (world, [ana, ben, dee], id) = firm(2).await;
    world.set_policy(json!({})).await;
    let votes = async || world.read(&id).await["votes"].as_array().unwrap().len();
    let named = world.deputy(&ana, &dee).await;
    dee.approve(&id).await.ok();
    world.sql("update agents.deputies set until = now()").await;
    dee.reject(&id).await.refused(404, "not_found");
    world.owner.delete(&format!("~/deputies/{named}")).await.ok();
    assert_eq!(votes().await, 1);
    let group = world.owner.get("~/groups").await.column("id").remove(0);
    world.owner.patch(&format!("~/groups/{group}"), json!({"remove_members": [ana.id]})).await.ok();
    assert_eq!(votes().await, 0);

    world.deputy(&ben, &dee).await;
    dee.approve(&id).await.ok();
    world.owner.delete(&format!("~/members/{}", dee.id)).await.ok();
    assert_eq!((votes().await, world.owner.get("~/deputies").await.items().len()), (0, 0));
}

#[tokio::test]
async fn a_deputy_is_another_member_who_decides_until_a_date() {
    let (world, [ana, ben, _], _) = firm(1).await;
    let auditor = world.join("auditor", "auditor").await;
    let name = async |deputy: &str, days| {
        world.owner.post("~/deputies", json!({"lenser_id": ana.id, "deputy_id": deputy, "until": in_days(days)})).await
    };
    name(&ana.id, 1).await.invalid("someone other");
    name(&auditor.id, 1).await.invalid("auditor");
    name(&ben.id, -1).await.invalid("future");
    name(&ben.id, 367).await.invalid("366");
    name(&world.neighbour().await.0.id, 1).await.refused(404, "not_found");
    assert_eq!(name(&ben.id, 1).await.ok()["id"], name(&ben.id, 366).await.ok()["id"]);
}
