//! What a claim checks again, and the versions that tell it when to.

use super::*;

fn allowing_refunds() -> Value {
    json!({"rules": [rule("allow", json!({"gate_kind": "refund"}))]})
}

fn budgeted(max: u32) -> Value {
    json!({"rules": [with(rule("allow", json!({"gate_kind": "refund"})), "budget", json!({"max": max, "hours": 24}))]})
}

#[tokio::test]
async fn calls_that_queued_during_a_pause_do_not_run_once_their_tool_is_gated() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    world.owner.post("~/pause", json!({})).await.ok();
    let mut queued = Vec::new();
    for kind in ["deploy", "deploy", "read"] {
        let ask = json!({"gate_kind": kind});
        queued.push(text(&world.agent.with_key(&queued.len().to_string()).claiming("c").ask(ask).await.ok()["id"]));
    }
    world.set_policy(json!({"requiresApproval": false, "gates": ["deploy"]})).await;
    assert_eq!(world.owner.delete("~/pause").await.ok()["released_runs"], 3);

    let refusal = world.agent.claim(&queued[0]).await;
    refusal.refused(409, "withdrawn");
    assert!(
        refusal.text.contains("it now needs a person, so ask again. The workspace policy lists deploy"),
        "{refusal:?}"
    );
    let repeated = world.agent.with_key("1").claiming("c").ask(json!({"gate_kind": "deploy"})).await.ok();
    assert_eq!(
        (&repeated["status"], &repeated["metadata"]["withdrawal_cause"]),
        (&json!("cancelled"), &json!("now_gated"))
    );
    assert_eq!(world.agent.claim(&queued[2]).await.ok()["status"], "running");
    assert_eq!(world.owner.delete("~/pause").await.ok()["released_runs"], 0);
}

#[tokio::test]
async fn a_run_that_no_person_saw_is_withdrawn_by_whatever_would_now_ask_and_a_persons_yes_stands() {
    let world = World::new().await;
    let asks = rule("ask", json!({"inputs.cents": {"gt": 1}}));
    for now in [
        json!({"approval_policy": {}}),
        json!({"approval_policy": {"requiresApproval": false, "rules": [asks]}}),
        json!({"approval_policy": {"requiresApproval": false, "gates": ["ref*"]}}),
        json!({"approval_policy": budgeted(0)}),
        json!({"approval_policy": allowing_refunds(), "spending_limit_credits": 1}),
    ] {
        world.set_policy(allowing_refunds()).await;
        let ask = with(with(refund(5), "context", json!({"projected_cost_credits": 2})), "detached", true);
        let (unseen, seen) = (world.ask(ask.clone()).await, world.ask(with(ask, "needs_person", true)).await);
        world.owner.approve(&seen).await.ok();
        world.owner.put("~/policy", now.clone()).await.ok();
        assert_eq!(world.agent.claim_next().await.ok()["id"], *seen, "{now}");
        assert_eq!(world.state(&unseen).await, "withdrawn/cancelled", "{now}");
    }
}

#[tokio::test]
async fn a_standing_approval_must_still_cover_its_run_at_the_claim_though_it_is_used_up() {
    let world = World::new().await;
    world.join("second", "co_owner").await;
    let workflow = world.workflow().await;
    world.create("standing-approvals", json!({"workflow_id": workflow, "gate_kind": "refund", "max_uses": 2})).await;
    let ask = with(refund(5), "workflow_id", workflow);
    let (first, second) = (world.ask(ask.clone()).await, world.ask(ask).await);
    world.set_policy(json!({"rules": [rule("ask", json!({"gate_kind": "refund"}))]})).await;
    world.agent.claim(&first).await.ok();
    world.set_policy(json!({"quorum": 2})).await;
    world.agent.claim(&second).await.refused(409, "withdrawn");
}

#[tokio::test]
async fn a_claim_charges_a_new_budget_once_and_an_old_one_not_again() {
    let world = World::with_policy(allowing_refunds()).await;
    let early = [world.ask(refund(1)).await, world.ask(refund(1)).await];
    world.set_policy(budgeted(2)).await;
    let charged = world.ask(refund(1)).await;
    world.set_policy(with(budgeted(2), "timeoutMinutes", 5)).await;
    world.agent.claim(&early[0]).await.ok();
    world.agent.claim(&charged).await.ok();
    world.agent.claim(&early[1]).await.refused(409, "withdrawn");
    assert_eq!(world.read(&early[1]).await["rules"][1]["budget"], "spent");
}

#[tokio::test]
async fn a_budget_that_was_lowered_lets_only_the_runs_start_that_still_fit() {
    let world = World::with_policy(budgeted(3)).await;
    let (first, second) = (world.ask(refund(1)).await, world.ask(refund(1)).await);
    world.set_policy(budgeted(1)).await;
    world.agent.claim(&second).await.refused(409, "withdrawn");
    world.agent.claim(&first).await.ok();
}

/// Otherwise it would deadlock with an ask that holds the budget, and is about to join the same workflow run.
#[tokio::test]
async fn a_claim_that_waits_for_a_budget_holds_no_workflow_run() {
    for is_polled in [false, true] {
        let world = World::with_policy(budgeted(9)).await;
        let queued = world.ask(with(with(refund(1), "workflow_run_id", uuid()), "detached", true)).await;
        world.set_policy(budgeted(8)).await;
        let asker = server::connect("postgres", &world.database).await;
        asker
            .batch_execute("begin; select agents.lock_budget(budget_id, true) from agents.budget_charges")
            .await
            .unwrap();
        let claim = async { if is_polled { world.agent.claim_next().await } else { world.agent.claim(&queued).await } };
        let ask = async {
            world
                .until(1, "select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'")
                .await;
            asker.batch_execute("select from lenses.workflow_runs for update nowait; commit").await.unwrap();
        };
        assert_eq!(tokio::join!(claim, ask).0.ok()["id"], queued);
    }
}

#[tokio::test]
async fn a_budgeted_run_lapses_when_its_charge_leaves_the_window() {
    let world = World::with_policy(budgeted(3)).await;
    let (claimed, swept, fresh) = (world.ask(refund(1)).await, world.ask(refund(1)).await, world.ask(refund(1)).await);
    for (id, age) in [(&claimed, "24 hours"), (&swept, "24 hours"), (&fresh, "23 hours 59 minutes")] {
        world.age(id, age).await;
    }
    assert_eq!(world.state(&swept).await, "withdrawn/cancelled");
    assert_eq!(world.owner.get("~/stats").await.ok()["total"]["withdrawn"], 2);
    world.agent.claim(&claimed).await.refused(409, "withdrawn");
    world.sweep().await;
    assert_eq!(world.events(&swept).await, ["approval_not_required", "approval_withdrawn"]);
    assert!(world.read(&fresh).await["claim_by"].is_string());
    world.agent.claim(&fresh).await.ok();
}

#[tokio::test]
async fn a_run_under_a_rule_about_the_time_is_judged_again_though_the_policy_is_the_same() {
    let always = json!({"time": {"hours": "00:00-24:00"}});
    let world = World::with_policy(json!({"rules": [rule("allow", always)]})).await;
    let id = world.ask(refund(1)).await;
    // In place of moving the clock: the stored rule stops holding, and its version stays.
    let later = (chrono::Utc::now() + chrono::TimeDelta::days(3)).format("%a").to_string().to_lowercase();
    world.sql(&format!(r#"update agents.rules set rule['if']['time'] = '{{"days": "{later}"}}'"#)).await;
    world.agent_after_a_restart().claim(&id).await.refused(409, "withdrawn");
}

#[tokio::test]
async fn a_request_records_the_version_of_each_layer_and_only_a_change_makes_a_new_one() {
    let world = World::with_policy(allowing_refunds()).await;
    let version = async |path: &str| world.owner.get(path).await.ok()["policy_version"].clone();
    let assignment = world.assignment(json!({})).await;
    let schedule = world.create("schedules", json!({"workflow_assignment_id": assignment})).await;
    let (first, id) = (version("~/policy").await, world.ask(json!({"schedule_id": schedule})).await);
    let versions = json!({
        "workspace": first,
        "assignment": version(&format!("~/assignments/{assignment}")).await,
        "schedule": version(&format!("~/schedules/{schedule}")).await,
    });
    assert_eq!(world.read(&id).await["policy_versions"], versions);
    assert_eq!(
        world.owner.get(&format!("/v1/approvals/{id}/events")).await.items()[0]["payload"]["policy_versions"],
        versions
    );

    world.set_policy(allowing_refunds()).await;
    assert_eq!(version("~/policy").await, first);
    world.owner.put("~/policy", json!({"approval_policy": allowing_refunds(), "spending_limit_credits": 1})).await.ok();
    let second = version("~/policy").await;
    assert!(
        second != first && world.owner.get("~/action-logs").await.items()[0]["metadata"]["policy_version"] == second
    );
}

#[tokio::test]
async fn an_ask_that_was_judged_under_a_replaced_policy_is_judged_again() {
    let world = World::with_policy(allowing_refunds()).await;
    assert_eq!(world.born(refund(1)).await, "not_required");

    // The ask is judged by the rules that the API remembers, and waits for the lock while they are replaced.
    let owner = server::connect("postgres", &world.database).await;
    let denying = json!({"rules": [rule("deny", json!({"gate_kind": "refund"}))]});
    let change = format!(
        "begin; select agents.lock_workspace('{}', true); update agents.policies set approval_policy = '{denying}'",
        world.owner.workspace
    );
    owner.batch_execute(&change).await.unwrap();
    let commit = async {
        world
            .until(1, "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'")
            .await;
        owner.batch_execute("commit").await.unwrap();
    };
    let (asked, ()) = tokio::join!(world.agent.ask(refund(1)), commit);
    assert_eq!(asked.ok()["approval_status"], "rejected");
    assert_eq!(asked.ok()["policy_versions"]["workspace"], world.owner.get("~/policy").await.ok()["policy_version"]);
}

#[tokio::test]
async fn a_remembered_scope_is_not_used_for_a_schedule_that_has_moved_or_gained_a_template() {
    let world =
        World::with_policy(json!({"requiresApproval": false, "rules": [rule("deny", json!({"inputs.env": "prod"}))]}))
            .await;
    let schedule =
        world.create("schedules", json!({"workflow_assignment_id": world.assignment(json!({})).await})).await;
    let (ask, path) = (json!({"schedule_id": schedule, "inputs": {"a": 1}}), format!("~/schedules/{schedule}"));
    assert_eq!(world.born(ask.clone()).await, "not_required");
    world.owner.patch(&path, json!({"inputs_template": {"env": "prod"}})).await.ok();
    assert_eq!(world.born(ask.clone()).await, "rejected");

    let asking = world.assignment(json!({"rules": [rule("ask", json!({"inputs.a": 1}))]})).await;
    world.owner.patch(&path, json!({"inputs_template": {}, "workflow_assignment_id": asking})).await.ok();
    assert_eq!(world.born(ask).await, "pending");
}

#[tokio::test]
async fn a_stored_rule_that_cannot_be_read_is_in_doubt() {
    let world =
        World::with_policy(json!({"requiresApproval": false, "rules": [rule("deny", json!({"gate_kind": "k"}))]}))
            .await;
    world.sql(r#"update agents.rules set rule['if'] = '{"gate_kind": {"from_a_later_release": 1}}'"#).await;
    assert_eq!(world.born(refund(1)).await, "pending");
}
