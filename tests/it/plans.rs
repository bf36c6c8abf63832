//! What a call costs must not grow with what it does not need. Cost is counted in rows read, never in time.
//!
//! A connection keeps the plans that it made while the tables were nearly empty, until they are next analysed.

use crate::harness::*;

#[tokio::test]
async fn no_step_of_a_request_reads_through_the_others() {
    let world = World::new().await;
    let [agent, owner] = [&world.agent, &world.owner].map(User::hash);
    let life = format!(
        "do $$ declare id uuid := gen_random_uuid(); begin
            perform agents_api.ask({agent}, id, id::text, null, '{{\"requested_action\": \"Do it\"}}', null);
            perform agents_api.decide_approval({owner}, id, 'approved', null, null);
            perform agents_api.try_claim({agent}, id, 'key');
            perform agents_api.finish_quietly({agent}, id, 'completed', null);
            if random() < 0.5 then perform agents_api.erase_approval({owner}, id); end if;
        end $$;"
    );
    world.sql("alter table agents.team_runs set (autovacuum_enabled = false); select setseed(0.1)").await;
    let read = "select seq_tup_read + idx_tup_fetch from pg_stat_xact_user_tables where relname = 'team_runs';";
    // Postgres may plan anew at any time, so this tries the plans of an empty table, and then those of a small one.
    for _ in 0..2 {
        for _ in 0..100 {
            world.sql(&life).await;
        }
        let counts = world.sql(&format!("{read} {} {read}", life.repeat(4))).await;
        let [before, after] = [0, 1].map(|place| counts[place].parse::<u32>().unwrap());
        assert!((4..200).contains(&(after - before)), "{counts:?}");
        world.sql("discard plans").await;
    }
}

#[tokio::test]
async fn no_step_of_a_request_reads_through_its_workflow_run() {
    let world = World::new().await;
    let (agent, owner, run) = (world.agent.hash(), world.owner.hash(), json!({"workflow_run_id": uuid()}));
    let ask = json!({"requested_action": "Do it", "workflow_run_id": run["workflow_run_id"]});
    let life = format!(
        "declare id uuid := gen_random_uuid(); begin
            perform agents_api.ask({agent}, id, null, null, '{ask}', null);
            perform agents_api.decide_approval({owner}, id, 'approved', null, null);
            perform agents_api.try_claim({agent}, id, 'key');
            perform agents_api.finish_quietly({agent}, id, 'completed', null);
        end"
    );
    world.sql("alter table agents.team_runs set (autovacuum_enabled = false)").await;
    for _ in 0..10 {
        world.rows_read_by(&life).await;
    }
    let (pending, queued, withdrawn) =
        (world.ask(run.clone()).await, world.ask(run.clone()).await, world.ask(run).await);
    world.owner.approve(&queued).await.ok();
    world.agent.withdraw(&withdrawn).await.ok();
    for id in [pending, queued, withdrawn] {
        world.copy(&id, 1700).await;
    }
    for statistics in ["select", "analyze"] {
        world.sql(statistics).await;
        let read = world.rows_read_by(&life).await;
        assert!(read < 200, "{read} rows after {statistics}");
    }
}

#[tokio::test]
async fn a_bound_tokens_poll_does_not_read_through_the_runs_of_other_assignments() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let [own, other] = [world.assignment(json!({})).await, world.assignment(json!({})).await];
    let engine = world.another_agent(json!({"name": "engine", "workflow_assignment_id": own})).await;
    world.copy(&world.ask(json!({"workflow_assignment_id": other, "detached": true})).await, 2000).await;
    let id = text(&engine.ask(json!({"detached": true})).await.ok()["id"]);
    let read = world.rows_read_by(&format!("perform agents_api.claim_next({}, 'key')", engine.hash())).await;
    assert!(read < 100, "{read} rows");
    assert_eq!(world.state(&id).await, "not_required/running");
}

#[tokio::test]
async fn a_list_does_not_read_through_the_bulk_withdrawals_of_other_requests() {
    let world = World::new().await;
    world.copy(&world.ask(json!({"workflow_run_id": uuid()})).await, 99).await;
    let list = format!("perform agents_api.list_approvals({}, '{{}}')", world.owner.hash());
    world.rows_read_by(&list).await;
    let orders = "insert into agents.bulk_withdrawals (ai_lenser_id, cause, cause_id, ordered_at, timeout_hours, facts)
        select ai_lenser_id, 'workflow_run', gen_random_uuid(), now(), 24, '{}'
        from agents.team_runs, generate_series(1, 10)";
    world.sql(orders).await;
    let read = world.rows_read_by(&list).await;
    assert!(read < 2000, "{read} rows");
}

/// 500 members. Every request needs 3 yeses from each of so many groups of 100, which overlap.
async fn large_team(groups: usize) -> World {
    let world = World::new().await;
    let (people, mut rules) = (world.crowd(499).await, Vec::new());
    for place in 0..groups {
        let name = format!("group {place}");
        world.create("groups", json!({"name": name, "members": people[place * 8..][..100]})).await;
        rules.push(json!({"name": name, "if": {"gate_kind": "pay"}, "then": "ask", "approvers": name, "quorum": 3}));
    }
    world.set_policy(json!({"rules": rules, "remindMinutes": [5]})).await;
    world
}

#[tokio::test]
async fn a_large_team_is_tallied_once_for_a_reminder_and_once_for_a_whole_list() {
    let world = large_team(2).await;
    let id = world.ask(json!({"gate_kind": "pay"})).await;
    world.copy(&id, 3000).await;
    world.age(&id, "5 minutes").await;
    world.sql("analyze").await;

    let list = |query| format!("perform agents_api.list_approvals({}, '{query}')", world.owner.hash());
    for (call, most) in [
        ("perform agents_worker.remind_batch(9)".to_owned(), 2000),
        (list("{}"), 2000),
        (list(r#"{"awaiting_me": true}"#), 15_000),
    ] {
        let read = world.rows_read_by(&call).await;
        assert!(read < most, "{call} read {read} rows");
    }
    let reminder = &world.owner.get(&format!("/v1/approvals/{id}/events")).await.items()[1]["payload"];
    assert_eq!((&reminder["awaited"][0], &reminder["more_awaited"]), (&json!("m0001"), &json!(98)));
    assert_eq!(world.owner.awaiting_me().await, [""; 0]);
}

#[tokio::test]
async fn an_ask_for_fifty_groups_reads_their_members_twice_and_stores_none() {
    let world = large_team(50).await;
    world.sql("analyze").await;
    let ask = json!({"requested_action": "Do it", "gate_kind": "pay"});
    let (agent, id) = (world.agent.hash(), uuid());
    let read = world.rows_read_by(&format!("perform agents_api.ask({agent}, '{id}', null, null, '{ask}', null)")).await;
    assert!(read < 20_000, "{read} rows");
    let approval = world.read(&id).await;
    assert_eq!(approval["awaited"].as_array().unwrap().len(), 50);
    // Twelve people could give all 150 yeses. The tally chooses greedily, so it may name a few more.
    assert!((12..=24).contains(&approval["votes_needed"].as_u64().unwrap()), "{}", approval["votes_needed"]);
    assert_eq!(world.count("agents.team_runs r where length(r::text) < 30000").await, 1);
}

#[tokio::test]
async fn a_list_tallies_no_more_requests_than_fit_on_its_page() {
    let world = large_team(50).await;
    world.copy(&world.ask(json!({"gate_kind": "pay"})).await, 99).await;
    let votes = "insert into agents.votes (team_run_id, lenser_id, inputs_digest, voted_at)
        select r.id, l.id, '', now() from (select id, row_number() over () from agents.team_runs) r
        join (select id, row_number() over (order by handle) from agents.lensers) l using (row_number)";
    world.sql(&format!("{votes}; analyze")).await;
    let query = r#"{"limit": 100}"#;
    let read =
        world.rows_read_by(&format!("perform agents_api.list_approvals({}, '{query}')", world.owner.hash())).await;
    assert!(read < 500_000, "{read} rows");
    assert_eq!(listed(&world, "limit=100").await.len(), 100);
}

/// The ids on all the pages of the owner's list.
async fn listed(world: &World, query: &str) -> Vec<String> {
    let (mut found, mut cursor) = (Vec::new(), Some(String::new()));
    while let Some(from) = cursor {
        let page = world.owner.get(&format!("/v1/approvals?{query}{from}")).await;
        found.extend(page.column("id"));
        cursor = page.ok()["next_cursor"].as_str().map(|next| format!("&cursor={next}"));
    }
    found
}

#[tokio::test]
async fn awaiting_me_that_is_out_of_time_gives_what_it_has_and_goes_on_from_there() {
    let world = World::new().await;
    let mut mine = Vec::new();
    for place in 0..4 {
        world.join(&format!("member{place}"), "co_owner").await;
        world.set_policy(json!({"quorum": 2})).await;
        mine.insert(0, world.ask(json!({})).await);
    }
    let slow = "create or replace function agents.would_help(p_proposal agents.proposal, p_lenser_id uuid)
        returns boolean language sql as $$ select true from pg_sleep(0.7) $$";
    world.sql(slow).await;
    assert!(world.owner.awaiting_me().await.len() < 4);
    assert_eq!(listed(&world, "awaiting_me=true").await, mine);
}

#[tokio::test]
async fn awaiting_me_pages_through_what_is_rare_in_a_long_queue_in_either_order() {
    let world = World::new().await;
    let second = world.join("second", "co_owner").await;
    world.group("finance", &[&second]).await;
    let rule = json!({"name": "pay", "if": {"gate_kind": "pay"}, "then": "ask", "approvers": "finance"});
    world.set_policy(json!({"rules": [rule]})).await;
    let mut mine = Vec::new();
    for _ in 0..5 {
        mine.push(world.ask(json!({})).await);
        world.copy(&world.ask(json!({"gate_kind": "pay"})).await, 150).await;
    }
    for order in ["deadline", "newest"] {
        assert_eq!(listed(&world, &format!("awaiting_me=true&limit=2&order={order}")).await, mine, "{order}");
        mine.reverse();
    }
}
