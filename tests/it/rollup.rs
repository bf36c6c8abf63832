//! Search and analytics answer the same with rollups as without.

use crate::harness::*;

const SEARCHES: [&str; 10] = [
    "q=order&status=all&limit=200",
    "q=order+4099&status=all",
    "q=der+40&status=approved",
    "q=4099+order&status=all",
    "q=STRASSE&status=all",
    "q=%C3%A9cole&status=all",
    "q=file+kind_1&status=all",
    "q=000&status=pending",
    "q=77&status=timed_out",
    "q=zebra&status=all",
];

/// 13,000 requests of every outcome over nine days, so three rollups and a rest. The last rollup has the pending ones.
async fn with_history() -> World {
    let world = World::new().await;
    let (first, workflow) = (world.ask(json!({})).await, world.workflow().await);
    let copies = format!(
        "insert into agents.team_runs
         select copy.* from agents.team_runs r, generate_series(1, 13000) n,
             lateral (select now() - interval '10 minutes' - (13000 - n) / 2 * interval '2 minutes') as made (at),
             lateral (select case when n > 12000 and n % 2 = 0 then 'pending/blocked' else (array['approved/completed',
                 'approved/queued', 'rejected/failed', 'not_required/queued', 'timed_out/cancelled',
                 'approved/failed', 'withdrawn/cancelled'])[1 + n % 7] end) as fate (state),
             jsonb_populate_record(r, jsonb_build_object(
                 'id', gen_random_uuid(), 'created_at', at, 'gate_kind', nullif('kind_' || n % 3, 'kind_0'),
                 'workflow_id', case when n % 5 = 0 then '{workflow}' end,
                 'approval_status', split_part(state, '/', 1), 'status', split_part(state, '/', 2),
                 'modified_inputs', case when state = 'approved/failed' then '{{}}'::jsonb end,
                 'rules', case when n % 4 = 0 then jsonb_build_array(jsonb_build_object(
                     'name', 'rule ' || n % 3, 'layer', 'workspace', 'then', 'ask', 'in_doubt', false)) end,
                 'metadata', '{{\"timeout_hours\": 24}}'::jsonb,
                 'decided_at', case when state ~ '^(approved|rejected)'
                     then at + (n::bigint * n % 9973) * interval '10.007 ms' end,
                 'requested_action', case n when 5 then 'Straße E' || U&'\\0301' || 'COLE' when 5002 then 'ﬁle'
                     else 'Refund Order ' || n end)) as copy
         where r.id = '{first}'"
    );
    world.sql(&copies).await;
    world
}

async fn answers(world: &World) -> Vec<Value> {
    let mut answers = Vec::new();
    for query in SEARCHES {
        let mut path = format!("/v1/approvals?{query}");
        // Two pages, from the top and from the edge of a rollup.
        let edge = "select agents.cursor_at(created_at, id) ->> 'cursor' from agents.team_runs
                    order by created_at, id offset 4097 limit 1";
        answers.push(json!(world.owner.get(&path).await.column("id")));
        path += &format!("&cursor={}", world.sql(edge).await[0]);
        answers.push(json!(world.owner.get(&path).await.column("id")));
    }
    for days in [30, 7, 2] {
        let since = format!("select agents.rfc3339(max(created_at) - interval '{days} days') from agents.team_runs");
        let since = world.sql(&since).await.remove(0);
        let mut stats = world.owner.get(&format!("~/stats?since={since}")).await.ok();
        stats["until"].take();
        let with_age = |aggregate: &mut Value| {
            aggregate["oldest_pending_seconds"] = aggregate["oldest_pending_seconds"].is_null().into();
        };
        with_age(&mut stats["total"]);
        for by in ["by_gate", "by_workflow", "by_rule", "by_day"] {
            stats[by].as_array_mut().unwrap().iter_mut().for_each(with_age);
        }
        answers.push(stats);
    }
    answers
}

/// Compares the answers as they are with those that the requests alone give.
async fn check(world: &World, fresh_rollups: &str) {
    let fresh = format!(
        "select count(*) from agents.spans('{}', agents.timeout_hours()) where is_fresh",
        world.owner.workspace
    );
    assert_eq!(world.sql(&fresh).await, [fresh_rollups]);
    let with_rollups = answers(world).await;
    let move_to = |workspace: &str| format!("update agents.rollups set ai_lenser_id = '{workspace}'");
    world.sql(&format!("set session_replication_role = replica; {}", move_to(&uuid()))).await;
    assert_eq!(with_rollups, answers(world).await);
    world.sql(&format!("{}; reset session_replication_role", move_to(&world.owner.workspace))).await;
}

async fn rebuild(world: &World) {
    world.sql("update agents.rollups set built_at = built_at - interval '1 minute'").await;
    while world.sweep().await.more {}
}

async fn oldest(world: &World, status: &str) -> String {
    let oldest = format!("select id from agents.team_runs where status = '{status}' order by created_at limit 1");
    world.sql(&oldest).await.remove(0)
}

#[tokio::test]
async fn a_rollup_is_used_only_until_a_request_in_it_changes() {
    let world = with_history().await;
    rebuild(&world).await;
    check(&world, "3").await;
    let found = answers(&world).await;
    assert_eq!([2, 8, 10, 12, 18].map(|place| found[place].as_array().unwrap().len()), [1, 1, 1, 1, 0]);

    world.agent.withdraw(&oldest(&world, "queued").await).await.ok();
    world.owner.approve(&oldest(&world, "blocked").await).await.ok();
    check(&world, "1").await;
    rebuild(&world).await;
    check(&world, "3").await;

    world.age(&world.ask(json!({"requested_action": "A zebra"})).await, "5 days").await;
    check(&world, "2").await;
    rebuild(&world).await;
    check(&world, "3").await;
    assert_eq!(world.sql("select count(*) from agents.rollup_changes").await, ["0"]);
}

#[tokio::test]
async fn a_rollup_is_not_used_past_a_deadline_in_it() {
    let world = with_history().await;
    let lapse = "set session_replication_role = replica;
        update agents.team_runs set valid_minutes = 60, decided_at = now() - interval '3598 s'
        where id = (select id from agents.team_runs where approval_status = 'approved' and status = 'queued'
                    order by created_at limit 1);
        reset session_replication_role";
    world.sql(lapse).await;
    while world.batch(Job::BuildRollups).await.more {}
    world.sql("select pg_sleep_until(min(fixed_until)) from agents.rollups").await;
    check(&world, "2").await;

    world.sql("insert into agents.settings (name, value) values ('approval_timeout_hours', '1')").await;
    check(&world, "1").await;
    world.sql("delete from agents.settings").await;
    check(&world, "2").await;
}

#[tokio::test]
async fn the_aggregates_are_those_that_postgres_itself_counts() {
    let world = with_history().await;
    rebuild(&world).await;
    let stats = world.owner.get("~/stats").await.ok();
    let plain = "select jsonb_build_array(count(*), count(*) filter (where approval_status = 'rejected'),
                     percentile_cont(0.5) within group (order by seconds),
                     percentile_cont(0.95) within group (order by seconds))
                 from agents.team_runs, date_part('epoch', decided_at - created_at) as seconds";
    let own = |aggregate: &Value| {
        json!(["requests", "rejected", "median_decision_seconds", "p95_decision_seconds"].map(|name| &aggregate[name]))
    };
    let by_day = format!("{plain} group by (created_at at time zone 'UTC')::date order by min(created_at)");
    for (sql, aggregate) in [(plain, json!([stats["total"]])), (&by_day, stats["by_day"].clone())] {
        let expected: Vec<Value> = world.sql(sql).await.iter().map(|row| row.parse().unwrap()).collect();
        assert_eq!(aggregate.as_array().unwrap().iter().map(own).collect::<Vec<_>>(), expected);
    }
}

#[tokio::test]
async fn a_percentile_of_sorted_lists_is_that_of_all_their_items() {
    let world = World::new().await;
    let differences = "select setseed(0.5);
        create temporary table items as
        select trial, floor(random() ^ 2 * (1 + trial % 9)) as list, x
        from generate_series(1, 120) as trial, generate_series(1, 1 + trial * trial / 4) as n,
             lateral (select (floor(random() * 10 ^ (trial % 7)) + n * (trial % 2)) / 1e6) as item (x);
        select count(*) filter (where own is distinct from theirs) || ' of ' || count(*)
        from (select trial, array_agg(list) from (
                  select trial, row(array_agg(x order by x))::agents.sorted from items group by trial, list
              ) as lists (trial, list) group by trial) as trials (trial, lists),
             unnest('{0, 0.25, 0.5, 0.95, 1}'::float8[]) as fraction, agents.percentile(lists, fraction) as own,
             lateral (select percentile_cont(fraction) within group (order by x) from items
                      where items.trial = trials.trial) as postgres (theirs)";
    assert_eq!(world.sql(differences).await.last().unwrap(), "0 of 600");
}

#[tokio::test]
async fn no_rollup_closes_over_an_ask_that_may_not_be_committed() {
    let world = with_history().await;
    let young = "update agents.team_runs set created_at = now() - random() * interval '4 minutes'";
    world.sql(&format!("set session_replication_role = replica; {young}")).await;
    rebuild(&world).await;
    assert_eq!(world.sql("select count(*) from agents.rollups").await, ["0"]);

    let operator = server::connect("postgres", &world.database).await;
    let (id, owner) = (world.ask(json!({})).await, &world.owner.id);
    let decide =
        format!("begin; set app.lenser_id = '{owner}'; select now() from fn_decide_approval('{id}', 'approved')");
    let opened = select(&operator, &decide).await.unwrap().remove(0);
    let horizon = format!("select agents.rollup_horizon() = '{opened}'::timestamptz - interval '5 minutes'");
    assert_eq!(world.sql(&horizon).await, ["t"]);

    // To an owner who is no superuser, another role's transaction has no start.
    let rights = "grant usage on schema agents to reader; grant select on agents.database_users to reader;
                  grant execute on function agents.rollup_horizon, agents.open_event_writers to reader";
    assert_eq!(world.sql(&format!("{rights}; set role reader; select agents.rollup_horizon()")).await, ["-infinity"]);
}

#[tokio::test]
async fn an_erased_request_leaves_its_rollup_at_once() {
    let world = with_history().await;
    let id = world.sql("select id from agents.team_runs where requested_action = 'Refund Order 4102'").await.remove(0);
    world.sql(&format!("update agents.team_runs set completed_at = now() where id = '{id}'")).await;
    rebuild(&world).await;
    let holding = "select count(*) from agents.rollups where words ~ '\\m4102\\M'";
    assert_eq!(world.sql(holding).await, ["1"]);
    world.owner.erase(&id).await.ok();
    assert_eq!(world.sql(holding).await, ["0"]);
    check(&world, "2").await;
    rebuild(&world).await;
    check(&world, "3").await;
    assert_eq!(world.sql(&format!("{holding} or words is null")).await, ["0"]);
}
