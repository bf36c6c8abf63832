use std::collections::BTreeMap;

use crate::harness::*;

async fn left(world: &World, ids: &BTreeMap<&'static str, String>) -> Vec<&'static str> {
    let stored = world.sql("select id from agents.team_runs").await;
    ids.iter().filter(|(_, id)| stored.contains(id)).map(|(name, _)| *name).collect()
}

async fn deletable(world: &World, ages: &str) -> u32 {
    world.owner.get(&format!("~/policy/deletable?{ages}")).await.ok()["requests"].as_u64().unwrap() as u32
}

/// An allowed call, from its ask to its finish.
async fn call(agent: &User, fields: Value) -> String {
    let id = agent.claiming("claim").asked(fields).await;
    agent.finish(&id, "completed").await.ok();
    id
}

async fn stats(world: &World) -> Value {
    let mut stats = world.owner.get("~/stats").await.ok();
    stats.as_object_mut().unwrap().retain(|key, _| key != "since" && key != "until");
    stats
}

/// A busy workspace whose requests have all ended, three days ago.
async fn long_ago() -> (World, BTreeMap<&'static str, String>) {
    let (world, ids) = World::busy().await;
    for id in ids.values() {
        let _ = (world.agent.withdraw(id).await, world.agent.finish(id, "completed").await);
    }
    world.sql("delete from agents.deliveries").await;
    world.grow_old("3 days").await;
    (world, ids)
}

#[tokio::test]
async fn by_default_all_is_kept_and_each_age_deletes_what_was_counted_for_it() {
    let (world, ids) = World::busy().await;
    world.sql("delete from agents.deliveries").await;
    world.grow_old("3 days").await;
    world.seal().await;
    assert_eq!(world.batch(Job::Delete).await.done, 0);
    assert_eq!(deletable(&world, "allowed_days=4&requests_days=4").await, 0);
    let (unseen, ended) = (deletable(&world, "allowed_days=2").await, deletable(&world, "requests_days=2").await);
    assert_eq!((unseen, ended, deletable(&world, "allowed_days=2&requests_days=2").await), (4, 13, 13));

    world.set_policy(json!({"keepAllowedDays": 2, "keepRequestsDays": 4})).await;
    assert_eq!(world.batch(Job::Delete).await.done, unseen);
    let kept = left(&world, &ids).await;
    assert!(
        ["ahead", "allowed", "denied", "shell"].iter().all(|name| !kept.contains(name)) && kept.len() == ids.len() - 4
    );
    world.owner.get(&format!("/v1/approvals/{}", ids["allowed"])).await.refused(404, "not_found");
    assert_eq!(world.seal_and_verify().await.deleted_events, 10);

    world.set_policy(json!({"keepRequestsDays": 2})).await;
    assert_eq!(world.batch(Job::Delete).await.done, ended - unseen);
    assert_eq!(left(&world, &ids).await, ["pending", "queued", "reminded", "running", "voided"]);
    let report = world.seal_and_verify().await;
    assert_eq!((report.requests, report.deleted_requests), (5, 13));
    assert_eq!(world.action_logs().await.iter().filter(|it| *it == "requests_deleted").count(), 2);
}

#[tokio::test]
async fn an_age_must_be_whole_days_in_the_workspaces_own_policy() {
    let world = World::new().await;
    for key in ["keepAllowedDays", "keepRequestsDays"] {
        for days in [json!(0), json!(1.5), json!("7"), json!(36_501)] {
            world.owner.put("~/policy", json!({"approval_policy": {key: days}})).await.invalid(key);
        }
        let assignment = json!({"workflow_id": world.workflow().await, "approval_policy": {key: 7}});
        world.owner.post("~/assignments", assignment).await.invalid("only for the workspace");
    }
    for ages in ["", "allowed_days=0", "allowed_days=1&requests_days=36501"] {
        world.owner.get(&format!("~/policy/deletable?{ages}")).await.invalid("from 1 to 36500");
    }
}

#[tokio::test]
async fn nothing_of_a_deleted_request_is_left_but_its_leaves_and_its_part_in_the_analytics() {
    let (world, ids) = long_ago().await;
    world.seal().await;
    let before = stats(&world).await;
    assert!(before["total"]["median_decision_seconds"].is_number() && before["by_observed_rule"] != json!([]));
    for policy in [json!({"keepAllowedDays": 1}), json!({"keepRequestsDays": 1})] {
        world.set_policy(policy).await;
        assert!(world.sweep().await.deleted > 0);
        assert_eq!(stats(&world).await, before);
    }
    let dump = world.dump(&["--data-only"]);
    let named = Vec::from_iter(ids.iter().filter(|(_, id)| dump.contains(*id)).map(|(name, _)| *name));
    assert_eq!((dump.contains("xyzzy"), named), (false, vec!["crashed"]), "the action log names what an owner ended");
    assert_eq!(world.count("agents.tiles, unnest(commitments) as it where it is not null").await, 0);
    assert_eq!(world.seal_and_verify().await.deleted_requests as usize, ids.len());
}

#[tokio::test]
async fn analytics_and_search_stay_right_when_a_rollup_loses_its_requests() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let id = call(&world.agent, json!({"requested_action": "Find xyzzy"})).await;
    world.copy(&id, 5000).await;
    world.grow_old("3 days").await;
    world.sweep().await;
    let before = stats(&world).await;
    assert_eq!((&before["total"]["requests"], world.count("agents.rollups").await), (&json!(5001), 1));

    world.set_policy(json!({"keepAllowedDays": 1})).await;
    assert!((1..=1000).contains(&world.batch(Job::Delete).await.done), "a batch is bounded");
    assert_eq!((stats(&world).await, world.count("agents.rollups where words is not null").await), (before.clone(), 0));
    world.sql("update agents.rollups set built_at = built_at - interval '1 minute'").await;
    world.sweep().await;
    assert_eq!((stats(&world).await, world.count("agents.team_runs").await), (before, 0));
    assert!(!world.dump(&["--data-only"]).contains("xyzzy"));
}

#[tokio::test]
async fn a_key_that_a_caller_chose_stays_used_up_and_one_that_a_client_made_up_is_forgotten() {
    let world = World::with_policy(json!({"requiresApproval": false, "keepAllowedDays": 1})).await;
    let made_up = format!("once-{}", uuid().replace('-', ""));
    let confined = world.agent_of(&world.join("dev", "approver").await).await;
    let callers =
        [(&world.agent, "order-1"), (&world.agent, "order-2"), (&confined, "order-3"), (&world.agent, "once-1")];
    for (agent, key) in callers.into_iter().chain([(&world.agent, made_up.as_str()), (&confined, made_up.as_str())]) {
        let id = call(&agent.with_key(key), json!({})).await;
        if key == "order-2" {
            world.owner.erase(&id).await.ok();
        }
    }
    world.grow_old("2 days").await;
    assert_eq!((world.sweep().await.deleted, world.count("agents.spent_keys").await), (6, 4));
    for (agent, key) in callers {
        agent.with_key(key).ask(json!({})).await.refused(409, "idempotency_conflict");
    }
    world.neighbour().await.1.with_key("order-1").ask(json!({})).await.ok();
}

#[tokio::test]
async fn a_deletion_neither_takes_a_confined_tokens_key_nor_lets_it_into_anothers_workflow_run() {
    let world = World::with_policy(json!({"requiresApproval": false, "keepAllowedDays": 1})).await;
    let (workflow, dev) = (world.workflow().await, world.join("dev", "approver").await);
    let confined = world.agent_of(&dev).await;
    let in_the_run = json!({"workflow_id": workflow, "workflow_run_id": uuid()});
    call(&world.agent.with_key("order-1"), in_the_run.clone()).await;
    let own = confined.with_key("order-1").asked(json!({})).await;
    let assignment = world.create("assignments", json!({"workflow_id": workflow})).await;
    world.grow_old("2 days").await;
    assert_eq!(world.batch(Job::Delete).await.done, 1);

    assert_eq!(confined.with_key("order-1").asked(json!({})).await, own);
    world.sql(&format!("update agents.tokens set workflow_assignment_id = '{assignment}' where is_confined")).await;
    confined.ask(in_the_run).await.refused(404, "not_found");
    confined.ask(json!({"workflow_id": workflow, "workflow_run_id": uuid()})).await.ok();
}

#[tokio::test]
async fn a_budget_still_counts_what_is_deleted_and_forgets_only_what_no_window_can_hold() {
    let budget = json!({"per": "inputs.to", "max": 2, "hours": 8784});
    let rule = json!({"name": "few", "if": {"gate_kind": "pay"}, "then": "allow", "budget": budget});
    let world = World::with_policy(json!({"rules": [rule], "keepAllowedDays": 1})).await;
    let ask = json!({"gate_kind": "pay", "inputs": {"to": "ana"}});
    for _ in 0..2 {
        call(&world.agent, ask.clone()).await;
    }
    world.grow_old("2 days").await;
    world.sql("update agents.budget_charges set charged_at = charged_at - interval '8783 hours'").await;
    assert_eq!(world.sweep().await.deleted, 2);
    assert_eq!(world.born(ask.clone()).await, "pending");

    world
        .sql("update agents.budget_charges set charged_at = charged_at - interval '2 days' where total_before = 0")
        .await;
    world.sweep().await;
    assert_eq!(world.count("agents.budget_charges").await, 1);
    assert_eq!([world.born(ask.clone()).await, world.born(ask).await], ["not_required", "pending"]);
}

#[tokio::test]
async fn the_age_counts_from_the_end_and_an_undelivered_event_keeps_its_request() {
    let world = World::with_policy(json!({"keepRequestsDays": 1, "timeoutMinutes": 100_000})).await;
    let (late, undelivered) = (world.ask(json!({})).await, world.ask(json!({})).await);
    world.add_webhooks(1).await;
    world.owner.reject(&undelivered).await.ok();
    world.grow_old("2 days").await;
    world.owner.reject(&late).await.ok();
    assert_eq!(world.batch(Job::Delete).await.done, 0);
    world.sql("select agents.fail_deliveries(array(select id from agents.deliveries), 'gave_up')").await;
    assert_eq!(world.batch(Job::Delete).await.done, 1);
    assert_eq!(
        world.sql("select id from agents.team_runs union select team_run_id from agents.deliveries").await,
        [late]
    );
}

#[tokio::test]
async fn an_age_that_is_raised_while_the_sweep_waits_saves_the_requests() {
    let (world, _) = long_ago().await;
    world.set_policy(json!({"keepRequestsDays": 1})).await;
    let owner = server::connect("postgres", &world.database).await;
    let (token, workspace) = (world.owner.hash(), &world.owner.workspace);
    owner
        .batch_execute(&format!("begin; select agents_api.set_policy({token}, '{workspace}', '{{}}', null)"))
        .await
        .unwrap();
    let commit = async {
        world
            .until(1, "select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'")
            .await;
        owner.batch_execute("commit").await.unwrap();
    };
    assert_eq!(tokio::join!(world.batch(Job::Delete), commit).0.done, 0);
}

#[tokio::test]
async fn a_request_that_cannot_be_deleted_is_passed_over_and_is_not_named_as_deleted() {
    let (world, ids) = long_ago().await;
    world.set_policy(json!({"keepRequestsDays": 1})).await;
    world.seal().await;
    world.break_rows("delete", "agents.team_runs", &format!("old.id = '{}'", ids["voted"]), "XX000").await;
    let (before, summary) = (stats(&world).await, world.sweep().await);
    assert_eq!((summary.failed.len(), left(&world, &ids).await, stats(&world).await), (1, vec!["voted"], before));
    assert_eq!(world.seal_and_verify().await.requests, 1);
    assert_eq!(world.sql_error("delete from agents.agent_run_events").await, "LF403");
}

#[tokio::test]
async fn a_tools_description_is_stored_once_and_goes_with_its_last_request() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let described = json!({"tool_description": "It pays"});
    let mut ids = Vec::new();
    for _ in 0..3 {
        ids.push(call(&world.agent, described.clone()).await);
    }
    world.neighbour().await.1.asked(json!({"tool_description": "It mails"})).await;
    let copies = || world.dump(&["--data-only"]).matches("It pays").count();
    assert_eq!(copies(), 1);
    world.owner.erase(&ids[0]).await.ok();
    assert!(world.read(&ids[0]).await["metadata"].get("tool_description").is_none());
    assert_eq!(world.read(&ids[1]).await["metadata"]["tool_description"], "It pays");

    // Each of two calls removes one of the last two requests, before the other has committed.
    let first = server::connect("postgres", &world.database).await;
    let erase = |id| format!("select agents.erase('{}', '{{{id}}}', '{{}}')", world.owner.workspace);
    first.batch_execute(&format!("begin; {}", erase(&ids[1]))).await.unwrap();
    let (second, erasing) = (server::connect("postgres", &world.database).await, erase(&ids[2]));
    let commit = async {
        world
            .until(1, "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'")
            .await;
        first.batch_execute("commit").await.unwrap();
    };
    tokio::join!(second.batch_execute(&erasing), commit).0.unwrap();
    assert_eq!((copies(), world.count("agents.tool_descriptions").await), (0, 1));
}
