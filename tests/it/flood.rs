//! Ten new messages a minute, and what becomes of the rest.

use approvals::queue::Wakeup;

use crate::harness::{
    receiver::{
        Answer::{self, Status},
        Receiver,
    },
    *,
};

/// An endpoint, and a clock that the test moves. Only wake-ups send anything: no sweep runs.
struct Subscriber {
    world: World,
    receiver: Receiver,
    endpoint: String,
    seconds: u32,
    queued: Vec<(u32, Wakeup)>,
    /// The second at which each message arrived.
    arrivals: Vec<u32>,
}

impl Subscriber {
    async fn of(kind: &str, receiver: Receiver) -> Self {
        let world = World::new().await;
        let endpoint = json!({"kind": kind, "url": receiver.url, "events": ["approval_pending"]});
        let endpoint = world.create("endpoints", endpoint).await;
        Self { world, receiver, endpoint, seconds: 0, queued: Vec::new(), arrivals: Vec::new() }
    }

    async fn slack() -> Self {
        Self::of("slack", Receiver::ok().await).await
    }

    async fn ask(&self, count: usize) -> Vec<String> {
        let mut ids = Vec::new();
        for _ in 0..count {
            ids.push(self.world.ask(json!({})).await);
        }
        ids
    }

    async fn pass(&mut self, seconds: u32) {
        let worker = self.world.worker(|_| ());
        for _ in 0..seconds {
            loop {
                let new = self.world.wakeups().await.into_iter();
                self.queued.extend(new.map(|wakeup| (self.seconds + u32::from(wakeup.delay_seconds), wakeup)));
                let due = Vec::from_iter(self.queued.extract_if(.., |(at, _)| *at <= self.seconds).map(|it| it.1));
                if due.is_empty() {
                    break;
                }
                let batches = futures_util::future::join_all(due.chunks(10).map(|batch| worker.deliver(batch))).await;
                assert_eq!(batches.concat(), []);
            }
            self.arrivals.resize(self.receiver.posts().len(), self.seconds);
            self.seconds += 1;
            let earlier = "update agents.endpoints set next_send_at = next_send_at - interval '1 second',
                    sent_at = array(select unnest(sent_at) - interval '1 second');
                update agents.deliveries set next_attempt_at = next_attempt_at - interval '1 second'
                where status = 'pending'";
            self.world.sql(earlier).await;
        }
    }

    fn headlines(&self) -> Vec<String> {
        self.receiver.posts().iter().map(|post| text(&post.json()["blocks"][0]["text"]["text"])).collect()
    }

    async fn replaced(&self) -> Vec<Value> {
        self.world.deliveries().await.into_iter().filter(|delivery| !delivery["folded_into"].is_null()).collect()
    }
}

#[tokio::test]
async fn ten_requests_are_ten_messages() {
    let mut subscriber = Subscriber::slack().await;
    subscriber.ask(10).await;
    subscriber.pass(11).await;
    assert_eq!(subscriber.headlines(), ["Approval needed in acme"; 10]);
}

#[tokio::test]
async fn a_burst_is_nine_messages_and_one_that_says_how_many_more_wait_and_links_to_the_queue() {
    let mut subscriber = Subscriber::slack().await;
    let ids = subscriber.ask(40).await;
    subscriber.world.owner.reject(&ids[39]).await.ok();
    subscriber.pass(12).await;
    assert_eq!(subscriber.headlines()[8..], ["Approval needed in acme", "30 other requests wait in acme"]);
    let body = &subscriber.receiver.posts()[9].body;
    for part in ["31 messages", "In the whole queue: 39", "<https://gate.example/lenser/acme/ag/approvals|"] {
        assert!(body.contains(part), "{part} is not in {body}");
    }

    let (all, replaced) = (subscriber.world.deliveries().await, subscriber.replaced().await);
    let digest = all.iter().find(|delivery| delivery["event"] == "notices_folded").unwrap();
    assert!(replaced.len() == 31 && replaced.iter().all(|delivery| delivery["folded_into"] == digest["id"]));
    assert!(all.iter().all(|delivery| delivery["status"] == "delivered" && delivery["failure_reason"].is_null()));
}

#[tokio::test]
async fn a_loop_gets_no_more_than_ten_in_any_minute_and_nothing_is_lost() {
    let mut subscriber = Subscriber::slack().await;
    for _ in 0..50 {
        subscriber.ask(3).await;
        subscriber.pass(2).await;
    }
    subscriber.pass(80).await;
    // Real time passes too, so a minute is shorter on the test's clock. The next test has the exact wait.
    assert!(subscriber.arrivals.windows(11).all(|eleven| eleven[10] - eleven[0] >= 30), "{:?}", subscriber.arrivals);
    let digests = subscriber.headlines().iter().filter(|headline| headline.contains("other requests")).count();
    assert!((2..=4).contains(&digests), "{:?}", subscriber.headlines());
    assert_eq!(subscriber.arrivals.len() - digests + subscriber.replaced().await.len(), 150);
}

#[tokio::test]
async fn the_eleventh_of_a_trickle_waits_for_the_first_to_be_a_minute_old_and_then_goes_whole() {
    let mut subscriber = Subscriber::slack().await;
    for _ in 0..11 {
        subscriber.ask(1).await;
        subscriber.pass(2).await;
    }
    let wait = "select next_attempt_at - sent_at[10] from agents.deliveries d, agents.endpoints p
        where p.id = d.endpoint_id and status = 'pending'";
    assert_eq!((subscriber.arrivals.len(), subscriber.world.sql(wait).await), (10, vec!["00:01:00".to_owned()]));
    subscriber.pass(41).await;
    assert_eq!(subscriber.headlines(), ["Approval needed in acme"; 11]);
}

#[tokio::test]
async fn a_webhook_never_gets_a_digest_message() {
    let mut subscriber = Subscriber::of("webhook", Receiver::ok().await).await;
    subscriber.ask(30).await;
    subscriber.pass(1).await;
    assert_eq!((subscriber.arrivals.len(), subscriber.replaced().await.len()), (30, 0));
}

#[tokio::test]
async fn a_test_counts_and_waits_but_is_left_out_of_the_digest_message() {
    let mut subscriber = Subscriber::slack().await;
    subscriber.ask(12).await;
    subscriber.world.create(&format!("endpoints/{}/test", subscriber.endpoint), json!({})).await;
    subscriber.pass(15).await;
    assert_eq!(subscriber.arrivals.len(), 10);
    subscriber.pass(60).await;
    assert_eq!(subscriber.headlines()[9..], ["3 other requests wait in acme", "A test from acme"]);
}

#[tokio::test]
async fn a_digest_message_that_does_not_arrive_is_retried_and_a_delivery_that_it_replaced_can_be_replayed() {
    let answers = [vec![Status(200); 9], vec![Status(503), Status(200)]].concat();
    let mut subscriber = Subscriber::of("slack", Receiver::new(answers).await).await;
    subscriber.ask(12).await;
    subscriber.pass(20).await;
    assert_eq!(subscriber.headlines()[9..], ["3 other requests wait in acme"; 2]);
    let path = format!("~/deliveries/{}/replay", text(&subscriber.replaced().await[0]["id"]));
    assert!(subscriber.world.owner.post(&path, json!({})).await.ok()["folded_into"].is_null());
    subscriber.pass(62).await;
    assert_eq!(subscriber.headlines()[11..], ["Approval needed in acme"]);
}

#[tokio::test]
async fn a_send_that_may_have_arrived_counts_and_one_that_plainly_has_not_does_not() {
    for (answer, counts) in [(Status(500), true), (Answer::Bytes(Vec::new()), true), (Status(503), false)] {
        let mut subscriber = Subscriber::of("slack", Receiver::new([answer]).await).await;
        subscriber.ask(14).await;
        subscriber.pass(14).await;
        assert_eq!(subscriber.arrivals.len().min(11), if counts { 10 } else { 11 });
    }
}

#[tokio::test]
async fn what_comes_in_the_quiet_minute_does_not_read_all_that_waits() {
    let mut subscriber = Subscriber::slack().await;
    subscriber.world.sql("update agents.endpoints set sent_at = array_fill(now() + '1 hour', '{10}')").await;
    subscriber.ask(300).await;
    subscriber.pass(1).await;
    subscriber.world.sql("vacuum analyze agents.deliveries").await;
    subscriber.ask(1).await;
    let read = "select seq_tup_read + idx_tup_fetch from pg_stat_xact_user_tables where relname = 'deliveries'";
    let id = subscriber.world.wakeups().await[0].delivery_id;
    let lease = format!("select 0 from agents_worker.lease_in_turn('{{{id}}}', gen_random_uuid())");
    let counts = subscriber.world.sql(&format!("begin; {read}; {lease}; {read}; commit")).await;
    let rows = counts[2].parse::<u32>().unwrap() - counts[0].parse::<u32>().unwrap();
    assert!((1..50).contains(&rows), "{rows}");
}
