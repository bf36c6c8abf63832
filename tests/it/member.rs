use crate::harness::*;

const ACCEPT: &str = "/v1/invitations/accept";

#[tokio::test]
async fn an_invitation_works_once_and_not_after_it_ends() {
    let world = World::new().await;
    let nobody = world.owner.with_token(&Value::Null);
    let invite = async || world.owner.post("~/invitations", json!({"role": "co_owner"})).await.ok();
    let accept = async |invitation: &Value, handle| {
        nobody.post(ACCEPT, json!({"code": invitation["code"], "handle": handle})).await
    };
    let (used, revoked, expired) = (invite().await, invite().await, invite().await);
    accept(&used, "OWNER").await.refused(409, "handle_taken");
    accept(&used, "оwner").await.invalid("ASCII");
    assert_eq!(accept(&used, "second").await.status, 201);
    world.owner.delete(&format!("~/invitations/{}", text(&revoked["id"]))).await.ok();
    world.sql(&format!("update agents.invitations set expires_at = now() where id = '{}'", text(&expired["id"]))).await;
    for invitation in [used, revoked, expired] {
        accept(&invitation, "third").await.refused(404, "not_found");
    }
}

#[tokio::test]
async fn a_person_joins_a_second_workspace_as_who_they_are() {
    let world = World::new().await;
    let (stranger, _) = world.neighbour().await;
    let code = &world.owner.post("~/invitations", json!({"role": "co_owner"})).await.ok()["code"];
    world.owner.post(ACCEPT, json!({"code": code})).await.refused(409, "already_member");
    world.agent.post(ACCEPT, json!({"code": code})).await.refused(403, "forbidden");
    let joined = stranger.post(ACCEPT, json!({"code": code})).await.ok();
    assert_eq!((&joined["lenser_id"], &joined["token"]), (&json!(stranger.id), &Value::Null));
    stranger.approve(&world.ask(json!({})).await).await.ok();
}

#[tokio::test]
async fn a_removed_owner_loses_access_and_their_open_invitations() {
    let world = World::new().await;
    let leaver = world.join("leaver", "owner").await;
    let code = &leaver.post("~/invitations", json!({"role": "owner"})).await.ok()["code"];
    world.owner.delete(&format!("~/members/{}", leaver.id)).await.ok();
    leaver.approve(&world.ask(json!({})).await).await.refused(404, "not_found");
    leaver.post(ACCEPT, json!({"code": code})).await.refused(404, "not_found");
}

#[tokio::test]
async fn the_last_owner_can_neither_leave_nor_step_down() {
    let world = World::new().await;
    world.join("second", "co_owner").await;
    let path = format!("~/members/{}", world.owner.id);
    world.owner.delete(&path).await.refused(409, "last_owner");
    world.owner.patch(&path, json!({"role": "co_owner"})).await.refused(409, "last_owner");
}

#[tokio::test]
async fn each_change_by_an_owner_is_logged_under_their_name() {
    let world = World::new().await;
    let second = world.join("second", "co_owner").await;
    world.set_policy(json!({})).await;
    let token = world.create("agent-tokens", json!({"name": "bot"})).await;
    world.owner.delete(&format!("~/agent-tokens/{token}")).await.ok();
    world.owner.delete(&format!("~/members/{}", second.id)).await.ok();
    let expected = "member_removed agent_token_revoked agent_token_created policy_updated member_joined \
        invitation_created workspace_created";
    assert_eq!(world.action_logs().await.join(" "), expected);
    assert_eq!(world.owner.get("~/action-logs?limit=4").await.column("actor_lenser_id"), [world.owner.id.as_str(); 4]);
}

#[tokio::test]
async fn an_object_that_history_refers_to_cannot_be_deleted() {
    let world = World::new().await;
    let (used, unused) = (world.workflow().await, world.workflow().await);
    world.ask(json!({"workflow_id": used})).await;
    world.owner.delete(&format!("~/workflows/{used}")).await.refused(409, "in_use");
    world.owner.delete(&format!("~/workflows/{unused}")).await.ok();
    assert_eq!(world.owner.get("~/workflows").await.column("id"), [used]);
}
