//! Ten new messages a minute, and what becomes of the rest.

use approvals::queue::Wakeup;

use crate::harness::{
    receiver::{
        Answer::{self, Status},
        Receiver,
    },
    *,
};

/// A channel, and a clock that the test moves. Only wake-ups send anything: no sweep runs.
struct Channel {
    world: World,
    receiver: Receiver,
    endpoint: String,
    seconds: u32,
    queued: Vec<(u32, Wakeup)>,
    /// The second at which each message arrived.
    arrivals: Vec<u32>,
}

impl Channel {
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

    async fn folded(&self) -> Vec<Value> {
        self.world.deliveries().await.into_iter().filter(|delivery| !delivery["folded_into"].is_null()).collect()
    }
}

#[tokio::test]
async fn ten_requests_are_ten_messages() {
    let mut channel = Channel::slack().await;
    channel.ask(10).await;
    channel.pass(11).await;
    assert_eq!(channel.headlines(), ["Approval needed in acme"; 10]);
}

#[tokio::test]
async fn a_burst_is_nine_messages_and_one_that_says_how_many_more_wait_and_links_to_the_queue() {
    let mut channel = Channel::slack().await;
    let ids = channel.ask(40).await;
    channel.world.owner.reject(&ids[39]).await.ok();
    channel.pass(12).await;
    assert_eq!(channel.headlines()[8..], ["Approval needed in acme", "30 other requests wait in acme"]);
    let body = &channel.receiver.posts()[9].body;
    for part in ["31 messages", "In the whole queue: 39", "<https://gate.example/lenser/acme/ag/approvals|"] {
        assert!(body.contains(part), "{part} is not in {body}");
    }

    let (all, folded) = (channel.world.deliveries().await, channel.folded().await);
    let fold = all.iter().find(|delivery| delivery["event"] == "notices_folded").unwrap();
    assert!(folded.len() == 31 && folded.iter().all(|delivery| delivery["folded_into"] == fold["id"]));
    assert!(all.iter().all(|delivery| delivery["status"] == "delivered" && delivery["failure_reason"].is_null()));
}

#[tokio::test]
async fn a_loop_gets_no_more_than_ten_in_any_minute_and_nothing_is_lost() {
    let mut channel = Channel::slack().await;
    for _ in 0..50 {
        channel.ask(3).await;
        channel.pass(2).await;
    }
    channel.pass(80).await;
    // Real time passes too, so a minute is shorter on the test's clock. The next test has the exact wait.
    assert!(channel.arrivals.windows(11).all(|eleven| eleven[10] - eleven[0] >= 30), "{:?}", channel.arrivals);
    let folds = channel.headlines().iter().filter(|headline| headline.contains("other requests")).count();
    assert!((2..=4).contains(&folds), "{:?}", channel.headlines());
    assert_eq!(channel.arrivals.len() - folds + channel.folded().await.len(), 150);
}

#[tokio::test]
async fn the_eleventh_of_a_trickle_waits_for_the_first_to_be_a_minute_old_and_then_goes_whole() {
    let mut channel = Channel::slack().await;
    for _ in 0..11 {
        channel.ask(1).await;
        channel.pass(2).await;
    }
    let wait = "select next_attempt_at - sent_at[10] from agents.deliveries d, agents.endpoints p
        where p.id = d.endpoint_id and status = 'pending'";
    assert_eq!((channel.arrivals.len(), channel.world.sql(wait).await), (10, vec!["00:01:00".to_owned()]));
    channel.pass(41).await;
    assert_eq!(channel.headlines(), ["Approval needed in acme"; 11]);
}

#[tokio::test]
async fn a_webhook_is_never_folded() {
    let mut channel = Channel::of("webhook", Receiver::ok().await).await;
    channel.ask(30).await;
    channel.pass(1).await;
    assert_eq!((channel.arrivals.len(), channel.folded().await.len()), (30, 0));
}

#[tokio::test]
async fn a_test_counts_and_waits_but_is_not_folded() {
    let mut channel = Channel::slack().await;
    channel.ask(12).await;
    channel.world.create(&format!("endpoints/{}/test", channel.endpoint), json!({})).await;
    channel.pass(15).await;
    assert_eq!(channel.arrivals.len(), 10);
    channel.pass(60).await;
    assert_eq!(channel.headlines()[9..], ["3 other requests wait in acme", "A test from acme"]);
}

#[tokio::test]
async fn a_fold_that_does_not_arrive_is_retried_and_a_folded_delivery_can_be_replayed() {
    let answers = [vec![Status(200); 9], vec![Status(503), Status(200)]].concat();
    let mut channel = Channel::of("slack", Receiver::new(answers).await).await;
    channel.ask(12).await;
    channel.pass(20).await;
    assert_eq!(channel.headlines()[9..], ["3 other requests wait in acme"; 2]);
    let path = format!("~/deliveries/{}/replay", text(&channel.folded().await[0]["id"]));
    assert!(channel.world.owner.post(&path, json!({})).await.ok()["folded_into"].is_null());
    channel.pass(62).await;
    assert_eq!(channel.headlines()[11..], ["Approval needed in acme"]);
}

#[tokio::test]
async fn a_send_that_may_have_arrived_counts_and_one_that_plainly_has_not_does_not() {
    for (answer, counts) in [(Status(500), true), (Answer::Bytes(Vec::new()), true), (Status(503), false)] {
        let mut channel = Channel::of("slack", Receiver::new([answer]).await).await;
        channel.ask(14).await;
        channel.pass(14).await;
        assert_eq!(channel.arrivals.len().min(11), if counts { 10 } else { 11 });
    }
}

#[tokio::test]
async fn what_comes_in_the_quiet_minute_does_not_read_all_that_waits() {
    let mut channel = Channel::slack().await;
    channel.world.sql("update agents.endpoints set sent_at = array_fill(now() + '1 hour', '{10}')").await;
    channel.ask(300).await;
    channel.pass(1).await;
    channel.world.sql("vacuum analyze agents.deliveries").await;
    channel.ask(1).await;
    let read = "select seq_tup_read + idx_tup_fetch from pg_stat_xact_user_tables where relname = 'deliveries'";
    let id = channel.world.wakeups().await[0].delivery_id;
    let lease = format!("select 0 from agents_worker.lease_in_turn('{{{id}}}', gen_random_uuid())");
    let counts = channel.world.sql(&format!("begin; {read}; {lease}; {read}; commit")).await;
    let rows = counts[2].parse::<u32>().unwrap() - counts[0].parse::<u32>().unwrap();
    assert!((1..50).contains(&rows), "{rows}");
}
