//! No job, row or workspace keeps the sweep from the others.

use crate::harness::*;

/// Work for every job, twice over.
async fn busy_world() -> World {
    let world = World::with_policy(json!({"remindMinutes": [5], "keepInputsDays": 3})).await;
    world.add_webhooks(1).await;
    for _ in 0..2 {
        world.age(&world.ask(json!({"gate_kind": "expire"})).await, "2 days").await;
        world.age(&world.ask(json!({"gate_kind": "remind"})).await, "5 minutes").await;
        let ended = world.ask(json!({"gate_kind": "erase"})).await;
        world.agent.withdraw(&ended).await.ok();
        world.age(&ended, "4 days").await;
    }
    let prune = "update agents.deliveries set status = 'delivered', finished_at = now() - interval '31 days'
        where event = 'approval_withdrawn'";
    world.sql(prune).await;
    world
}

fn counts(summary: &expiry_sweep::Summary) -> [u32; 4] {
    [summary.expired, summary.reminded, summary.pruned, summary.erased]
}

#[tokio::test]
async fn a_job_that_fails_stops_no_other() {
    for (function, done) in [
        ("expire_batch(integer, uuid[])", [0, 2, 2, 2]),
        ("withdraw_batch(integer, uuid[])", [2; 4]),
        ("remind_batch(integer, uuid[])", [2, 0, 2, 2]),
        ("take_due_deliveries(integer, uuid[])", [2; 4]),
        ("end_unreported_batch(integer, uuid[])", [2; 4]),
        ("prune(integer, uuid[])", [2, 2, 0, 2]),
        ("erase_batch(integer, uuid[])", [2, 2, 2, 0]),
        ("build_blocks(uuid[])", [2; 4]),
    ] {
        let world = busy_world().await;
        world.sql(&format!("revoke execute on function agents_worker.{function} from worker")).await;
        let summary = expiry_sweep::sweep(&world.workers, None, in_a_minute()).await.unwrap();
        assert_eq!((counts(&summary), summary.failed_jobs.len()), (done, 1), "{function}");
        assert_eq!(summary.relayed == 0, function.starts_with("take"), "{function}");
    }
}

#[tokio::test]
async fn a_job_that_hangs_is_given_up_and_stops_no_other() {
    let world = busy_world().await;
    let hang = "create or replace function agents_worker.expire_batch(p_limit integer, p_skip uuid[]) returns jsonb
        language sql as $$ select null::jsonb from pg_sleep(600) $$";
    world.sql(hang).await;
    let summary = expiry_sweep::sweep(&world.workers, None, std::time::Instant::now()).await.unwrap();
    assert_eq!((counts(&summary), summary.relayed, summary.failed_jobs.len()), ([0, 2, 2, 2], 6, 1));
}

#[tokio::test]
async fn every_job_passes_over_a_row_that_it_cannot_handle_and_reports_it() {
    for (change, table, rows, done) in [
        ("update", "agents.team_runs", "gate_kind = 'expire'", [1, 2, 2, 2]),
        ("update", "agents.team_runs", "gate_kind = 'remind'", [2, 1, 2, 2]),
        ("update", "agents.team_runs", "gate_kind = 'erase'", [2, 2, 2, 1]),
        ("update of relay_at", "agents.deliveries", "status = 'pending'", [2; 4]),
        ("delete", "agents.deliveries", "status = 'delivered'", [2, 2, 1, 2]),
        ("delete", "agents.tokens", "kind = 'link'", [2; 4]),
    ] {
        let world = busy_world().await;
        world.owner.send("POST", "/v1/me/sign-in-codes", "").await.ok();
        world.sql("update agents.tokens set expires_at = now() where kind = 'link'").await;
        let bad = world.sql(&format!("select id from {table} where {rows} order by created_at")).await.remove(0);
        world.break_rows(change, table, &format!("old.id = '{bad}'"), "22012").await;
        let summary = world.sweep().await;
        assert_eq!((counts(&summary), summary.failed, summary.more), (done, vec![bad.parse().unwrap()], false));
        let unsent = format!("agents.deliveries where status = 'pending' and relay_at <= now() and id <> '{bad}'");
        assert_eq!(world.count(&unsent).await, 0, "{change} {rows}");
    }
}

#[tokio::test]
async fn a_row_that_waits_for_a_lock_is_passed_over_too() {
    let world = busy_world().await;
    let holder = server::connect("postgres", &world.database).await;
    let hold = "begin; select team_run_id from agents.deliveries where status = 'delivered' limit 1 for update";
    let held = select(&holder, hold).await.unwrap().remove(0);
    let summary = world.sweep().await;
    assert_eq!((summary.erased, summary.failed), (1, vec![held.parse().unwrap()]));
}

#[tokio::test]
async fn a_workspace_whose_history_cannot_be_summed_up_stops_no_other() {
    let world = World::new().await;
    let (_, neighbour) = world.neighbour().await;
    for agent in [&world.agent, &neighbour] {
        let id = text(&agent.ask(json!({})).await.ok()["id"]);
        world.age(&id, "1 hour").await;
        world.copy(&id, 4096).await;
    }
    let bad = &world.owner.workspace;
    world.break_rows("insert", "agents.rollups", &format!("new.ai_lenser_id = '{bad}'"), "23514").await;
    assert_eq!(world.sweep().await.failed, [bad.parse().unwrap()]);
    assert_eq!(world.sql("select ai_lenser_id from agents.rollups").await, [neighbour.workspace]);
}

#[tokio::test]
async fn one_workspaces_backlog_of_deliveries_does_not_stand_before_anothers() {
    let world = World::new().await;
    world.add_webhooks(20).await;
    for _ in 0..30 {
        world.ask(json!({})).await;
    }
    let (stranger, neighbour) = world.neighbour().await;
    stranger.post("~/endpoints", json!({"kind": "webhook", "url": "http://127.0.0.1:1/"})).await.ok();
    neighbour.ask(json!({})).await.ok();
    let theirs = stranger.get("~/deliveries").await.column("id").remove(0);
    world.wakeups().await;
    assert!(expiry_sweep::sweep(&world.workers, None, std::time::Instant::now()).await.unwrap().more);
    assert!(world.wakeups().await.iter().any(|wakeup| wakeup.delivery_id.to_string() == theirs));
}

#[tokio::test]
async fn one_workspaces_backlog_of_timeouts_or_reminders_does_not_stand_before_anothers() {
    for (job, age, event) in [("expire", "days", "approval_timed_out"), ("remind", "hours", "approval_reminder")] {
        let world = World::new().await;
        let (stranger, neighbour) = world.neighbour().await;
        for (owner, agent, older, copies) in [(&world.owner, &world.agent, 3, 500), (&stranger, &neighbour, 2, 0)] {
            owner.put("~/policy", json!({"approval_policy": {"remindMinutes": [5]}})).await.ok();
            let id = text(&agent.ask(json!({})).await.ok()["id"]);
            world.age(&id, &format!("{older} {age}")).await;
            world.copy(&id, copies).await;
        }
        let batches = format!("select agents_worker.{job}_batch(10, '{{}}') from generate_series(1, 30)");
        world.sql(&format!("select setseed(0.1); {batches}")).await;
        assert_eq!(stranger.get("~/events").await.column("event_type"), ["approval_pending", event]);
    }
}

#[tokio::test]
async fn a_job_whose_rows_are_all_slow_keeps_what_it_has_done() {
    let world = World::with_policy(json!({"remindMinutes": [5]})).await;
    let id = world.ask(json!({})).await;
    world.age(&id, "5 minutes").await;
    world.copy(&id, 199).await;
    let slow = "create or replace function agents.awaited_people(p_run agents.team_runs) returns jsonb
        language sql as $$ select '{}'::jsonb from pg_sleep(0.05) $$";
    world.sql(slow).await;
    let batch = world.batch(approvals::sweep::Job::Remind).await;
    assert!(batch.more && (1..200).contains(&batch.done), "{batch:?}");
}

#[tokio::test]
async fn the_calls_of_the_released_sweep_still_do_their_work() {
    let world = busy_world().await;
    let worker = server::connect("worker", &world.database).await;
    for (call, answer) in [
        ("agents_worker.expire_batch(9, '{}') -> 'expired'", "2"),
        ("agents_worker.remind_batch(9)", "2"),
        ("jsonb_array_length(agents_worker.take_due_deliveries(3))", "3"),
        ("agents_worker.prune(9)", "2"),
        ("agents_worker.erase_batch(9)", "2"),
        ("agents_worker.build_blocks()", "false"),
    ] {
        assert_eq!(select(&worker, &format!("select {call}")).await.unwrap(), [answer], "{call}");
    }
}
