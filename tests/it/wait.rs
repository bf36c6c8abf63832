//! A call that is held until its request is settled.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::{task::JoinHandle, time::timeout};

use crate::harness::*;

/// Returns once the waiter has read its request.
async fn waiter(world: &World, who: &User, id: &str) -> JoinHandle<Reply> {
    let (who, own_id) = (who.clone(), id.to_owned());
    let waiter = tokio::spawn(async move { who.wait(&own_id, "25").await });
    while world.sql(&format!("select from agents.team_runs where id = '{id}' and is_watched")).await.is_empty() {
        assert!(!waiter.is_finished());
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
    waiter
}

/// The answer, which must come well before the wait's own end.
async fn heard(waiter: JoinHandle<Reply>) -> Value {
    timeout(Duration::from_secs(15), waiter).await.expect("the waiter is woken").unwrap().ok()
}

/// Leaves only notifications and deadlines to wake a waiter.
async fn without_checks(world: &World) {
    world.sql("drop function agents_api.settled_among").await;
}

#[tokio::test]
async fn every_way_of_settling_is_heard() {
    let world = World::new().await;
    without_checks(&world).await;
    let (run, agent) = (json!({"workflow_run_id": uuid()}), world.another_agent(json!({"name": "b"})).await);
    let mut ids = Vec::new();
    for fields in [json!({}), json!({}), json!({}), run.clone(), run] {
        ids.push(world.ask(fields).await);
    }
    ids.push(text(&agent.ask(json!({})).await.ok()["id"]));
    let mut waiters = Vec::new();
    for id in &ids {
        waiters.push(waiter(&world, &world.owner, id).await);
    }

    world.owner.approve(&ids[0]).await.ok();
    world.owner.modify(&ids[1], json!({"a": 1})).await.ok();
    world.agent.withdraw(&ids[2]).await.ok();
    world.owner.reject(&ids[3]).await.ok();
    world.owner.delete(&format!("~/agent-tokens/{}?withdraw=true", agent.id)).await.ok();

    let answers = join_all(waiters.into_iter().map(heard)).await;
    let states: Vec<_> = answers.iter().map(|answer| text(&answer["approval_status"])).collect();
    assert_eq!(states, ["approved", "approved", "withdrawn", "rejected", "withdrawn", "withdrawn"]);
    assert_eq!(answers[1], world.read(&ids[1]).await);
}

#[tokio::test]
async fn a_deadline_ends_the_wait_without_a_sweep() {
    let world = World::with_policy(json!({"timeoutMinutes": 1})).await;
    without_checks(&world).await;
    let id = world.ask(json!({})).await;
    world.age(&id, "59 seconds").await;
    let agent = world.agent.clone();
    assert_eq!(heard(tokio::spawn(async move { agent.wait(&id, "25").await })).await["approval_status"], "timed_out");
}

#[tokio::test]
async fn a_yes_is_heard_although_the_listening_connection_died() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    let waiter = waiter(&world, &world.agent, &id).await;
    let end = "select pg_terminate_backend(pid, 5000) from pg_stat_activity
               where datname = current_database() and usename = 'api'";
    world.sql(end).await;
    world.owner.approve(&id).await.ok();
    assert_eq!(heard(waiter).await["approval_status"], "approved");
}

#[tokio::test]
async fn a_decision_that_races_with_the_first_read_is_heard() {
    let world = World::new().await;
    without_checks(&world).await;
    for _ in 0..10 {
        let id = world.ask(json!({})).await;
        let both = world.at_once(2, async { tokio::join!(world.agent.wait(&id, "25"), world.owner.approve(&id)) });
        let (waited, _) = timeout(Duration::from_secs(15), both).await.expect("the waiter is woken");
        assert_eq!(waited.ok()["approval_status"], "approved");
    }
}

#[tokio::test]
async fn when_the_time_is_up_the_request_is_given_as_it_stands() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    for seconds in ["0", "0.05"] {
        assert_eq!(world.agent.wait(&id, seconds).await.ok(), world.read(&id).await);
    }
    assert_eq!(world.state(&id).await, "pending/blocked");
    for seconds in ["26", "-1", "NaN", "inf", "soon"] {
        world.agent.wait(&id, seconds).await.invalid("seconds");
    }
}

#[tokio::test]
async fn only_who_may_read_a_request_may_wait_for_it() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    world.neighbour().await.1.wait(&id, "25").await.refused(404, "not_found");
    world.agent.with_token(&json!("lf_agent_unknown")).wait(&id, "25").await.refused(401, "unauthorized");
    assert_eq!(world.sql("select count(is_watched) from agents.team_runs").await, ["0"]);

    let agent = world.another_agent(json!({"name": "b"})).await;
    let id = text(&agent.ask(json!({})).await.ok()["id"]);
    let waiter = waiter(&world, &agent, &id).await;
    world.owner.delete(&format!("~/agent-tokens/{}", agent.id)).await.ok();
    world.owner.approve(&id).await.ok();
    waiter.await.unwrap().refused(401, "unauthorized");
}

#[tokio::test]
async fn a_decision_that_nobody_waits_for_notifies_nobody() {
    let world = World::new().await;
    let (polled, watched) = (world.ask(json!({})).await, world.ask(json!({})).await);
    world.agent.get(&format!("/v1/approvals/{polled}")).await.ok();
    world.agent.wait(&watched, "0").await.ok();
    let fails = "create or replace function agents.tell_watchers() returns trigger language plpgsql
                 as $$ begin perform agents.refuse_value('it notifies'); end $$";
    world.sql(fails).await;
    world.owner.approve(&polled).await.ok();
    world.owner.approve(&watched).await.invalid("it notifies");
}

#[tokio::test]
async fn an_agents_wait_is_noted_without_a_write_for_each_poll() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    let (path, version) = (format!("/v1/approvals/{id}"), "select xmin from agents.team_runs");
    world.owner.wait(&id, "0").await.ok();
    assert_eq!(world.read(&id).await["last_waited_at"], Value::Null, "a person who looks is no listener");

    let first = text(&world.agent.get(&path).await.ok()["last_waited_at"]);
    let before = world.sql(version).await;
    assert_eq!(world.agent.get(&path).await.ok()["last_waited_at"], first);
    assert_eq!(world.agent.wait(&id, "0").await.ok()["last_waited_at"], first);
    assert_eq!(world.sql(version).await, before);

    world.sql("update agents.team_runs set last_waited_at = last_waited_at - interval '31 seconds'").await;
    let later = world.agent.wait(&id, "0").await.ok()["last_waited_at"].clone();
    assert!(text(&later).parse::<approvals::Time>().unwrap() > first.parse::<approvals::Time>().unwrap());
    assert_eq!(world.owner.get("/v1/approvals").await.items()[0]["last_waited_at"], later);
    assert_eq!(world.events(&id).await, ["approval_pending"]);
}

#[tokio::test]
async fn a_locked_request_holds_up_no_waiter() {
    let world = World::new().await;
    without_checks(&world).await;
    let id = world.ask(json!({})).await;
    let holder = server::connect("postgres", &world.database).await;
    select(&holder, "begin; select from agents.team_runs for update").await.unwrap();
    assert_eq!(world.agent.wait(&id, "0.1").await.ok()["approval_status"], "pending");

    let (agent, own_id) = (world.agent.clone(), id.clone());
    let waiter = tokio::spawn(async move { agent.wait(&own_id, "25").await });
    world.agent.wait(&id, "0.1").await.ok();
    let decide = format!(
        "set local app.lenser_id = '{}'; select fn_decide_approval('{id}', 'approved'); commit",
        world.owner.id
    );
    select(&holder, &decide).await.unwrap();
    assert_eq!(heard(waiter).await["approval_status"], "approved");
}
