use super::*;

fn budgeted(name: &str, budget: Value) -> Value {
    json!({"name": name, "if": {"gate_kind": "refund"}, "then": "allow", "budget": budget})
}

fn of_cents(max: impl Into<Value>) -> Value {
    budgeted("cents", json!({"sum": "inputs.cents", "max": max.into(), "hours": 24}))
}

async fn passes(world: &World, cents: impl Into<Value>) -> bool {
    world.born(refund(cents)).await == "not_required"
}

#[tokio::test]
async fn a_sum_is_exact_and_what_asks_is_not_charged() {
    let world = World::with_policy(json!({"requiresApproval": false, "rules": [of_cents("0.3")]})).await;
    assert!(passes(&world, 0.1).await);
    let over = world.agent.ask(refund("0.21")).await.ok();
    assert_eq!((&over["approval_status"], &over["rules"][0]["budget"]), (&json!("pending"), &json!("spent")));
    world.owner.approve(&text(&over["id"])).await.ok();
    assert!(passes(&world, "0.2").await && passes(&world, 0).await);
    assert!(!passes(&world, "0.0000000000000000000001").await);
}

#[tokio::test]
async fn an_amount_that_cannot_be_counted_asks_whatever_else_would_let_it_pass() {
    let plain = rule("allow", json!({"gate_kind": "refund"}));
    let world = World::with_policy(json!({"requiresApproval": false, "rules": [plain, of_cents(100)]})).await;
    let workflow = world.workflow().await;
    world.create("standing-approvals", json!({"workflow_id": workflow, "gate_kind": "refund"})).await;
    let amounts = [json!(-1), json!("-0.1"), json!("1e1"), json!(null), json!([1]), json!(101)];
    for inputs in amounts.map(|cents| json!({"cents": cents})).into_iter().chain([json!({})]) {
        let ask = json!({"gate_kind": "refund", "workflow_id": workflow, "inputs": inputs});
        assert_eq!(world.born(ask).await, "pending", "{inputs}");
    }
    assert!(passes(&world, 100).await);
}

#[tokio::test]
async fn the_window_slides() {
    let world = World::with_policy(json!({"rules": [of_cents(100)]})).await;
    let wait = async |hours: u32| {
        world.sql(&format!("update agents.budget_charges set charged_at = charged_at - interval '{hours} hours'")).await
    };
    assert!(passes(&world, 60).await);
    wait(13).await;
    assert!(passes(&world, 40).await && !passes(&world, 1).await);
    wait(12).await;
    assert!(!passes(&world, 61).await && passes(&world, 60).await);
    wait(25).await;
    assert!(passes(&world, 100).await);
}

#[tokio::test]
async fn every_budget_that_matches_is_charged_in_every_layer_or_none_is() {
    let world = World::with_policy(json!({"rules": [of_cents(100)]})).await;
    let assignment = world.assignment(json!({"rules": [budgeted("cents", json!({"max": 2, "hours": 1}))]})).await;
    let assigned = |cents| {
        world.born(json!({"gate_kind": "refund", "inputs": {"cents": cents}, "workflow_assignment_id": assignment}))
    };
    let states = [assigned(101).await, assigned(10).await, assigned(10).await, assigned(10).await];
    assert_eq!(states, ["pending", "not_required", "not_required", "pending"]);
    assert!(!passes(&world, 81).await && passes(&world, 80).await);
}

#[tokio::test]
async fn a_sum_adds_up_the_items_of_a_list() {
    let mut lines = rule("allow", json!({"inputs.lines.*.cents": {"le": 100}}));
    lines["budget"] = json!({"sum": "inputs.lines.*.cents", "max": 10, "hours": 1});
    let world = World::with_policy(json!({"requiresApproval": false, "rules": [lines]})).await;
    for (lines, state) in [
        (json!([{"cents": 20}, {"cents": -15}]), "pending"),
        (json!([{"cents": 1}, {}]), "pending"),
        (json!([{"cents": 4}, {"cents": "4"}]), "not_required"),
        (json!([{"cents": 3}]), "pending"),
    ] {
        assert_eq!(world.born(json!({"gate_kind": "refund", "inputs": {"lines": lines}})).await, state, "{lines}");
    }
}

#[tokio::test]
async fn saving_the_policy_or_withdrawing_gives_nothing_back_and_a_repeat_or_a_dry_run_takes_nothing() {
    let world = World::with_policy(json!({"rules": [of_cents(100)]})).await;
    let mut ask = refund(60);
    ask["requested_action"] = "Refund".into();
    world.owner.post("~/policy/explain", ask.clone()).await.ok();
    let agent = world.agent.with_key("k");
    let (first, again) = (agent.ask(ask.clone()).await.ok(), agent.ask(ask.clone()).await.ok());
    assert_eq!((&first["approval_status"], &first), (&json!("not_required"), &again));
    assert_eq!(world.owner.post("~/policy/explain", ask).await.ok()["rules"][0]["budget"], "spent");

    world.agent.withdraw(&text(&first["id"])).await.ok();
    world.set_policy(json!({})).await;
    world.set_policy(json!({"rules": [rule("ask", json!({"gate_kind": "other"})), of_cents(110)]})).await;
    assert!(!passes(&world, 51).await && passes(&world, 50).await);
}
