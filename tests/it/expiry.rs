use std::time::Instant;

use crate::harness::*;

#[tokio::test]
async fn an_overdue_request_reads_and_acts_as_timed_out_before_any_sweep() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    world.age(&id, "23 hours 59 minutes").await;
    assert_eq!(world.state(&id).await, "pending/blocked");
    world.age(&id, "1 minute").await;
    assert_eq!(world.state(&id).await, "timed_out/cancelled");
    world.owner.approve(&id).await.refused(409, "expired");
    assert_eq!(world.owner.get("/v1/approvals").await.items().len(), 0);
    assert_eq!(world.owner.get("/v1/approvals?status=timed_out").await.column("id"), [id]);
}

#[tokio::test]
async fn the_sql_function_times_out_each_request_once_with_its_workflow_run() {
    let world = World::new().await;
    let in_run = json!({"workflow_run_id": uuid()});
    let (overdue, sibling, fresh) =
        (world.ask(in_run.clone()).await, world.ask(in_run).await, world.ask(json!({})).await);
    world.age(&overdue, "25 hours").await;
    let expire = "select public.fn_expire_stale_approvals()";
    assert_eq!([world.sql(expire).await, world.sql(expire).await], [["1"], ["0"]]);
    let metadata = &world.read(&overdue).await["metadata"];
    assert!(metadata["timeout_hours"] == 24 && metadata["timed_out_at"].is_string(), "{metadata}");
    assert_eq!(world.events(&overdue).await, ["approval_pending", "approval_timed_out"]);
    assert_eq!([world.state(&sibling).await, world.state(&fresh).await], ["withdrawn/cancelled", "pending/blocked"]);
    assert_eq!(world.sql("select status from lenses.workflow_runs").await, ["timed_out"]);
}

#[tokio::test]
async fn an_overdue_sibling_stops_a_claim_before_any_sweep() {
    let world = World::new().await;
    let in_run = json!({"workflow_run_id": uuid(), "detached": true});
    let (overdue, approved) = (world.ask(in_run.clone()).await, world.ask(in_run.clone()).await);
    world.owner.approve(&approved).await.ok();
    world.age(&overdue, "25 hours").await;
    world.agent.claim(&approved).await.refused(409, "withdrawn");
    world.agent.ask(in_run).await.refused(409, "run_ended");
    assert_eq!(world.agent.claim_next().await.status, 204);
}

#[tokio::test]
async fn a_policys_timeout_overrides_the_global_one_in_both_directions() {
    let world = World::new().await;
    let mut ids = Vec::new();
    for (minutes, age) in [(30, "31 minutes"), (3000, "25 hours")] {
        let assignment = world.assignment(json!({"timeoutMinutes": minutes})).await;
        ids.push(world.ask(json!({"workflow_assignment_id": assignment})).await);
        world.age(ids.last().unwrap(), age).await;
    }
    assert_eq!(world.sweep().await.expired, 1);
    assert_eq!(world.read(&ids[0]).await["metadata"]["timeout_hours"], 0.5);
    assert_eq!(world.state(&ids[1]).await, "pending/blocked");
}

#[tokio::test]
async fn the_global_timeout_is_the_guc_else_the_table_else_a_day() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    world.admin.set_setting("approval_timeout_hours", Some("12")).await.unwrap();
    assert_eq!(minutes_to_decide(&world.read(&id).await), 12 * 60);
    for (guc, hours) in [("0.5", "0.5"), ("soon", "12"), ("0", "12"), ("-1", "12"), ("", "12")] {
        let sql = format!("set app.approval_timeout_hours = '{guc}'; select agents.timeout_hours()");
        assert_eq!(world.sql(&sql).await, [hours], "{guc}");
    }
    assert_eq!(world.sql("update agents.settings set value = 'x'; select agents.timeout_hours()").await, ["24"]);
}

#[tokio::test]
async fn a_longer_timeout_does_not_revive_what_read_as_timed_out() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    world.age(&id, "25 hours").await;
    world.admin.set_setting("approval_timeout_hours", Some("48")).await.unwrap();
    world.owner.approve(&id).await.refused(409, "expired");
}

#[tokio::test]
async fn neither_a_bad_row_nor_a_locked_one_holds_up_the_others() {
    let world = World::new().await;
    let (bad, locked, good) = (world.ask(json!({})).await, world.ask(json!({})).await, world.ask(json!({})).await);
    world.sql("update agents.team_runs set created_at = created_at - interval '2 days'").await;
    world.sql(&format!("alter table agents.team_runs add check (id <> '{bad}' or status = 'blocked')")).await;
    let holder = server::connect("postgres", &world.database).await;
    select(&holder, &format!("begin; select from agents.team_runs where id = '{locked}' for update")).await.unwrap();
    let summary = world.sweep().await;
    assert_eq!((summary.expired, summary.failed), (1, vec![bad.parse().unwrap()]));
    assert_eq!(world.events(&good).await, ["approval_pending", "approval_timed_out"]);
}

#[tokio::test]
async fn a_sweep_that_is_out_of_time_stops_after_one_batch_and_the_next_goes_on() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    world.age(&id, "2 days").await;
    world.copy(&id, 2499).await;
    let hurried = expiry_sweep::sweep(&world.workers, None, Instant::now()).await.unwrap();
    // A batch ends at 1,000 rows, or sooner on a slow machine.
    assert!((1..=1000).contains(&hurried.expired) && hurried.more, "{hurried:?}");
    let rest = world.sweep().await;
    assert_eq!((rest.expired, rest.more), (2500 - hurried.expired, false));
}
