//! `lf admin after-restore`. To it, any database is a restored one. A real dump is in `tests/e2e/test_restore.py`.

use lf::operator::restore::Restored;

use crate::harness::{receiver::Receiver, *};

async fn after_restore(database: &str) -> Result<Restored, String> {
    let done = lf::operator::restore::after_restore(&server::target("postgres", database)).await;
    done.map_err(|error| format!("{error:#}"))
}

async fn restore_and_resume(world: &World) -> Restored {
    let done = after_restore(&world.database).await.unwrap();
    world.owner.delete("~/pause").await.ok();
    done
}

#[tokio::test]
async fn whatever_was_open_is_withdrawn_as_something_that_may_have_run() {
    let world = World::new().await;
    let schedule = json!({"workflow_assignment_id": world.assignment(json!({})).await});
    let schedule = json!({"schedule_id": world.create("schedules", schedule).await});
    world.create("standing-approvals", schedule.clone()).await;
    let [pending, overdue, approved] = [(); 3].map(|()| world.ask(json!({})));
    let open = [pending.await, overdue.await, approved.await, world.ask(schedule.clone()).await];
    world.age(&open[1], "2 days").await;
    world.owner.approve(&open[2]).await.ok();
    assert_eq!(world.state(&open[3]).await, "approved/queued");
    let rejected = world.ask(json!({})).await;
    world.owner.reject(&rejected).await.ok();
    let before = world.read(&rejected).await;

    let done = restore_and_resume(&world).await;
    assert_eq!((done.withdrawn_requests, done.revoked_standing_approvals), (4, 1));
    for id in &open {
        world.agent.claim(id).await.refused(409, "withdrawn");
        assert_eq!(world.events(id).await.last().unwrap(), "approval_withdrawn");
        assert_eq!(world.owner.erase(id).await.ok()["metadata"]["may_have_run"], true);
    }
    assert_eq!(world.read(&rejected).await, before);
    assert_eq!(world.state(&world.ask(schedule).await).await, "pending/blocked");
}

#[tokio::test]
async fn a_request_that_a_bulk_withdrawal_had_covered_keeps_its_own_reason() {
    let world = World::new().await;
    let run = json!({"workflow_run_id": uuid()});
    let rejected = world.ask(run.clone()).await;
    world.copy(&world.ask(run).await, 300).await;
    world.owner.reject(&rejected).await.ok();
    assert!(restore_and_resume(&world).await.withdrawn_requests > 100);
    assert_eq!(world.count("agents.team_runs where completed_at is null or metadata ? 'may_have_run'").await, 0);
}

#[tokio::test]
async fn no_key_is_handed_a_running_run_again_but_its_end_can_be_reported() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let (asker, poller) = (world.agent.with_key("ask").claiming("claim"), world.agent.with_key("poll"));
    let claimed = text(&asker.ask(json!({})).await.ok()["id"]);
    let polled = world.ask(json!({"detached": true})).await;
    poller.claim_next().await.ok();

    assert_eq!(restore_and_resume(&world).await.voided_claim_keys, 2);
    asker.ask(json!({})).await.refused(409, "already_claimed");
    world.agent.with_key("claim").claim(&claimed).await.refused(409, "already_claimed");
    assert_eq!(poller.claim_next().await.status, 204);
    world.agent.finish(&polled, "completed").await.ok();
    assert_eq!(world.events(&polled).await[1..], ["run_claimed", "run_restored", "run_completed"]);
}

#[tokio::test]
async fn every_workspace_is_paused_and_told_and_a_repeat_changes_nothing() {
    let world = World::new().await;
    let (neighbour, _) = world.neighbour().await;
    neighbour.post("~/pause", json!({"reason": "The mailer is looping"})).await.ok();
    let invitation = world.owner.post("~/invitations", json!({"role": "owner"})).await.ok();
    let session = world.sql(&format!("select agents_api.sign_in({}, 'browser') #>> '{{}}'", world.owner.hash())).await;
    world.ask(json!({})).await;

    let done = after_restore(&world.database).await.unwrap();
    assert_eq!((done.paused_workspaces, done.revoked_invitations), (2, 1));
    for owner in [&world.owner, &neighbour] {
        let pause = owner.get("~/pause").await.ok();
        assert!(pause["paused"] == true && text(&pause["reason"]).contains("restored"), "{pause}");
        assert_eq!(pause["paused_by_handle"], "the operator");
    }
    let read = format!("select agents_api.get_pause(sha256('{}'), '{}')", session[0], world.owner.workspace);
    assert_eq!(world.sql_error(&read).await, "LF401");
    assert_eq!(world.owner.get(&format!("~/invitations/{}", text(&invitation["id"]))).await.ok()["status"], "revoked");
    let logged = world.action_logs().await;
    for action in ["workspace_paused", "invitation_revoked", "sessions_ended"] {
        assert!(logged.iter().any(|logged| logged == action), "{action}: {logged:?}");
    }

    let before = world.all_rows().await;
    assert_eq!(after_restore(&world.database).await.unwrap().paused_workspaces, 0);
    assert_eq!(world.all_rows().await, before);
}

#[tokio::test]
async fn a_run_that_is_cut_off_leaves_the_pause_and_the_next_finishes() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let queued = world.ask(json!({})).await;
    world.break_rows("update", "agents.team_runs", "true", "57014").await;
    assert!(after_restore(&world.database).await.unwrap_err().contains("not safe yet"));
    world.agent.claim(&queued).await.refused(409, "paused");

    world.sql("drop function public.fail cascade").await;
    assert_eq!(restore_and_resume(&world).await.withdrawn_requests, 1);
}

#[tokio::test]
async fn webhooks_and_slack_hear_that_it_may_have_run() {
    let world = World::new().await;
    let receiver = Receiver::ok().await;
    for kind in ["webhook", "slack"] {
        world.create("endpoints", json!({"kind": kind, "url": receiver.url, "events": ["approval_withdrawn"]})).await;
    }
    world.ask(json!({})).await;
    after_restore(&world.database).await.unwrap();
    world.sweep().await;
    world.deliver().await;
    assert_eq!(receiver.posts().iter().filter(|post| post.body.contains("may already have run")).count(), 2);
}

#[tokio::test]
async fn an_empty_database_is_refused_and_an_older_releases_is_migrated_first() {
    assert!(after_restore(&server::empty_database().await).await.unwrap_err().contains("no backup"));
    for release in releases::all() {
        let database = server::empty_database().await;
        let dump = std::fs::read_to_string(release.join("database.sql")).unwrap();
        server::connect("postgres", &database).await.batch_execute(&dump).await.unwrap();
        let done = after_restore(&database).await.unwrap();
        assert!(done.withdrawn_requests > 0 && done.voided_claim_keys > 0, "{done:?}");
    }
}

#[tokio::test]
async fn a_reader_of_the_action_log_gets_the_pause_and_the_sealed_log_goes_on() {
    let (world, _) = World::busy().await;
    world.seal().await;
    world.sql("select agents_admin.after_restore()").await;
    // The reader had come further than the backup.
    assert_eq!(world.owner.get("~/actions?cursor=1000").await.column("action_type")[0], "workspace_paused");
    world.seal_and_verify().await;
}
