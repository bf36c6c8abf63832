//! What an auditor and an approver may do, and what a change of role takes away.

use crate::harness::*;

/// `ana` and `ben` are approvers, and the group `finance`.
async fn firm(policy: Value) -> (World, User, User) {
    let world = World::new().await;
    let (ana, ben) = (world.join("ana", "approver").await, world.join("ben", "approver").await);
    world.group("finance", &[&ana, &ben]).await;
    world.set_policy(policy).await;
    (world, ana, ben)
}

fn finance() -> Value {
    json!({"inputs": {"for": "finance"}})
}

#[tokio::test]
async fn a_field_called_role_holds_only_what_released_clients_know() {
    let world = World::new().await;
    let invitation = world.owner.post("~/invitations", json!({"role": "auditor"})).await.ok();
    let nobody = world.owner.with_token(&Value::Null);
    let joined = nobody.post("/v1/invitations/accept", json!({"code": invitation["code"], "handle": "aud"})).await.ok();
    let me = nobody.with_token(&joined["token"]).get("/v1/me").await.ok();
    for item in [&invitation, &joined, &me["workspaces"][0], &world.owner.get("~/members").await.items()[0]] {
        assert_eq!([&item["role"], &item["effective_role"]], ["co_owner", "auditor"]);
    }
}

#[tokio::test]
async fn an_approver_decides_for_their_group_and_an_auditor_is_in_none() {
    let (world, ana, ben) = firm(json!({"rules": [for_group("finance", 2)]})).await;
    let (first, second) = (world.ask(finance()).await, world.ask(finance()).await);
    assert_eq!(ana.awaiting_me().await, [second.clone(), first.clone()]);
    assert_eq!(ana.approve(&first).await.ok()["votes_needed"], 1);
    assert_eq!(ben.approve(&first).await.ok()["approval_status"], "approved");
    assert_eq!(ben.reject(&second).await.ok()["approval_status"], "rejected");

    let auditor = world.join("auditor", "auditor").await;
    world.owner.post("~/groups", json!({"name": "x", "members": [auditor.id]})).await.invalid("auditor");
    world.ask(json!({})).await;
    assert_eq!(auditor.awaiting_me().await, [""; 0]);
    world.owner.put("~/policy", json!({"approval_policy": {"quorum": 2}})).await.invalid("from 1 to 1");
}

#[tokio::test]
async fn an_approver_decides_for_their_own_agent_only_under_approve_own() {
    let (world, ana, ben) = firm(json!({})).await;
    world.group("legal", &[&ben]).await;
    let (agent, rules) = (world.agent_of(&ana).await, json!([for_group("legal", 1)]));
    for (policy, inputs, code) in [
        (json!({}), json!({}), "not_eligible"),
        (json!({"approveOwn": true}), json!({}), "ok"),
        (json!({"approveOwn": true, "preventSelfApproval": true}), json!({}), "not_eligible"),
        (json!({"approveOwn": true, "rules": rules}), json!({"for": "legal"}), "not_eligible"),
    ] {
        world.set_policy(policy.clone()).await;
        let [yes, no] = [agent.asked(json!({"inputs": inputs})).await, agent.asked(json!({"inputs": inputs})).await];
        assert_eq!(ana.awaiting_me().await.contains(&yes), code == "ok", "{policy}");
        assert_eq!([ana.approve(&yes).await.code(), ana.reject(&no).await.code()], [code; 2], "{policy}");
    }

    // An edit that brings in a group is not theirs to approve either, and what an ask says makes nothing theirs.
    ana.modify(&agent.asked(json!({})).await, json!({"for": "legal"})).await.refused(403, "not_eligible");
    ana.approve(&world.ask(json!({"on_behalf_of": ana.id})).await).await.refused(404, "not_found");
    ben.approve(&agent.asked(json!({"on_behalf_of": ben.id})).await).await.refused(404, "not_found");

    let strict = world.assignment(json!({"approveOwn": false})).await;
    let bound =
        world.another_agent(json!({"name": "b", "on_behalf_of": ana.id, "workflow_assignment_id": strict})).await;
    let id = bound.asked(json!({})).await;
    ana.approve(&id).await.refused(403, "not_eligible");
    assert_eq!(ana.withdraw(&id).await.ok()["approval_status"], "withdrawn");
}

#[tokio::test]
async fn an_edit_that_needs_their_group_gives_an_approver_no_say_in_the_request_as_asked() {
    let (world, ana, _) = firm(json!({"rules": [for_group("finance", 1)]})).await;
    let (own, other) = (world.agent_of(&ana).await.asked(json!({})).await, world.ask(json!({})).await);
    ana.modify(&own, json!({"for": "finance"})).await.refused(403, "not_eligible");
    assert_eq!(world.owner.modify(&other, json!({"for": "finance"})).await.ok()["approval_status"], "pending");
    ana.approve(&other).await.refused(403, "not_eligible");
    assert_eq!(ana.modify(&other, json!({"for": "finance"})).await.ok()["approval_status"], "approved");
}

#[tokio::test]
async fn an_approver_cannot_edit_a_request_out_of_their_group_alone() {
    let free = json!({"name": "free", "if": {"inputs.for": "free"}, "then": "allow", "budget": {"max": 1, "hours": 1}});
    let (world, ana, _) = firm(json!({"rules": [for_group("finance", 1), free]})).await;
    for edit in [json!({"n": 1}), json!({"for": "free"})] {
        assert_eq!(ana.modify(&world.ask(finance()).await, edit).await.ok()["approval_status"], "approved");
    }
    let (id, edit) = (world.ask(finance()).await, json!({"for": "anything else"}));
    assert_eq!(ana.modify(&id, edit.clone()).await.ok()["needs_owner"], true);
    assert_eq!(world.owner.awaiting_me().await, std::slice::from_ref(&id));
    assert_eq!(world.owner.modify(&id, edit).await.ok()["approval_status"], "approved");
}

#[tokio::test]
async fn an_approver_takes_back_their_own_yes_and_nobody_elses() {
    let (world, ana, ben) = firm(json!({"rules": [for_group("finance", 1)]})).await;
    let id = world.ask(finance()).await;
    ana.approve(&id).await.ok();
    ben.withdraw(&id).await.refused(403, "forbidden");
    ana.withdraw(&id).await.ok();
}

#[tokio::test]
async fn a_token_of_an_owner_who_becomes_an_approver_becomes_an_approvers_and_keeps_its_keys() {
    let world = World::new().await;
    let max = world.join("max", "owner").await;
    let made = max.post("~/agent-tokens", json!({"name": "bot", "on_behalf_of": max.id})).await.ok();
    let agent = world.agent.with_token(&made["token"]).with_key("k");
    let id = agent.asked(json!({})).await;
    world.set_role(&max, "approver").await.ok();
    assert_eq!((agent.asked(json!({})).await, &agent.get("/v1/me").await.ok()["name"]), (id, &json!("max/bot")));
    let path = format!("~/agent-tokens/{}", text(&made["id"]));
    world.settings_token().await.delete(&path).await.refused(404, "not_found");
}

#[tokio::test]
async fn an_auditor_and_a_settings_token_get_no_secret_in_a_webhooks_url() {
    let world = World::new().await;
    let id = world.create("endpoints", json!({"kind": "webhook", "url": "http://127.0.0.1:1/in?key=hush"})).await;
    let (auditor, ci, path) =
        (world.join("a", "auditor").await, world.settings_token().await, format!("~/endpoints/{id}"));
    for reply in [
        auditor.get("~/endpoints").await,
        auditor.get("~/action-logs").await,
        ci.get(&path).await,
        ci.patch(&path, json!({"enabled": false})).await,
    ] {
        assert!(reply.text.contains("http://127.0.0.1:1/…") && !reply.text.contains("hush"), "{reply:?}");
    }
    assert!(world.owner.get(&path).await.text.contains("hush"));
}

#[tokio::test]
async fn a_mandatory_gate_needs_an_owner_or_a_co_owner_among_its_yeses() {
    let doubt = json!({"name": "doubt", "if": {"inputs.n": {"gt": 1}}, "then": "deny"});
    let (world, ana, ben) = firm(json!({})).await;
    let policy = json!({"approveOwn": true, "rules": [for_group("finance", 1), doubt]});
    world.owner.put("~/policy", json!({"approval_policy": policy, "spending_limit_credits": 5})).await.ok();
    let (agent, co_owner) = (world.agent_of(&ana).await, world.join("co", "co_owner").await);
    for mut ask in [
        json!({"gate_kind": "delete_data"}),
        json!({"gate_kind": "Delete-Data"}),
        json!({"gate_kind": "delete_dta"}),
        json!({"gate_kind": "publish_output", "context": {"visibility": "public"}}),
        json!({"context": {"projected_cost_credits": 6}}),
    ] {
        for inputs in [json!({"n": 0}), json!({"n": 0, "for": "finance"}), json!({"n": "many"})] {
            ask["inputs"] = inputs;
            let id = agent.asked(ask.clone()).await;
            let voted = ana.approve(&id).await.ok();
            assert_eq!(json!([voted["votes_needed"], voted["needs_owner"]]), json!([1, true]), "{ask}");
            assert_eq!(co_owner.awaiting_me().await, std::slice::from_ref(&id));
            assert_eq!(
                co_owner.approve(&id).await.ok()["metadata"]["approved_by_lenser_ids"],
                json!([ana.id, co_owner.id])
            );
        }
    }

    // The owner's yes may come first, and is not the group's. More approvers are no substitute for it.
    let ask = json!({"gate_kind": "delete_data", "inputs": {"n": 0, "for": "finance"}});
    let (first, second) = (world.ask(ask.clone()).await, world.ask(ask).await);
    assert_eq!(world.read(&first).await["votes_needed"], 2);
    assert_eq!(world.owner.approve(&first).await.ok()["approval_status"], "pending");
    co_owner.approve(&first).await.refused(403, "not_eligible");
    assert_eq!(ben.approve(&first).await.ok()["approval_status"], "approved");
    ana.approve(&second).await.ok();
    assert_eq!(ben.approve(&second).await.ok()["approval_status"], "pending");

    let private = json!({"gate_kind": "publish_output", "context": {"visibility": "private"}, "inputs": {"n": 0}});
    assert_eq!(ana.approve(&agent.asked(private).await).await.ok()["approval_status"], "approved");
}

#[tokio::test]
async fn an_approver_says_yes_for_a_session_only_while_approve_own_lets_them() {
    let (world, ana, _) = firm(json!({"approveOwn": true, "rules": [for_group("finance", 1)]})).await;
    let (agent, call) = (world.agent_of(&ana).await, json!({"session": "s"}));
    let for_session = async |id: String| ana.post(&format!("/v1/approvals/{id}/approve-for-session"), json!({})).await;
    for other in
        [json!({"session": "s", "gate_kind": "delete_data"}), json!({"session": "s", "inputs": {"for": "finance"}})]
    {
        for_session(agent.asked(other).await).await.refused(409, "not_for_session");
    }
    for_session(agent.asked(call.clone()).await).await.ok();
    assert_eq!(agent.ask(call.clone()).await.ok()["approval_status"], "approved");
    world.set_policy(json!({})).await;
    assert_eq!(agent.ask(call).await.ok()["approval_status"], "pending");
    let grant = ana.get("~/standing-approvals").await.column("id").remove(0);
    assert_eq!(ana.delete(&format!("~/standing-approvals/{grant}")).await.ok()["status"], "revoked");
}

#[tokio::test]
async fn an_approvers_token_cannot_pose_as_another_agent() {
    let (world, ana, ben) = firm(json!({"rules": [{"name": "ci", "if": {"agent": "laptop"}, "then": "allow"}]})).await;
    let asked = world.agent_of(&ana).await.ask(json!({})).await.ok();
    assert_eq!([&asked["approval_status"], &asked["metadata"]["requester_token_name"]], ["pending", "ana/laptop"]);
    let create = async |body| ana.post("~/agent-tokens", body).await;
    create(json!({"name": "x", "on_behalf_of": ben.id})).await.refused(403, "forbidden");
    create(json!({"name": "x", "workflow_assignment_id": world.assignment(json!({})).await}))
        .await
        .refused(404, "not_found");
    for _ in 1..20 {
        assert_eq!(create(json!({"name": "x"})).await.ok()["on_behalf_of"], ana.id);
    }
    create(json!({"name": "x"})).await.invalid("20");
    let path = format!("~/agent-tokens/{}?withdraw=true", text(&asked["agent_token_id"]));
    ben.delete(&path).await.refused(404, "not_found");
    assert_eq!(ana.delete(&path).await.ok()["withdrawn"], 1);
}

#[tokio::test]
async fn a_narrower_role_takes_away_at_once_what_it_could_not_have_had() {
    let (world, ana, _) = firm(json!({})).await;
    let (max, _) = (world.join("max", "owner").await, world.join("spare", "co_owner").await);
    world.group("legal", &[&ana, &max]).await;
    world.set_policy(json!({"quorum": 2, "rules": [for_group("legal", 1)]})).await;
    let legal = world.ask(json!({"gate_kind": "delete_data", "inputs": {"for": "legal"}})).await;
    let general = world.ask(json!({})).await;
    let (own, shared) =
        (world.another_agent(json!({"name": "a", "on_behalf_of": max.id})).await, world.agent_of(&max).await);
    let ci = max.with_token(&max.post("~/settings-tokens", json!({"name": "ci"})).await.ok()["token"]);
    for id in [&legal, &general] {
        max.approve(id).await.ok();
    }

    world.set_role(&max, "approver").await.ok();
    assert_eq!(world.read(&general).await["votes"], json!([]));
    assert_eq!(ana.approve(&legal).await.ok()["needs_owner"], true);
    for reader in [&max, &own] {
        reader.get(&format!("/v1/approvals/{general}")).await.refused(404, "not_found");
    }
    for token in [&shared, &ci] {
        token.get("/v1/me").await.refused(401, "unauthorized");
    }

    let laptop = world.agent_of(&max).await;
    world.set_role(&max, "auditor").await.ok();
    laptop.get("/v1/me").await.refused(401, "unauthorized");
    assert_eq!(world.read(&legal).await["votes"].as_array().unwrap().len(), 1);
    assert_eq!(world.owner.get("~/groups").await.items()[0]["member_handles"], json!(["ana"]));
    world.set_role(&ana, "auditor").await.refused(409, "quorum_unreachable");
    world.set_role(&world.owner, "auditor").await.refused(409, "last_owner");
}

#[tokio::test]
async fn a_removal_ends_the_tokens_that_the_person_made_once_a_workspace_has_a_narrower_role() {
    let world = World::new().await;
    let remove = async |role| {
        let person = world.join(&uuid(), role).await;
        let agent = world.agent_of(&person).await;
        world.owner.delete(&format!("~/members/{}", person.id)).await.ok();
        agent.ask(json!({})).await.code()
    };
    assert_eq!([remove("owner").await, remove("approver").await], ["ok", "unauthorized"]);
    world.join("auditor", "auditor").await;
    assert_eq!(remove("owner").await, "unauthorized");
    world.ask(json!({})).await;
}

#[tokio::test]
async fn in_sql_the_view_and_the_function_stay_with_owners_and_co_owners() {
    let (world, ana, _) = firm(json!({"rules": [for_group("finance", 1)]})).await;
    let (auditor, id) = (world.join("auditor", "auditor").await, world.ask(finance()).await);
    let reader = server::connect("reader", &world.database).await;
    for (person, runs) in [(&auditor, 1), (&ana, 0)] {
        let name = format!("set app.lenser_id = '{}';", person.id);
        assert_eq!(select(&reader, &format!("{name} table agents.approval_requests_v")).await.unwrap().len(), 0);
        assert_eq!(select(&reader, "select id from agents.team_runs").await.unwrap().len(), runs);
        assert_eq!(select(&reader, "select id from agents.agent_run_events").await.unwrap().len(), runs);
        assert_eq!(
            world.sql_error(&format!("{name} select public.fn_decide_approval('{id}', 'approved')")).await,
            "LF403"
        );
    }
}

#[tokio::test]
async fn the_action_log_gives_the_handles_of_the_people_whom_it_names() {
    let (world, ana, ben) = firm(json!({})).await;
    let (stranger, _) = world.neighbour().await;
    world.owner.delete(&format!("~/members/{}", ben.id)).await.ok();
    world.set_policy(json!({"gates": [stranger.id]})).await;
    let log = world.owner.get("~/action-logs").await.items();
    let group = log.iter().find(|entry| entry["action_type"] == "group_created").unwrap();
    assert_eq!(json!([group["actor_handle"], group["handles"]]), json!(["owner", {ana.id: "ana", ben.id: "ben"}]));
    assert_eq!(log[0]["handles"], json!({}));
}
