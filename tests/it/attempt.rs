//! Receivers that misbehave, and addresses that must not be dialled.

use std::{sync::Arc, time::Duration};

use approvals::{
    Id,
    address::AddressGuard,
    attempt::{AttemptOutcome, Report},
};
use tokio::sync::Barrier;

use crate::harness::{
    receiver::{Answer, Receiver},
    *,
};

async fn subscribed(urls: impl IntoIterator<Item = &str>) -> World {
    let world = World::new().await;
    for url in urls {
        world.create("endpoints", json!({"kind": "webhook", "url": url})).await;
    }
    world.ask(json!({})).await;
    world
}

/// The delivery after one attempt.
async fn attempt(url: &str) -> Value {
    attempt_within(Duration::from_secs(30), url).await
}

async fn attempt_within(timeout: Duration, url: &str) -> Value {
    let world = subscribed([url]).await;
    let worker = world.worker(|settings| settings.timeout = timeout);
    assert_eq!(worker.deliver(&world.wakeups().await).await, [], "a receiver's failure is not the worker's");
    world.deliveries().await.remove(0)
}

#[tokio::test]
async fn every_way_to_fail_is_a_recorded_attempt_with_a_short_and_safe_detail() {
    let (slow, fast) = (Duration::from_millis(100), Duration::ZERO);
    for (answer, outcome) in [
        (Answer::Status(404), "refused"),
        (Answer::Bytes(Vec::new()), "unreachable"),
        (Answer::Bytes(b"\x00\xff not HTTP\r\n\r\n".into()), "unreachable"),
        (Answer::Bytes(b"HTTP/1.1 500 X\r\ncontent-encoding: gzip\r\n\r\n\x00\xff\x1b[2J".into()), "refused"),
        (Answer::Endless("HTTP/1.1 200 X\r\nslow: ", b"x".into(), slow), "timed_out"),
        (Answer::Endless("HTTP/1.1 200 X\r\nhuge: ", vec![b'x'; 65_536], fast), "unreachable"),
        (Answer::Endless("HTTP/1.1 500 X\r\n\r\n", b"x".into(), slow), "refused"),
        (Answer::Endless("HTTP/1.1 500 X\r\n\r\n", vec![b'x'; 65_536], fast), "refused"),
        (Answer::Endless("HTTP/1.1 200 X\r\n\r\n", vec![b'x'; 65_536], fast), "delivered"),
    ] {
        let timeout = Duration::from_secs(if outcome == "timed_out" { 1 } else { 30 });
        let delivery = attempt_within(timeout, &Receiver::new([answer]).await.url).await;
        let detail = delivery["attempts"][0]["detail"].as_str().unwrap_or_default();
        assert_eq!(delivery["attempts"][0]["outcome"], outcome, "{delivery}");
        assert_eq!(delivery["status"], if outcome == "delivered" { "delivered" } else { "pending" });
        assert!(detail.chars().count() <= 500 && !detail.contains(char::is_control), "{detail}");
    }
}

#[tokio::test]
async fn a_refused_connection_a_bad_name_and_a_failed_handshake_are_recorded_with_their_cause() {
    let plain = Receiver::ok().await;
    // No resolver sends a query for a label of over 63 letters.
    let unresolvable = format!("https://{}.invalid/", "x".repeat(70));
    // Bound and not listening, so that no other test's receiver gets the port.
    let holder = tokio::net::TcpSocket::new_v4().unwrap();
    holder.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let closed = format!("http://{}/", holder.local_addr().unwrap());
    for (url, cause) in [(closed, "refused"), (unresolvable, "dns"), (plain.url.replace("http:", "https:"), "Connect")]
    {
        let attempt = &attempt(&url).await["attempts"][0];
        assert!(attempt["outcome"] == "unreachable" && text(&attempt["detail"]).contains(cause), "{attempt}");
    }
}

#[tokio::test]
async fn a_redirect_is_not_followed() {
    let elsewhere = Receiver::ok().await;
    let receiver = Receiver::new([Answer::with_header(307, &format!("location: {}", elsewhere.url))]).await;
    assert_eq!(attempt(&receiver.url).await["attempts"][0]["status_code"], 307);
    assert_eq!(elsewhere.posts().len(), 0);
}

#[tokio::test]
async fn gone_disables_the_endpoint() {
    let world = subscribed([Receiver::new([Answer::Status(410)]).await.url.as_str()]).await;
    world.deliver().await;
    assert_eq!(world.owner.get("~/endpoints").await.column("disabled_reason"), ["gone"]);
    assert_eq!(world.deliveries().await[0]["status"], "failed");
}

#[tokio::test]
async fn retry_after_is_honoured_in_both_forms_up_to_a_day() {
    let date = (chrono::Utc::now() + chrono::TimeDelta::hours(2)).format("%a, %d %b %Y %T GMT").to_string();
    for (value, hours) in [("3600", 1), (&date, 2), ("99999999999", 24), ("soon", 0)] {
        let delivery =
            attempt(&Receiver::new([Answer::with_header(429, &format!("retry-after: {value}"))]).await.url).await;
        let next: approvals::Time = text(&delivery["next_attempt_at"]).parse().unwrap();
        assert_eq!(((next - chrono::Utc::now()).num_minutes() + 30) / 60, hours, "{value}");
    }
}

#[tokio::test]
async fn a_batch_goes_out_together() {
    let receiver = Receiver::new([Answer::After(Arc::new(Barrier::new(10)))]).await;
    let world = subscribed([receiver.url.as_str(); 10]).await;
    world.deliver().await;
    assert_eq!(world.owner.get("~/deliveries").await.column("status"), ["delivered"; 10]);
}

#[tokio::test]
async fn a_hanging_endpoint_holds_up_neither_another_nor_a_transaction() {
    let release = Arc::new(Barrier::new(2));
    let (hanging, quick) = (Receiver::new([Answer::After(release.clone())]).await, Receiver::ok().await);
    let world = subscribed([hanging.url.as_str(), &quick.url]).await;
    let meanwhile = async {
        while world.owner.get("~/deliveries?status=delivered").await.items().is_empty() || hanging.posts().is_empty() {}
        world.sql("select from agents.deliveries for update nowait").await;
        release.wait().await;
    };
    tokio::join!(world.deliver(), meanwhile);
    assert_eq!(world.owner.get("~/deliveries").await.column("status"), ["delivered"; 2]);
}

#[tokio::test]
async fn an_endpoint_that_timed_out_gets_one_send_at_a_time() {
    let hanging = Receiver::new([Answer::After(Arc::new(Barrier::new(99)))]).await;
    let world = subscribed([hanging.url.as_str()]).await;
    let worker = world.worker(|settings| settings.timeout = Duration::from_millis(200));
    for _ in 0..2 {
        worker.deliver(&world.wakeups().await).await;
        futures_util::future::join_all((0..5).map(|_| world.ask(json!({})))).await;
    }
    assert_eq!(world.sql("select count(*) from agents.delivery_attempts").await, ["2"]);
}

#[tokio::test]
async fn the_worker_checks_the_address_that_it_dials_but_not_the_operators() {
    let (receiver, operators) = (Receiver::ok().await, Receiver::ok().await);
    let as_host = |host| receiver.url.replace("http://127.0.0.1", &format!("https://{host}"));
    let urls = [receiver.url.clone(), as_host("localhost"), as_host("[::ffff:127.0.0.1]"), as_host("2130706433")];
    let world = subscribed(urls.iter().map(String::as_str)).await;
    let strict = world.worker(|settings| settings.guard = AddressGuard::default());
    strict.deliver(&world.wakeups().await).await;
    assert_eq!(world.sql("select outcome from agents.delivery_attempts").await, ["blocked"; 4]);

    world.admin.set_setting("approval_webhook_url", Some(&operators.url)).await.unwrap();
    world.ask(json!({})).await;
    strict.deliver(&world.wakeups().await).await;
    assert_eq!((receiver.posts().len(), operators.posts().len()), (0, 1));
}

#[tokio::test]
async fn an_endpoint_that_could_never_be_sent_to_is_refused_at_once() {
    let world = World::new().await;
    for (endpoint, cause) in [
        (json!({"kind": "webhook", "url": "https://10.0.0.1/"}), "public address"),
        (json!({"kind": "slack", "url": "https://a:b@example.com/"}), "password"),
        (json!({"kind": "webhook", "url": "file:///etc/passwd"}), "URL"),
        (json!({"kind": "webhook"}), "url"),
        (json!({"kind": "webhook", "url": "https://example.com/", "events": []}), "events"),
        (json!({"kind": "email", "address": "a@example.com\r\nBcc: b@example.com"}), "address"),
        (json!({"kind": "email", "address": "a@example.com\n"}), "address"),
    ] {
        world.owner.post("~/endpoints", endpoint).await.invalid(cause);
    }
}

#[tokio::test]
async fn a_batchs_successes_are_recorded_once_each_without_waiting_for_a_slow_receiver() {
    let barrier = Arc::new(Barrier::new(2));
    let (well, slow) = (Receiver::ok().await, Receiver::new([Answer::After(barrier.clone())]).await);
    let (failing, recovered) = (Receiver::new([Answer::Status(500)]).await, Receiver::ok().await);
    let world = subscribed([&well, &well, &well, &slow, &failing, &recovered].map(|receiver| &*receiver.url)).await;
    world.sql(&format!("update agents.endpoints set failing_since = now() where target = '{}'", recovered.url)).await;
    let release = async {
        while world.sql("select from agents.delivery_attempts").await.len() < 5 {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        barrier.wait().await;
    };
    let both = async { tokio::join!(world.deliver(), release) };
    tokio::time::timeout(Duration::from_secs(20), both).await.expect("the others are recorded first");

    let outcomes = "select status || ' ' || status_code from agents.deliveries d
                    join agents.delivery_attempts on delivery_id = d.id order by 1";
    assert_eq!(world.sql(outcomes).await, [vec!["delivered 200"; 5], vec!["pending 500"]].concat());
    assert_eq!(world.sql("select target from agents.endpoints where failing_since is not null").await, [failing.url]);
}

#[tokio::test]
async fn successes_are_recorded_together_only_under_their_own_lease() {
    let world = subscribed(["http://127.0.0.1:1/"; 3]).await;
    let (backend, lease) = (&world.workers, Id::random());
    let leased =
        backend.lease(world.wakeups().await.iter().map(|wakeup| wakeup.delivery_id).collect(), lease).await.unwrap();
    let attempts: Vec<_> = leased.iter().map(|sent| (sent, Report::new(AttemptOutcome::Delivered, None))).collect();
    for (lease, recorded) in [(Id::random(), 0), (lease, 3), (lease, 0)] {
        assert_eq!(backend.record_arrivals(lease, &attempts).await.unwrap().len(), recorded);
    }
    assert_eq!(world.sql("select count(*) from agents.delivery_attempts").await, ["3"]);
}

#[tokio::test]
async fn a_lease_keeps_off_other_workers_and_the_sweep_until_its_time_is_up() {
    let world = subscribed(["http://127.0.0.1:1/"]).await;
    let (backend, id, [first, second]) =
        (&world.workers, world.wakeups().await[0].delivery_id, [(); 2].map(|()| Id::random()));
    let leases = async |lease| backend.lease(vec![id], lease).await.unwrap().len();
    let is_relayed = async || backend.database.run_batch(Job::Relay, &[]).await.unwrap().taken == [id];
    assert_eq!([leases(first).await, leases(second).await, leases(first).await], [1, 0, 1]);
    assert!(!is_relayed().await);

    world.sql("update agents.leases set held_until = now()").await;
    assert!(is_relayed().await);
    assert_eq!([leases(second).await, leases(first).await], [1, 0]);
    for (lease, outcome) in [(first, AttemptOutcome::Delivered), (second, AttemptOutcome::Refused)] {
        backend.record_attempt(id, lease, &Report::new(outcome, None), &None, true).await.unwrap();
    }
    assert_eq!(world.sql("select outcome from agents.delivery_attempts").await, ["refused"]);
    assert_eq!(world.sql("select count(*) from agents.leases").await, ["0"]);
}

#[tokio::test]
async fn no_step_of_a_delivery_scans_the_leases() {
    let world = subscribed(["http://127.0.0.1:1/"; 2]).await;
    world.create("endpoints", json!({"kind": "slack", "url": "http://127.0.0.1:1/"})).await;
    world.ask(json!({})).await;
    world.sql("analyze agents.leases").await;
    let (lease, arrived) = (uuid(), json!({"outcome": "delivered", "duration_ms": 1}));
    let scans = "select seq_scan from pg_stat_xact_user_tables where relname = 'leases'";
    let steps = format!(
        "do $$ begin
            perform agents_worker.lease_messages(array(select id from agents.deliveries), '{lease}');
            perform agents_worker.record_arrivals('{lease}', jsonb_agg(jsonb_build_object('id', id, 'duration_ms', 1)))
            from agents.deliveries;
            perform agents_worker.record_attempt(id, '{lease}', '{arrived}', null, true) from agents.deliveries;
        end $$"
    );
    let counts = world.sql(&format!("begin; {scans}; {steps}; {scans}; commit")).await;
    assert_eq!(counts[0], counts[1]);
    assert_eq!(world.sql("select count(*) from agents.delivery_attempts").await, ["5"]);
}

#[tokio::test]
async fn switching_an_endpoint_off_spares_only_what_is_in_flight_and_leaves_no_lease_behind() {
    let world = subscribed(["http://127.0.0.1:1/"]).await;
    world.ask(json!({})).await;
    let (backend, lease) = (&world.workers, Id::random());
    let ids: Vec<_> = world.wakeups().await.iter().map(|wakeup| wakeup.delivery_id).collect();
    backend.lease(ids.clone(), lease).await.unwrap();
    world.sql(&format!("update agents.leases set held_until = now() where delivery_id = '{}'", ids[1])).await;
    world.sql("select agents.disable_endpoint(id, 'by_owner') from agents.endpoints where kind = 'webhook'").await;

    backend.record_attempt(ids[0], lease, &Report::new(AttemptOutcome::Delivered, None), &None, true).await.unwrap();
    assert_eq!(world.sql("select status from agents.deliveries order by created_at").await, ["delivered", "failed"]);
    assert_eq!(world.sql("select count(*) from agents.leases").await, ["0"]);
}
