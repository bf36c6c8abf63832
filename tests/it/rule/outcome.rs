//! What the rules that apply add up to: at the ask, at an edit and at the claim.

use super::*;
use crate::harness::receiver::Receiver;

fn no_drops() -> Value {
    json!({"name": "no drops", "if": {"inputs.query": {"contains": "drop table"}}, "then": "deny",
        "reason": "Write a migration."})
}

fn query(text: impl Into<Value>) -> Value {
    json!({"inputs": {"query": text.into()}})
}

#[tokio::test]
async fn a_denied_request_is_born_rejected_and_nobody_overrules_it() {
    let world = World::with_policy(json!({"requiresApproval": false, "rules": [no_drops()]})).await;
    let workflow = world.workflow().await;
    world.create("standing-approvals", json!({"workflow_id": workflow, "gate_kind": "sql"})).await;
    let ask = json!({"workflow_id": workflow, "gate_kind": "sql", "inputs": {"query": "DROP TABLE orders"}});
    let denied = world.agent.with_key("k").ask(ask.clone()).await.ok();
    let id = text(&denied["id"]);

    assert_eq!(world.state(&id).await, "rejected/failed");
    assert_eq!(denied["metadata"]["decision_reason"], "Write a migration.");
    assert_eq!((&denied["gate_reason"], &denied["effective_inputs"]), (&json!("policy_gate"), &Value::Null));
    world.owner.approve(&id).await.refused(409, "already_decided");
    world.owner.modify(&id, json!({"query": "select 1"})).await.refused(409, "already_decided");
    world.agent.claim(&id).await.refused(409, "rejected");
    assert_eq!(world.agent.with_key("k").ask(ask).await.ok(), denied);
    assert_eq!(world.events(&id).await, ["approval_rejected"]);
    assert_eq!(world.owner.get("~/stats").await.status, 200);
}

#[tokio::test]
async fn a_denial_ends_its_workflow_run_as_a_rejection_does() {
    let world = World::with_policy(json!({"rules": [no_drops()]})).await;
    let run = uuid();
    let sibling = world.ask(json!({"workflow_run_id": run})).await;
    world.ask(json!({"workflow_run_id": run, "inputs": {"query": "drop table x"}})).await;
    assert_eq!(world.state(&sibling).await, "withdrawn/cancelled");
    world.agent.ask(json!({"workflow_run_id": run})).await.refused(409, "run_ended");
}

#[tokio::test]
async fn doubt_asks_and_allows_nothing() {
    let world = World::with_policy(json!({"requiresApproval": false, "rules": [no_drops()]})).await;
    let workflow = world.workflow().await;
    world.create("standing-approvals", json!({"workflow_id": workflow, "gate_kind": "sql"})).await;
    let id = world.ask(json!({"workflow_id": workflow, "gate_kind": "sql", "inputs": {"query": ["drop table"]}})).await;
    assert_eq!(world.state(&id).await, "pending/blocked");
    world.owner.approve(&id).await.ok();
    world.agent.claim(&id).await.ok();

    world.set_policy(json!({"rules": [rule("allow", json!({"inputs.query": {"starts_with": "select"}}))]})).await;
    assert_eq!(world.born(query(json!(["select"]))).await, "pending");
    assert_eq!(world.born(query("select")).await, "not_required");
}

#[tokio::test]
async fn an_allow_opens_no_gate_near_miss_or_spending_limit() {
    let world = World::new().await;
    let policy = json!({"gates": ["refund"], "rules": [rule("allow", json!({"requested_action": "Do it"}))]});
    world.owner.put("~/policy", json!({"approval_policy": policy, "spending_limit_credits": 5})).await.ok();
    for (ask, reason) in [
        (json!({"gate_kind": "read"}), "not_gated"),
        (json!({"gate_kind": "delete_data"}), "mandatory_gate"),
        (json!({"gate_kind": "refund"}), "policy_gate"),
        (json!({"gate_kind": "refunds"}), "similar_to_gate"),
        (json!({"context": {"projected_cost_credits": 6}}), "spending_limit"),
    ] {
        assert_eq!(world.agent.ask(ask).await.ok()["gate_reason"], reason);
    }
}

#[tokio::test]
async fn a_schedule_that_is_active_with_an_allow_is_audited_as_a_bypass() {
    let world = World::new().await;
    let bypasses = async || world.action_logs().await.iter().filter(|kind| kind.contains("bypass")).count();
    let policy = |then, kind| json!({"rules": [rule(then, json!({"gate_kind": kind}))]});
    let new =
        json!({"workflow_assignment_id": world.assignment(json!({})).await, "approval_policy": policy("ask", "a")});
    let path = format!("~/schedules/{}", world.create("schedules", new).await);
    for (change, count) in [
        (json!({"is_active": false, "approval_policy": policy("allow", "a")}), 0),
        (json!({"is_active": true}), 1),
        (json!({"inputs_template": {"a": 1}}), 1),
        (json!({"approval_policy": policy("allow", "b")}), 2),
    ] {
        world.owner.patch(&path, change).await.ok();
        assert_eq!(bypasses().await, count);
    }
}

#[tokio::test]
async fn a_rule_sees_the_inputs_with_the_schedules_template_under_them() {
    let world = World::with_policy(json!({"rules": [no_drops()]})).await;
    let new = json!({"workflow_assignment_id": world.assignment(json!({})).await, "inputs_template": {"query": "drop table"}});
    assert_eq!(world.born(json!({"schedule_id": world.create("schedules", new).await})).await, "rejected");
}

#[tokio::test]
async fn the_values_that_set_a_rule_off_are_in_the_request_and_its_event_and_go_nowhere_else() {
    let receiver = Receiver::ok().await;
    let secret = json!({"inputs.query": {"contains": "s3cret"}, "inputs.rows": {"gt": 1}});
    let world = World::with_policy(json!({"rules": [no_drops(), rule("ask", secret)]})).await;
    for kind in ["webhook", "slack"] {
        world.create("endpoints", json!({"kind": kind, "url": receiver.url})).await;
    }
    let id = world.ask(query("a s3cret")).await;
    let rules = json!([{"name": "ask", "layer": "workspace", "then": "ask", "in_doubt": true, "values": [
        {"field": "inputs.rows", "state": "missing"}, {"field": "inputs.query", "state": "holds", "value": "a s3cret"}]}]);
    assert_eq!(world.read(&id).await["rules"], rules);
    assert_eq!(world.owner.get(&format!("/v1/approvals/{id}/events")).await.items()[0]["payload"]["rules"], rules);

    world.ask(query("drop table s3cret")).await;
    world.deliver().await;
    world.retry().await;
    let posts: Vec<_> = receiver.posts().into_iter().map(|post| post.body).collect();
    assert_eq!(posts.len(), 4);
    assert!(posts.concat().contains("Write a migration."));
    let list = world.owner.get("/v1/approvals?status=all").await.text;
    assert!(list.contains("no drops") && !(list + &posts.concat()).contains("s3cret"));
}

#[tokio::test]
async fn a_request_keeps_a_bounded_account_of_any_number_of_rules() {
    let rules =
        (0..200).map(|place| json!({"name": place.to_string(), "if": {"inputs.**": {"contains": "a"}}, "then": "ask"}));
    let world = World::with_policy(json!({"rules": rules.collect::<Vec<_>>()})).await;
    let reply = world.agent.ask(query("a".to_owned() + &"\u{1}".repeat(1000))).await;
    assert_eq!(reply.ok()["rules"].as_array().unwrap().len(), 200);
    assert!(reply.text.len() < 100_000, "{}", reply.text.len());
}

#[tokio::test]
async fn an_edit_that_meets_a_deny_is_refused_and_leaves_the_request_as_it_was() {
    let world = World::with_policy(json!({"rules": [no_drops()]})).await;
    let id = world.ask(query("select 1")).await;
    let refusal = world.owner.modify(&id, json!({"query": "Drop Table x"})).await;
    refusal.refused(409, "denied");
    assert!(refusal.text.contains("no drops") && refusal.text.contains("Write a migration."));
    assert_eq!(world.events(&id).await, ["approval_pending"]);
    world.owner.modify(&id, json!({"query": "select 2"})).await.ok();
}

#[tokio::test]
async fn a_claim_withdraws_a_run_that_todays_rules_deny() {
    let world = World::with_policy(json!({"requiresApproval": false, "gates": ["sql"]})).await;
    let gated = |query: Value| world.ask(json!({"gate_kind": "sql", "inputs": {"query": query}}));
    let (free, unseen) = (world.ask(query("drop table a")).await, world.ask(query(1)).await);
    let (spoiled, mended, seen) =
        (gated("select".into()).await, gated("drop table b".into()).await, gated(1.into()).await);
    world.owner.modify(&spoiled, json!({"query": "drop table c"})).await.ok();
    world.owner.modify(&mended, json!({"query": "select"})).await.ok();
    world.owner.approve(&seen).await.ok();
    let running = world.ask(query("drop table d")).await;
    world.agent.with_key("k").claim(&running).await.ok();

    world.set_policy(json!({"rules": [no_drops()]})).await;
    for id in [&free, &spoiled, &unseen] {
        let refusal = world.agent.claim(id).await;
        refusal.refused(409, "withdrawn");
        assert!(refusal.text.contains("Write a migration."));
        assert!(text(&world.read(id).await["metadata"]["withdrawal_reason"]).contains("Write a migration."));
        assert_eq!(world.read(id).await["rules"][0]["stage"], "claim");
        assert_eq!(world.events(id).await.last().unwrap(), "approval_withdrawn");
    }
    world.agent.claim(&mended).await.ok();
    world.agent.claim(&seen).await.ok();
    world.agent.with_key("k").claim(&running).await.ok();
}

#[tokio::test]
async fn polling_passes_over_a_denied_run_and_the_released_function_refuses_one() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let detached = |query| world.ask(json!({"detached": true, "inputs": {"query": query}}));
    let (denied, fine) = (detached("drop table a").await, detached("select").await);
    world.set_policy(json!({"requiresApproval": false, "rules": [no_drops()]})).await;
    let token = world.agent.token.as_ref().unwrap();
    let released = format!("select agents_api.claim_approval(sha256('{token}'), '{denied}', null)");
    assert_eq!(world.sql_error(&released).await, "LF409");
    world.sql("select 'the refusal is sent before its locks are let go'").await;
    assert_eq!(world.agent.claim_next().await.ok()["id"], fine);
    assert_eq!(world.state(&denied).await, "withdrawn/cancelled");
}

#[tokio::test]
async fn rules_go_with_their_layer_and_stay_in_their_workspace() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let assignment = world.assignment(json!({"rules": [no_drops()]})).await;
    assert_eq!(world.born(query("drop table")).await, "not_required");
    world.owner.delete(&format!("~/assignments/{assignment}")).await.ok();
    assert_eq!(world.sql("select from agents.rules").await.len(), 0);

    world.set_policy(json!({"rules": [no_drops()]})).await;
    assert_eq!(world.neighbour().await.1.ask(query("drop table")).await.ok()["approval_status"], "pending");
    world.set_policy(json!({})).await;
    assert_eq!(world.born(query("drop table")).await, "pending");
}

#[tokio::test]
async fn a_request_tells_by_its_fields_whether_a_rule_is_its_cause() {
    let rule = |then: &str| json!({"name": then, "if": {"inputs.do": then}, "then": then});
    let world =
        World::with_policy(json!({"gates": ["pay"], "rules": [rule("allow"), rule("ask"), rule("deny")]})).await;
    for kind in [json!("pay"), json!("read"), json!("delete_data"), Value::Null] {
        for then in ["allow", "ask", "deny", "nothing"] {
            let reply = world.agent.ask(json!({"gate_kind": kind, "inputs": {"do": then}})).await;
            let request: approvals::approval::Approval = serde_json::from_str(&reply.text).unwrap();
            let names_the_rule = request.gate_explanation.contains(&format!("\"{then}\""));
            assert_eq!((request.is_explained_by_a_rule(), request.is_denied()), (names_the_rule, then == "deny"));
        }
    }
}
