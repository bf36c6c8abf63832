//! A reader that follows cursors sees every event once, however the commits interleave.

use tokio_postgres::Client;

use crate::harness::*;

/// Follows `resume_cursor`, and keeps each event as `ID TYPE`.
struct Reader<'a> {
    world: &'a World,
    cursor: String,
    seen: Vec<String>,
}

impl<'a> Reader<'a> {
    fn new(world: &'a World) -> Self {
        Self { world, cursor: "0".to_owned(), seen: Vec::new() }
    }

    /// Returns whether there is more.
    async fn read(&mut self, limit: usize) -> bool {
        let page = self.world.owner.get(&format!("~/events?limit={limit}&cursor={}", self.cursor)).await;
        self.seen
            .extend(page.column("team_run_id").iter().zip(page.column("event_type")).map(|(a, b)| format!("{a} {b}")));
        let page = page.ok();
        self.cursor = text(&page["resume_cursor"]);
        assert!(page["next_cursor"].is_null() || page["next_cursor"] == self.cursor);
        page["next_cursor"].is_string()
    }

    async fn assert_has_seen_each_event_once(mut self) {
        while self.read(3).await {}
        let mut all = self.world.sql("select team_run_id || ' ' || event_type from agents.agent_run_events").await;
        all.sort();
        self.seen.sort();
        assert_eq!(self.seen, all);
        assert!(self.cursor.parse::<u64>().is_ok(), "nothing is owed any more: {}", self.cursor);
    }
}

async fn begin(world: &World) -> Client {
    let client = server::connect("postgres", &world.database).await;
    client.batch_execute(&format!("begin; set local app.lenser_id = '{}'", world.owner.id)).await.unwrap();
    client
}

/// In a subtransaction, as a bulk decision does it.
async fn approve(transaction: &Client, id: &str) {
    let decide = format!("savepoint one; select fn_decide_approval('{id}', 'approved'); release one");
    transaction.batch_execute(&decide).await.unwrap();
}

#[tokio::test]
async fn a_decision_that_commits_late_comes_on_the_next_page_and_holds_up_no_other() {
    let world = World::new().await;
    let (first, second) = (world.ask(json!({})).await, world.ask(json!({})).await);
    let open = begin(&world).await;
    approve(&open, &first).await;
    world.owner.approve(&second).await.ok();
    world.agent.claim(&second).await.ok();
    let page = world.owner.get("~/events?limit=3").await;
    assert_eq!(page.column("team_run_id"), [first.as_str(), &second, &second]);
    open.batch_execute("commit").await.unwrap();
    let rest = world.owner.get(&format!("~/events?cursor={}", text(&page.ok()["next_cursor"]))).await;
    assert_eq!(rest.column("event_type"), ["approval_granted", "run_claimed"]);
}

#[tokio::test]
async fn one_requests_events_have_no_such_hole_either() {
    let world = World::new().await;
    let leaver = world.join("leaver", "co_owner").await;
    world.join("stayer", "co_owner").await;
    world.set_policy(json!({"quorum": 2})).await;
    let id = world.ask(json!({})).await;
    leaver.approve(&id).await.ok();
    let open = begin(&world).await;
    let token = format!("sha256('{}')", world.owner.token.as_ref().unwrap());
    let remove = format!("select agents_api.remove_member({token}, '{}', '{}')", world.owner.workspace, leaver.id);
    open.batch_execute(&remove).await.unwrap();
    world.agent.withdraw(&id).await.ok();
    // No call adds an event after a withdrawal, and a `next_cursor` needs one.
    world.sql("select agents.record_event(r, 'later', '{}') from agents.team_runs r").await;
    let page = world.owner.get(&format!("/v1/approvals/{id}/events?limit=3")).await.ok();
    open.batch_execute("commit").await.unwrap();
    let rest = world.owner.get(&format!("/v1/approvals/{id}/events?cursor={}", text(&page["next_cursor"]))).await;
    assert_eq!(rest.column("event_type"), ["approval_vote_voided", "later"]);
}

#[tokio::test]
async fn any_interleaving_of_writers_and_a_reader_gives_each_event_once() {
    for seed in 0..4 {
        let (world, mut chance) = (World::new().await, fastrand::Rng::with_seed(seed));
        let (mut reader, mut open) = (Reader::new(&world), Vec::new());
        for _ in 0..120 {
            match chance.u8(..10) {
                0 if open.len() < 4 => open.push(begin(&world).await),
                1..=4 if !open.is_empty() => {
                    approve(&open[chance.usize(..open.len())], &world.ask(json!({})).await).await
                }
                5 if !open.is_empty() => {
                    let end = if chance.u8(..4) == 0 { "rollback" } else { "commit" };
                    open.remove(chance.usize(..open.len())).batch_execute(end).await.unwrap();
                }
                6 => _ = world.ask(json!({})).await,
                _ => _ = reader.read(chance.usize(1..5)).await,
            }
        }
        for transaction in open {
            transaction.batch_execute("commit").await.unwrap();
        }
        reader.assert_has_seen_each_event_once().await;
    }
}

#[tokio::test]
async fn a_reader_at_the_end_of_a_busy_trail_misses_nothing() {
    let world = World::new().await;
    let (mut reader, is_done) = (Reader::new(&world), std::cell::Cell::new(false));
    let write = async |_| {
        for _ in 0..25 {
            world.owner.approve(&world.ask(json!({})).await).await.ok();
        }
    };
    let writers = async {
        futures_util::future::join_all((0..8).map(write)).await;
        is_done.set(true);
    };
    tokio::join!(writers, async {
        while !is_done.get() {
            reader.read(200).await;
        }
    });
    reader.assert_has_seen_each_event_once().await;
}

#[tokio::test]
async fn a_cursor_of_release_0_1_0_goes_on_after_its_event() {
    let world = World::restored(include_str!("../releases/0.1.0/database.sql")).await;
    let record: Value = serde_json::from_str(include_str!("../releases/0.1.0/answers.json")).unwrap();
    let owner = User { workspace: text(&record["workspace"]), ..world.owner.with_token(&record["tokens"][0]) };
    let fifth = &world.sql("select id from agents.agent_run_events order by id offset 4 limit 1").await[0];
    let then = record["answers"]["~/events"]["items"].as_array().unwrap();
    assert_eq!(owner.get(&format!("~/events?limit=9&cursor={fifth}")).await.items(), then[5..14]);
    owner.get("~/events?cursor=5_x").await.invalid("cursor");
}

#[tokio::test]
async fn a_list_that_goes_newest_first_holds_all_that_was_committed_when_it_began() {
    let world = World::new().await;
    let open = begin(&world).await;
    select(&open, &format!("select agents.log_action('{}', 'late', '{{}}')", world.owner.workspace)).await.unwrap();
    for _ in 0..2 {
        world.workflow().await;
    }
    let first = world.owner.get("~/action-logs?limit=1").await;
    open.batch_execute("commit").await.unwrap();
    let rest = world.owner.get(&format!("~/action-logs?cursor={}", text(&first.ok()["next_cursor"]))).await;
    assert_eq!([first.items(), rest.items()].concat(), world.owner.get("~/action-logs").await.items());
}
