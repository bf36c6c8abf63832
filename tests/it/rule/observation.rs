//! Rules with `observe`.

use super::*;

fn woulds(approval: &Value) -> Vec<String> {
    let rules = approval["observed_rules"].as_array().unwrap().iter();
    rules.map(|rule| format!("{}: {}", text(&rule["name"]), text(&rule["would"]))).collect()
}

#[tokio::test]
async fn an_observed_rule_is_recorded_with_what_it_would_do_and_changes_nothing() {
    let world = World::new().await;
    world.group("finance", &[&world.owner]).await;
    let large = |then| observed(rule(then, json!({"inputs.cents": {"gt": 100}})));
    let rules = [large("deny"), with(large("ask"), "approvers", "finance")];
    world.set_policy(json!({"requiresApproval": false, "rules": rules})).await;

    let passed = world.agent.ask(refund(500)).await.ok();
    assert_eq!((&passed["approval_status"], &passed["rules"]), (&json!("not_required"), &json!([])));
    assert_eq!(woulds(&passed), ["deny: deny", "ask: ask"]);
    assert_eq!(passed["observed_rules"][0]["values"][0]["value"], 500);
    assert_eq!(
        woulds(&world.owner.post("~/policy/explain", with(refund(500), "requested_action", "x")).await.ok()).len(),
        2
    );
    assert_eq!(woulds(&world.agent.ask(refund(5)).await.ok()), [""; 0]);

    // Nor does it hold back an edit, or a claim under a newer version.
    let edited = world.ask(json!({"gate_kind": "delete_data"})).await;
    assert_eq!(world.owner.modify(&edited, json!({"cents": 500})).await.ok()["approval_status"], "approved");
    world.set_policy(json!({"requiresApproval": false, "rules": rules, "timeoutMinutes": 5})).await;
    for id in [edited, text(&passed["id"])] {
        world.agent.claim(&id).await.ok();
    }
}

#[tokio::test]
async fn an_observed_allow_would_pass_only_what_nothing_else_holds_and_its_budget_runs_out() {
    let small = with(
        rule("allow", json!({"inputs.cents": {"le": 100}})),
        "budget",
        json!({"sum": "inputs.cents", "max": 100, "hours": 1}),
    );
    let world = World::with_policy(json!({"rules": [observed(small.clone())]})).await;
    let gated = json!({"gate_kind": "delete_data", "inputs": {"cents": 60}});
    for (ask, would) in
        [(gated, "allow: ask"), (refund(60), "allow: allow"), (refund(60), "allow: ask"), (refund(40), "allow: allow")]
    {
        let approval = world.agent.ask(ask).await.ok();
        assert_eq!((text(&approval["approval_status"]), woulds(&approval)), ("pending".into(), vec![would.to_owned()]));
    }
    world.set_policy(json!({"rules": [small]})).await;
    assert_eq!(world.born(refund(100)).await, "not_required");
}

#[tokio::test]
async fn analytics_shows_what_an_observed_rule_would_have_done_beside_what_happened() {
    let world = World::with_policy(
        json!({"rules": [with(observed(rule("allow", json!({"gate_kind": "refund"}))), "name", "all refunds")]}),
    )
    .await;
    world.owner.approve(&world.ask(refund(1)).await).await.ok();
    world.owner.reject(&world.ask(refund(2)).await).await.ok();
    world.ask(with(refund(3), "needs_person", true)).await;
    let stats = world.owner.get("~/stats").await.ok();
    let row =
        |it: &Value| json!([it["key"], it["would"], it["requests"], it["approved"], it["rejected"], it["pending"]]);
    let rows = Vec::from_iter(stats["by_observed_rule"].as_array().unwrap().iter().map(row));
    assert_eq!(rows, [json!(["all refunds", "allow", 2, 1, 1, 0]), json!(["all refunds", "ask", 1, 0, 0, 1])]);
    assert_eq!(stats["by_rule"], json!([]));
}

#[tokio::test]
async fn lists_and_erasure_leave_out_what_an_observed_rule_saw() {
    let world =
        World::with_policy(json!({"rules": [observed(rule("deny", json!({"inputs.card": {"exists": true}})))]})).await;
    let id = world.ask(json!({"inputs": {"card": "4111-secret"}})).await;
    assert!(!world.owner.get("/v1/approvals").await.text.contains("4111-secret"));
    world.owner.reject(&id).await.ok();
    assert_eq!(woulds(&world.owner.erase(&id).await.ok()), ["deny: deny"]);
    assert!(!world.all_rows().await.concat().contains("4111-secret"));
}
