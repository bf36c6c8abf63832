//! `validMinutes`, `maxPending`, stopping an agent, and pausing a workspace.

use futures_util::future::join_all;
use tokio::join;

use crate::harness::*;

async fn approved(world: &World, fields: Value, minutes_ago: u32) -> String {
    let id = world.ask(fields).await;
    world.age(&id, "1 hour").await;
    world.owner.approve(&id).await.ok();
    world.age(&id, &format!("{minutes_ago} minutes")).await;
    id
}

#[tokio::test]
async fn a_yes_that_is_not_claimed_in_time_is_withdrawn_swept_or_not() {
    let world = World::with_policy(json!({"validMinutes": 10})).await;
    let detached = || json!({"detached": true});
    let (lapsed, fresh) = (approved(&world, detached(), 11).await, approved(&world, json!({}), 9).await);
    let unswept = world.read(&lapsed).await;
    assert_eq!(
        (world.state(&lapsed).await.as_str(), &unswept["effective_inputs"]),
        ("withdrawn/cancelled", &Value::Null)
    );
    for (filter, id) in [("withdrawn", &lapsed), ("approved", &fresh), ("all&run_status=queued", &fresh)] {
        assert_eq!(world.owner.get(&format!("/v1/approvals?status={filter}")).await.column("id"), [id.as_str()]);
    }
    world.agent.claim(&lapsed).await.refused(409, "withdrawn");
    world.agent.claim(&fresh).await.ok();
    world.age(&fresh, "1 hour").await;

    world.sweep().await;
    world.sweep().await;
    assert_eq!(world.events(&lapsed).await, ["approval_pending", "approval_granted", "approval_withdrawn"]);
    assert_eq!(world.read(&lapsed).await["metadata"]["withdrawal_reason"], unswept["metadata"]["withdrawal_reason"]);
    assert_eq!(world.state(&fresh).await, "approved/running");
    approved(&world, detached(), 11).await;
    assert_eq!(world.agent.claim_next().await.status, 204);
}

#[tokio::test]
async fn the_shortest_valid_minutes_hold_also_for_a_standing_yes() {
    let world = World::with_policy(json!({"validMinutes": 10})).await;
    for (minutes, age) in [(60, 11), (5, 6)] {
        let assignment = world.assignment(json!({"validMinutes": minutes})).await;
        let id = approved(&world, json!({"workflow_assignment_id": assignment}), age).await;
        world.agent.claim(&id).await.refused(409, "withdrawn");
    }
    let kind = json!({"workflow_id": world.workflow().await, "gate_kind": "refund"});
    world.create("standing-approvals", kind.clone()).await;
    let id = world.ask(kind).await;
    world.age(&id, "11 minutes").await;
    world.agent.claim(&id).await.refused(409, "withdrawn");
}

#[tokio::test]
async fn max_pending_counts_only_what_one_token_has_waiting() {
    let policy = json!({"maxPending": 2, "rules": [
        {"name": "reads", "if": {"gate_kind": "read"}, "then": "allow"},
        {"name": "drops", "if": {"gate_kind": "drop"}, "then": "deny"}]});
    let world = World::with_policy(policy).await;
    let (keyed, lax) = (world.agent.with_key("k"), world.assignment(json!({"maxPending": 50})).await);
    let (first, second) = (text(&keyed.ask(json!({})).await.ok()["id"]), world.ask(json!({})).await);

    let before = world.all_rows().await;
    world.agent.ask(json!({"workflow_assignment_id": lax})).await.refused(429, "too_many_pending");
    keyed.ask(json!({})).await.ok();
    assert_eq!(world.all_rows().await, before);
    assert_eq!(world.born(json!({"gate_kind": "read"})).await, "not_required");
    assert_eq!(world.born(json!({"gate_kind": "drop"})).await, "rejected");
    world.another_agent(json!({"name": "other"})).await.ask(json!({})).await.ok();

    world.owner.approve(&first).await.ok();
    world.age(&second, "2 days").await;
    assert_eq!([world.born(json!({})).await, world.born(json!({})).await], ["pending"; 2]);
    world.agent.ask(json!({})).await.refused(429, "too_many_pending");
}

#[tokio::test]
async fn revoking_a_token_can_withdraw_what_it_asked_for_and_nobody_has_claimed() {
    let mut world = World::new().await;
    let others = world.ask(json!({})).await;
    world.agent = world.another_agent(json!({"name": "rogue"})).await;
    let (pending, overdue) = (world.ask(json!({"workflow_run_id": uuid()})).await, world.ask(json!({})).await);
    let (queued, running) = (approved(&world, json!({}), 0).await, approved(&world, json!({}), 0).await);
    world.agent.claim(&running).await.ok();
    world.age(&overdue, "2 days").await;

    let path = format!("~/agent-tokens/{}", world.agent.id);
    world.owner.delete(&format!("{path}?withdraw=yes")).await.invalid("withdraw");
    world.owner.delete(&path).await.ok();
    assert_eq!(world.state(&pending).await, "pending/blocked");
    assert_eq!(world.owner.delete(&format!("{path}?withdraw=true")).await.ok()["withdrawn"], 2);
    for (id, state) in [
        (pending, "withdrawn/cancelled"),
        (queued, "withdrawn/cancelled"),
        (overdue, "timed_out/cancelled"),
        (running, "approved/running"),
        (others, "pending/blocked"),
    ] {
        assert_eq!(world.state(&id).await, state);
    }
}

#[tokio::test]
async fn a_pause_stops_claims_and_nothing_else_until_an_owner_resumes() {
    let world = World::new().await;
    let (second, (stranger, strange_agent)) = (world.join("second", "co_owner").await, world.neighbour().await);
    let (running, engine) = (approved(&world, json!({}), 0).await, world.agent.with_key("k"));
    engine.claim(&running).await.ok();

    let paused = second.post("~/pause", json!({"reason": "A leak"})).await.ok();
    assert_eq!((&paused["paused_by_handle"], &paused["reason"]), (&json!("second"), &json!("A leak")));
    assert_eq!(world.owner.send("POST", "~/pause", "").await.ok(), paused);
    let id = approved(&world, json!({"detached": true}), 0).await;
    world.agent.claim(&id).await.refused(409, "paused");
    assert_eq!(world.agent.claim_next().await.status, 204);
    engine.claim(&running).await.ok();
    world.agent.finish(&running, "completed").await.ok();
    let theirs = text(&strange_agent.ask(json!({})).await.ok()["id"]);
    stranger.approve(&theirs).await.ok();
    strange_agent.claim(&theirs).await.ok();

    second.delete("~/pause").await.refused(403, "forbidden");
    assert_eq!(world.owner.delete("~/pause").await.ok()["paused"], false);
    world.agent.claim(&id).await.ok();
    assert_eq!(world.action_logs().await[..2], ["workspace_resumed", "workspace_paused"]);
}

/// The SQL of each way to start a run, as 0.2.0 calls it. The policy has changed since the queued runs were asked, so
/// each way must read the rules.
async fn ways_to_start_a_run() -> (World, [String; 4]) {
    let mut world = World::with_policy(json!({"requiresApproval": false})).await;
    world.agent = world.another_agent(json!({"name": "rogue"})).await;
    let token = format!("sha256('{}')", world.agent.token.as_ref().unwrap());
    let ask = |key| {
        let body = json!({"requested_action": "Do it"});
        format!("select agents_api.ask({token}, gen_random_uuid(), '{key}', '{key}', '{body}', null)")
    };
    world.agent.with_key("again").ask(json!({})).await.ok();
    world.ask(json!({"detached": true})).await;
    let claim = format!("select agents_api.try_claim({token}, '{}', 'by id')", world.ask(json!({})).await);
    let ways = [ask("new"), ask("again"), claim, format!("select agents_api.claim_next({token}, 'next')")];
    forbid(&world, "drop").await;
    (world, ways)
}

async fn forbid(world: &World, kind: &str) {
    let rule = json!({"name": "no", "if": {"gate_kind": kind}, "then": "deny"});
    world.set_policy(json!({"requiresApproval": false, "rules": [rule]})).await;
}

const WAITING: &str = "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
const STARTED: &str = "select from agents.team_runs where started_at is not null";

/// Holds each call where it tries the rules until `meanwhile` is done. Returns `ok` or the SQLSTATE of each.
async fn while_judging(world: &World, calls: &[String], meanwhile: impl Future<Output = ()>) -> Vec<String> {
    let barrier = server::connect("postgres", &world.database).await;
    barrier.batch_execute("begin; lock agents.rules").await.unwrap();
    let judged = join_all(calls.iter().map(async |call| {
        select(&server::connect("api", &world.database).await, call).await.err().unwrap_or("ok".to_owned())
    }));
    let release = async {
        world.until(calls.len(), WAITING).await;
        meanwhile.await;
        barrier.batch_execute("commit").await.unwrap();
    };
    join!(judged, release).0
}

#[tokio::test]
async fn a_pause_does_not_wait_for_calls_that_are_being_judged_and_none_of_them_starts_a_run() {
    let (world, ways) = ways_to_start_a_run().await;
    let pause = async { _ = world.owner.post("~/pause", json!({})).await.ok() };
    assert_eq!(while_judging(&world, &ways, pause).await, ["ok", "ok", "LF409", "ok"]);
    assert_eq!(world.sql(STARTED).await.len(), 0);
}

#[tokio::test]
async fn a_revocation_does_not_wait_for_calls_that_are_being_judged_and_all_of_them_fail() {
    let (world, ways) = ways_to_start_a_run().await;
    let revoke = async { _ = world.owner.delete(&format!("~/agent-tokens/{}", world.agent.id)).await.ok() };
    assert_eq!(while_judging(&world, &ways, revoke).await, ["LF401"; 4]);
    assert_eq!((world.sql(STARTED).await.len(), world.sql("table agents.team_runs").await.len()), (0, 3));
}

#[tokio::test]
async fn a_pause_does_not_queue_behind_an_owners_change_that_waits_for_an_ask() {
    let (world, ways) = ways_to_start_a_run().await;
    let pause = async {
        world.until(2, WAITING).await;
        world.owner.post("~/pause", json!({})).await.ok();
    };
    let change = async {
        world.until(1, WAITING).await;
        world.workflow().await
    };
    assert_eq!(join!(while_judging(&world, &ways[..1], pause), change).0, ["ok"]);
    assert_eq!(world.action_logs().await[..2], ["workflow_created", "workspace_paused"]);
}

#[tokio::test]
async fn a_decision_does_not_wait_while_the_claim_of_a_sibling_is_being_judged() {
    let (world, _) = ways_to_start_a_run().await;
    let run = uuid();
    let queued = world.ask(json!({"workflow_run_id": run})).await;
    let pending = world.ask(json!({"workflow_run_id": run, "needs_person": true})).await;
    forbid(&world, "truncate").await;
    let claim =
        format!("select agents_api.try_claim(sha256('{}'), '{queued}', 'k')", world.agent.token.as_ref().unwrap());
    let reject = async { _ = world.owner.reject(&pending).await.ok() };
    assert_eq!(while_judging(&world, &[claim], reject).await, ["LF409"]);
    assert_eq!(world.state(&queued).await, "withdrawn/cancelled");
}

/// Leaves `sql` uncommitted until `call` waits for it.
async fn after(world: &World, sql: &str, call: impl Future<Output = Reply>) -> Reply {
    let client = server::connect("api", &world.database).await;
    client.batch_execute(&format!("begin; {sql}")).await.unwrap();
    let commit = async {
        world.until(1, WAITING).await;
        client.batch_execute("commit").await.unwrap();
    };
    join!(call, commit).0
}

#[tokio::test]
async fn a_pause_and_a_revocation_wait_for_a_run_that_is_starting() {
    let (world, ways) = ways_to_start_a_run().await;
    for way in &ways {
        after(&world, way, world.owner.post("~/pause", json!({}))).await.ok();
        world.owner.delete("~/pause").await.ok();
    }
    assert_eq!(world.sql(STARTED).await.len(), 4);
    let path = format!("~/agent-tokens/{}", world.agent.id);
    after(&world, &ways[0].replace("new", "last"), world.owner.delete(&path)).await.ok();
    assert_eq!(world.sql(STARTED).await.len(), 5);
}

#[tokio::test]
async fn an_owner_who_is_being_removed_can_neither_pause_nor_revoke() {
    let world = World::new().await;
    let path = format!("~/agent-tokens/{}", world.another_agent(json!({"name": "bot"})).await.id);
    let (token, workspace) = (world.owner.token.as_ref().unwrap(), &world.owner.workspace);
    let remove =
        |who: &User| format!("select agents_api.remove_member(sha256('{token}'), '{workspace}', '{}')", who.id);
    let (first, second) = (world.join("first", "owner").await, world.join("second", "owner").await);
    after(&world, &remove(&first), first.post("~/pause", json!({}))).await.refused(404, "not_found");
    after(&world, &remove(&second), second.delete(&path)).await.refused(403, "forbidden");
}
