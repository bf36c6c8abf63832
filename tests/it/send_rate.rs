//! Receivers that throttle, the rate limit of Slack and email, and an endpoint that stops hanging.

use std::{sync::Arc, time::Duration};

use tokio::sync::Barrier;

use crate::harness::{
    receiver::{Answer, Receiver},
    *,
};

async fn subscribed(kind: &str, receiver: &Receiver, requests: usize) -> World {
    let world = World::new().await;
    world.create("endpoints", json!({"kind": kind, "url": receiver.url, "events": ["approval_pending"]})).await;
    for number in 0..requests {
        world.ask(json!({"requested_action": format!("Request {number}.")})).await;
    }
    world
}

/// Seconds from the last attempt to the next, of the oldest delivery.
async fn wait(world: &World) -> f64 {
    let wait = "select extract(epoch from next_attempt_at - (
            select max(attempted_at) from agents.delivery_attempts where delivery_id = id))
        from agents.deliveries order by created_at";
    world.sql(wait).await[0].parse::<f64>().unwrap().ceil()
}

/// Moves the clock on for every endpoint and delivery, so that only the wake-ups decide what is sent.
async fn pass(world: &World, time: &str) {
    let earlier = |column| format!("{column} = {column} - interval '{time}'");
    world.sql(&format!("update agents.endpoints set {}", earlier("next_send_at"))).await;
    world.sql(&format!("update agents.deliveries set {}", earlier("next_attempt_at"))).await;
}

#[tokio::test]
async fn a_throttle_uses_no_step_until_it_has_come_50_times() {
    for kind in ["webhook", "slack"] {
        let receiver = Receiver::new([Answer::with_header(429, "retry-after: 2")]).await;
        let world = subscribed(kind, &receiver, 1).await;
        world.deliver().await;
        for _ in 0..50 {
            assert_eq!(wait(&world).await, 2.0);
            assert_eq!(world.sql("select max(failing_since) from agents.endpoints").await, [""]);
            world.retry().await;
        }
        assert!((4.0..=6.0).contains(&wait(&world).await), "the schedule's first step");
        for _ in 0..9 {
            world.retry().await;
        }
        assert_eq!(world.deliveries().await[0]["failure_reason"], "retries_exhausted");
        assert_eq!(receiver.posts().len(), 60);
    }
}

#[tokio::test]
async fn a_throttle_that_names_no_time_backs_off_and_counts_as_a_failure_after_a_day() {
    let world = subscribed("webhook", &Receiver::new([Answer::Status(429)]).await, 1).await;
    world.deliver().await;
    for least in [1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 60.0, 60.0] {
        assert!((least..=1.0 + least * 1.5).contains(&wait(&world).await), "{least}");
        world.retry().await;
    }
    world.sql("update agents.deliveries set throttled_at = throttled_at - interval '1 day'").await;
    world.retry().await;
    assert_eq!(world.sql("select failures from agents.deliveries").await, ["1"]);
}

#[tokio::test]
async fn slack_gets_one_message_a_second_oldest_first_however_many_workers_wake() {
    let receiver = Receiver::ok().await;
    let world = subscribed("slack", &receiver, 6).await;
    let worker = world.worker(|_| ());
    // Each wait between sends lasts ten minutes here, so that it ends when the test says so.
    let stretch = "create function stretch() returns trigger language plpgsql as $$ begin
            new.next_send_at := now() + (new.next_send_at - now()) * 600; return new; end $$;
        create trigger stretch before update on agents.endpoints for each row
            when (new.next_send_at > now()) execute function stretch()";
    world.sql(stretch).await;
    for sent in 1..=6 {
        let wakeups = world.wakeups().await;
        assert!(sent == 1 || wakeups.iter().all(|wakeup| (500..700).contains(&wakeup.delay_seconds)), "{wakeups:?}");
        futures_util::future::join_all((0..3).map(|_| worker.deliver(&wakeups))).await;
        assert_eq!(receiver.posts().len(), sent);
        pass(&world, "600 seconds").await;
    }
    let is_in_order = |(number, post): (usize, &receiver::Post)| post.body.contains(&format!("Request {number}."));
    assert!(receiver.posts().iter().enumerate().all(is_in_order));
}

#[tokio::test]
async fn while_slack_asks_for_quiet_no_other_message_is_tried() {
    let receiver = Receiver::new([Answer::with_header(429, "retry-after: 600"), Answer::Status(200)]).await;
    let world = subscribed("slack", &receiver, 3).await;
    world.deliver().await;
    world.ask(json!({})).await;
    world.sweep().await;
    world.deliver().await;
    let wakeups = world.wakeups().await;
    assert!(receiver.posts().len() == 1 && wakeups.iter().all(|wakeup| wakeup.delay_seconds > 500));
    pass(&world, "600 seconds").await;
    world.worker(|_| ()).deliver(&wakeups).await;
    assert!(receiver.posts()[1].body.contains("Request 0."));
}

#[tokio::test]
async fn a_notice_that_is_no_longer_needed_wakes_the_next_in_line() {
    let receiver = Receiver::new([Answer::with_header(429, "retry-after: 600"), Answer::Status(200)]).await;
    let world = subscribed("slack", &receiver, 2).await;
    world.deliver().await;
    world.owner.approve(&world.owner.get("/v1/approvals").await.column("id")[1]).await.ok();
    pass(&world, "600 seconds").await;
    for _ in 0..2 {
        world.deliver().await;
    }
    assert_eq!(world.owner.get("~/deliveries").await.column("status"), ["delivered", "failed"]);
}

#[tokio::test]
async fn the_worker_of_release_0_1_0_has_no_rate_limit() {
    let world = subscribed("slack", &Receiver::ok().await, 3).await;
    let lease = "agents_worker.lease_deliveries(array(select id from agents.deliveries), gen_random_uuid())";
    assert_eq!(world.sql(&format!("select jsonb_array_length({lease})")).await, ["3"]);
}

#[tokio::test]
async fn when_a_hanging_endpoint_answers_again_its_backlog_goes_at_once_with_no_sweep() {
    let hang = Answer::After(Arc::new(Barrier::new(99)));
    let receiver = Receiver::new([hang.clone(), hang, Answer::Status(200)]).await;
    let world = subscribed("webhook", &receiver, 2).await;
    let impatient = world.worker(|settings| {
        (settings.timeout, settings.retry_seconds) = (Duration::from_secs(1), Some(vec![3600]));
    });
    impatient.deliver(&world.wakeups().await).await;
    for _ in 0..12 {
        world.ask(json!({})).await;
    }
    for delivered in [1, 14] {
        world.deliver().await;
        assert_eq!(world.owner.get("~/deliveries?status=delivered").await.items().len(), delivered);
    }
}

#[tokio::test]
async fn a_body_that_always_hangs_is_brought_forward_only_once() {
    let (hang, ok) = (Answer::After(Arc::new(Barrier::new(99))), Answer::Status(200));
    let receiver = Receiver::new([hang.clone(), ok.clone(), hang, ok]).await;
    let world = subscribed("webhook", &receiver, 1).await;
    let impatient = world.worker(|settings| {
        (settings.timeout, settings.retry_seconds) = (Duration::from_secs(1), Some(vec![3600; 9]));
    });
    for _ in 0..3 {
        impatient.deliver(&world.wakeups().await).await;
        world.ask(json!({})).await;
        world.deliver().await;
    }
    assert_eq!(world.sql("select max(failures) from agents.deliveries").await, ["2"]);
}

#[tokio::test]
async fn a_new_notice_does_not_pass_an_older_one_nor_hide_how_long_that_has_waited() {
    let receiver = Receiver::ok().await;
    let world = subscribed("slack", &receiver, 2).await;
    let (worker, wakeups) = (world.worker(|_| ()), world.wakeups().await);
    pass(&world, "10 minutes").await;
    worker.deliver(&wakeups[1..]).await;
    assert_eq!(receiver.posts().len(), 0);
    world.deliver().await;
    assert!(receiver.posts()[0].body.contains("Request 0."));
    world.sql("update agents.endpoints set next_send_at = now() + interval '1 second'").await;
    worker.deliver(&wakeups[1..]).await;
    assert!(receiver.posts().len() == 2 || world.sweep().await.oldest_due_seconds >= 600.0);
}

#[tokio::test]
async fn a_notice_that_waited_over_a_minute_is_dropped_once_its_request_is_settled() {
    let receiver = Receiver::ok().await;
    let world = subscribed("slack", &receiver, 1).await;
    world.owner.reject(&world.owner.get("/v1/approvals").await.column("id")[0]).await.ok();
    world.sql("update agents.deliveries set created_at = created_at - interval '61 seconds'").await;
    world.deliver().await;
    assert_eq!(world.deliveries().await[0]["failure_reason"], "no_longer_needed");
}

#[tokio::test]
async fn enabling_an_endpoint_ends_the_wait_after_a_throttle() {
    let receiver = Receiver::new([Answer::with_header(429, "retry-after: 86400"), Answer::Status(200)]).await;
    let world = subscribed("slack", &receiver, 1).await;
    world.deliver().await;
    let endpoint = &world.owner.get("~/endpoints").await.column("id")[0];
    world.owner.patch(&format!("~/endpoints/{endpoint}"), json!({"enabled": true})).await.ok();
    world.sweep().await;
    world.deliver().await;
    assert_eq!(world.deliveries().await[0]["status"], "delivered");
}
