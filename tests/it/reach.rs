//! What an approver, and a token that acts for one, can see.

use crate::harness::*;

/// Everything that a person can list, count or search, as text.
async fn all_answers(person: &User, id: &str) -> Vec<String> {
    let lists = "status=all|status=all&preview=true|order=deadline|awaiting_me=true|status=all&q=do|session=s|\
        status=all&gated=true|status=all&gated=false|run_status=queued|status=all&gate_kind=k";
    let paths = lists.split('|').map(|query| format!("/v1/approvals?{query}"));
    let prefixes = "0123456789abcdef".chars().map(|digit| format!("/v1/approval-ids?prefix={digit}"));
    let others = "~/events ~/deliveries ~/action-logs ~/agent-tokens ~/standing-approvals".split(' ').map(Into::into);
    let mut answers = Vec::new();
    for path in paths.chain(prefixes).chain(others).chain([format!("/v1/approvals/{id}/repeats")]) {
        answers.push(format!("{path} {}", person.get(&path).await.ok()["items"]));
    }
    let stats = person.get("~/stats").await.ok();
    let counts = |list: &str| Vec::from_iter(stats[list].as_array().unwrap().iter().map(|it| it["requests"].clone()));
    answers
        .push(json!([stats["total"]["requests"], counts("by_gate"), counts("by_rule"), counts("by_day")]).to_string());
    answers
}

#[tokio::test]
async fn what_an_approver_may_not_see_answers_as_if_it_did_not_exist() {
    let world = World::new().await;
    let (ana, ben) = (world.join("ana", "approver").await, world.join("ben", "approver").await);
    world.group("finance", &[&ana]).await;
    world.group("legal", &[&ben]).await;
    let allow = json!({"name": "free", "if": {"inputs.for": "nobody"}, "then": "allow"});
    world.set_policy(json!({"rules": [for_group("finance", 1), for_group("legal", 1), allow]})).await;
    world.add_webhooks(1).await;
    let ask = |group: &str| json!({"inputs": {"for": group}, "session": "s", "gate_kind": "k"});
    let mine = world.agent_of(&ana).await;
    let seen = [world.ask(ask("finance")).await, mine.asked(ask("nobody")).await, mine.asked(ask("legal")).await];
    assert_eq!(ana.get("/v1/approvals?status=all").await.column("id"), Vec::from_iter(seen.iter().rev().cloned()));
    let status = async || {
        world
            .api
            .caller(ana.token.clone().unwrap().into())
            .workspace(ana.workspace.parse().unwrap())
            .queue_status()
            .await
            .unwrap()
    };
    let before = (all_answers(&ana, &seen[2]).await, status().await.digest);

    let mut hidden = Vec::new();
    for agent in [&world.agent, &world.agent_of(&ben).await] {
        for mut ask in ["legal", "nobody", "anyone"].map(ask) {
            ask["on_behalf_of"] = json!(ana.id);
            hidden.push(agent.asked(ask).await);
        }
    }
    // As earlier requests they would be repeats, and enough of them fill a rollup.
    world.age(&hidden[0], "1 hour").await;
    world.copy(&hidden[0], 4100).await;
    world.sweep().await;
    assert_eq!(world.count("agents.rollups").await, 1);
    assert_eq!((all_answers(&ana, &seen[2]).await, status().await.digest), before);
    assert_eq!(status().await.pending, 2);
    for id in hidden {
        for (method, below) in [("GET", ""), ("GET", "/events"), ("GET", "/wait?seconds=0"), ("POST", "/withdraw")] {
            let answer = async |id: &str| ana.send(method, &format!("/v1/approvals/{id}{below}"), "").await.text;
            assert_eq!(answer(&id).await, answer(&uuid()).await);
        }
    }
}

#[tokio::test]
async fn an_approvers_history_comes_in_order_across_their_tokens_groups_and_workspaces() {
    let world = World::new().await;
    let (ana, strange_agent) = world.neighbour().await;
    let code = &world.owner.post("~/invitations", json!({"role": "approver"})).await.ok()["code"];
    ana.post("/v1/invitations/accept", json!({"code": code})).await.ok();
    let ana = User { workspace: world.owner.workspace.clone(), ..ana };
    world.group("finance", &[&ana]).await;
    world.set_policy(json!({"rules": [for_group("finance", 1)]})).await;
    let agents = [world.agent_of(&ana).await, world.agent.clone(), strange_agent, world.agent_of(&ana).await];
    let mut asked = Vec::new();
    for agent in agents.iter().cycle().take(14) {
        asked.insert(0, agent.asked(json!({"inputs": {"for": "finance"}})).await);
        world.ask(json!({})).await;
    }
    for (query, is_reversed) in [("status=all", false), ("status=pending", false), ("order=deadline", true)] {
        let (mut listed, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = ana.get(&format!("/v1/approvals?{query}&limit=3{cursor}")).await;
            listed.extend(page.column("id"));
            let Some(next) = page.ok()["next_cursor"].as_str().map(str::to_owned) else { break };
            cursor = format!("&cursor={next}");
        }
        if is_reversed {
            listed.reverse();
        }
        assert_eq!(listed, asked, "{query}");
    }
}

#[tokio::test]
async fn an_approvers_history_does_not_read_through_what_they_cannot_see() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let ana = world.join("ana", "approver").await;
    world.group("finance", &[&ana]).await;
    world.agent_of(&ana).await.asked(json!({})).await;
    world.copy(&world.ask(json!({})).await, 5000).await;
    world.sql("analyze").await;
    let list = format!(r#"perform agents_api.list_approvals({}, '{{"status": "all"}}')"#, ana.hash());
    assert!(world.rows_read_by(&list).await < 200);
}

#[tokio::test]
async fn a_confined_token_reaches_only_its_own_requests() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let (ana, run) = (world.join("ana", "approver").await, uuid());
    let ask = json!({"detached": true, "inputs": {"n": 1}});
    let planted = world.agent_of(&ana).await.with_key("k").asked(ask.clone()).await;
    let theirs = world.agent.with_key("k").asked(ask.clone()).await;
    world.ask(json!({"workflow_run_id": run})).await;
    assert_ne!(planted, theirs);

    for mine in [world.agent_of(&ana).await, world.another_agent(json!({"name": "a", "on_behalf_of": ana.id})).await] {
        for reply in [
            mine.get(&format!("/v1/approvals/{theirs}")).await,
            mine.claim(&theirs).await,
            mine.withdraw(&theirs).await,
            mine.abandon(json!({"id": theirs, "withdraw": true})).await,
            mine.ask(json!({"workflow_run_id": run})).await,
            mine.ask(json!({"workflow_id": world.workflow().await})).await,
            mine.ask(json!({"workflow_assignment_id": world.assignment(json!({})).await})).await,
        ] {
            reply.refused(404, "not_found");
        }
        assert_eq!(mine.claim_next().await.status, 204);
        let own = mine.with_key("k").asked(ask.clone()).await;
        assert!(own != theirs && own == mine.with_key("k").asked(ask.clone()).await);
        assert_eq!(mine.claiming("c").with_key("k").ask(ask.clone()).await.ok()["status"], "running");
        let abandoned = mine.abandon(json!({"idempotency_key": "k", "claim_key": "c"})).await.ok();
        assert_eq!([&abandoned["outcome"], &abandoned["approval"]["id"]], ["failed", &own]);
    }
    assert_eq!(world.agent.claim_next().await.ok()["id"], theirs);
    assert_eq!(world.agent.claim_next().await.status, 204);
}

#[tokio::test]
async fn a_preview_masks_a_credential_and_the_request_itself_stays_whole() {
    let world = World::new().await;
    let key = format!("sk_live_{}", "4eC39HqLyjWDarjtT1zd".repeat(4));
    let inputs =
        json!({"env": format!("STRIPE={key}"), "production_database_password": "x7&horse", "then": "TOKEN=$(reboot)"});
    let id = world.ask(json!({"inputs": inputs})).await;
    let preview = world.owner.get("/v1/approvals?preview=true").await.column("inputs_preview");
    assert_eq!(preview, ["env: STRIPE=sk_live_••••••… · production_…ase_password: •••••• · then: TOKEN=$(reboot)"]);
    assert_eq!(world.read(&id).await["inputs"], inputs);
}
