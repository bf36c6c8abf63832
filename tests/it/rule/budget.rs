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

fn per_customer(max: u32) -> Value {
    json!({"rules": [budgeted("each", json!({"sum": "inputs.cents", "per": "inputs.customer", "max": max, "hours": 24}))]})
}

fn refund_to(customer: impl Into<Value>, cents: u32) -> Value {
    json!({"gate_kind": "refund", "inputs": {"customer": customer.into(), "cents": cents}})
}

#[tokio::test]
async fn each_value_has_a_budget_of_its_own_however_it_is_spelt_and_a_request_without_one_asks() {
    let world = World::with_policy(with(per_customer(100), "requiresApproval", false)).await;
    for customer in [json!("ann"), json!("bo"), json!(7)] {
        assert_eq!(world.born(refund_to(customer, 100)).await, "not_required");
    }
    for customer in [json!(" Ann"), json!("b\u{200b}o"), json!("007"), json!(7.0), json!(" 7")] {
        assert_eq!(
            world.agent.ask(refund_to(customer.clone(), 1)).await.ok()["rules"][0]["budget"],
            "spent",
            "{customer}"
        );
    }
    let twice = json!({"gate_kind": "refund", "inputs": {"customer": "cy", "Customer": "ann", "cents": 1}});
    let without = [json!(null), json!(" "), json!(["cy"]), json!(true)].map(|customer| refund_to(customer, 1));
    for ask in without.into_iter().chain([refund(1), twice]) {
        let approval = world.agent.ask(ask.clone()).await.ok();
        assert_eq!(
            (&approval["approval_status"], &approval["rules"][0]["budget"]),
            (&json!("pending"), &json!("no_amount")),
            "{ask}"
        );
    }
}

#[tokio::test]
async fn a_budget_per_value_is_exact_under_races() {
    let mut policy = per_customer(30);
    policy["rules"].as_array_mut().unwrap().push(of_cents(1000));
    let world = World::with_policy(policy).await;
    let asks = (0..12).map(|place| world.born(refund_to(["ann", "bo"][place % 2], 10)));
    let states = world.at_once(12, futures_util::future::join_all(asks)).await;
    for customer in 0..2 {
        assert_eq!(states.iter().skip(customer).step_by(2).filter(|state| *state == "not_required").count(), 3);
    }
}

#[tokio::test]
async fn a_request_and_the_dry_run_show_what_is_used_what_is_left_and_when_more_frees_up() {
    let world = World::with_policy(per_customer(100)).await;
    let first = world.agent.ask(refund_to("ann", 60)).await.ok();
    assert_eq!(first["rules"][0]["usage"], json!({"used": 0, "left": 100, "frees_at": null}));
    assert_eq!(first["rules"][0]["values"][1], json!({"field": "inputs.customer", "state": "holds", "value": "ann"}));

    let usage = json!({"used": 60, "left": 40, "frees_at": first["claim_by"]});
    let explained =
        world.owner.post("~/policy/explain", with(refund_to("ann", 50), "requested_action", "x")).await.ok();
    assert_eq!(explained["rules"][0]["usage"], usage);
    assert_eq!(world.agent.ask(refund_to("ann", 50)).await.ok()["rules"][0]["usage"], usage);
}

#[tokio::test]
async fn erasure_reaches_the_value_of_a_budget() {
    let world = World::with_policy(per_customer(100)).await;
    let (id, other) = (world.ask(refund_to("ann@example.com", 60)).await, world.ask(refund_to("bo", 60)).await);
    let budget = world.sql(&format!("select budget_id from agents.budget_charges where team_run_id = '{id}'")).await;
    world.agent.withdraw(&id).await.ok();
    world.owner.erase(&id).await.ok();
    let rows = world.all_rows().await.concat();
    assert!(!rows.contains("ann@example.com") && !rows.contains(&budget[0]));
    assert_eq!(world.sql("select team_run_id from agents.budget_charges").await, [other]);
}

#[tokio::test]
async fn a_replay_takes_no_lock_for_each_value() {
    let world = World::new().await;
    for customer in ["ann", "bo", "ann"] {
        world.ask(refund_to(customer, 60)).await;
    }
    world.sql("drop function agents.lock_budget").await;
    let replay = json!({"draft": {"approval_policy": per_customer(100)}});
    assert_eq!(world.owner.post("~/policy/replay", replay).await.ok()["changed"], 2);
}
