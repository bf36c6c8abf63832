//! What each sweep reports of the work.

use approvals::sweep::Metrics;

use crate::harness::*;

/// Without a sweep before it, so that what is overdue is still stored as pending.
async fn metrics(world: &World) -> Metrics {
    world.workers.database.take_metrics().await.unwrap()
}

fn denying(kind: &str) -> Value {
    json!({"rules": [{"name": "never", "if": {"gate_kind": kind}, "then": "deny"}]})
}

#[tokio::test]
async fn only_the_requests_that_read_as_pending_are_counted() {
    let world = World::new().await;
    let none = metrics(&world).await;
    assert_eq!((none.pending_requests, none.oldest_pending_seconds), (0, 0.0));

    let short = json!({"workflow_assignment_id": world.assignment(json!({"timeoutMinutes": 600})).await});
    for (fields, age) in [(json!({}), "1 hour"), (json!({}), "2 days"), (short.clone(), "2 hours"), (short, "11 hours")]
    {
        world.age(&world.ask(fields).await, age).await;
    }
    world.owner.approve(&world.ask(json!({})).await).await.ok();
    world.neighbour().await.1.ask(json!({})).await.ok();
    let run = json!({"workflow_run_id": uuid()});
    let (rejected, covered) = (world.ask(run.clone()).await, world.ask(run).await);
    world.age(&covered, "5 hours").await;
    world.copy(&covered, 300).await;
    assert_eq!(metrics(&world).await.pending_requests, 305);

    world.owner.reject(&rejected).await.ok();
    assert!(world.count("agents.team_runs where status = 'blocked'").await > 100);
    let waiting = metrics(&world).await;
    assert_eq!((waiting.pending_requests, waiting.oldest_pending_seconds as u32 / 3600), (3, 2));
}

#[tokio::test]
async fn each_denial_by_a_rule_is_reported_once() {
    let world = World::with_policy(denying("drop")).await;
    let denied_later = world.ask(json!({"gate_kind": "pay"})).await;
    world.owner.approve(&denied_later).await.ok();
    world.owner.reject(&world.ask(json!({})).await).await.ok();
    let denied = world.ask(json!({"gate_kind": "drop"})).await;
    world.owner.erase(&denied).await.ok();
    world.set_policy(denying("pay")).await;
    world.agent.claim(&denied_later).await.refused(409, "withdrawn");

    let (late, ask) =
        (server::connect("api", &world.database).await, r#"{"requested_action": "Pay", "gate_kind": "pay"}"#);
    let ask = format!("begin; select agents_api.ask({}, '{}', null, null, '{ask}', null)", world.agent.hash(), uuid());
    select(&late, &ask).await.unwrap();
    let (first, second) = tokio::join!(world.sweep(), world.sweep());
    assert_eq!(first.metrics.unwrap().denied_requests + second.metrics.unwrap().denied_requests, 2);
    select(&late, "commit").await.unwrap();
    assert_eq!([metrics(&world).await.denied_requests, metrics(&world).await.denied_requests], [1, 0]);
}

#[tokio::test]
async fn a_run_is_long_running_from_an_hour_after_its_claim_until_it_ends() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    for (minutes, has_ended) in [(50, false), (61, false), (61, true)] {
        let id = world.ask(json!({})).await;
        world.age(&id, "3 hours").await;
        world.agent.claim(&id).await.ok();
        world
            .sql(&format!(
                "update agents.team_runs set started_at = now() - interval '{minutes} min' where id = '{id}'"
            ))
            .await;
        if has_ended {
            world.agent.finish(&id, "completed").await.ok();
        }
    }
    assert_eq!(metrics(&world).await.long_running_runs, 1);
}

#[tokio::test]
async fn measuring_does_not_read_through_the_history() {
    let world = World::new().await;
    let ended = world.ask(json!({})).await;
    world.agent.withdraw(&ended).await.ok();
    world.copy(&ended, 3000).await;
    world.ask(json!({})).await;
    world.sql("analyze").await;
    let read = world.rows_read_by("perform agents_worker.take_metrics()").await;
    assert!(read < 50, "{read} rows");
}
