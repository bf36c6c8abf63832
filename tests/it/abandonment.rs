//! An agent gives up on an ask or a claim, which may or may not have arrived.

use tokio::join;

use crate::harness::*;

const ROUNDS: usize = 8;

async fn ungated() -> World {
    World::with_policy(json!({"requiresApproval": false})).await
}

/// Abandons twice, since a repeat must answer the same. Gives the outcome and the request's id.
async fn abandon(agent: &User, body: Value) -> (String, Option<String>) {
    let answer = agent.abandon(body.clone()).await.ok();
    assert_eq!(agent.abandon(body).await.ok(), answer);
    (text(&answer["outcome"]), answer["approval"]["id"].as_str().map(Into::into))
}

fn outcome(name: &str, id: &str) -> (String, Option<String>) {
    (name.to_owned(), Some(id.to_owned()))
}

fn nothing() -> (String, Option<String>) {
    ("unchanged".to_owned(), None)
}

#[tokio::test]
async fn a_waiting_request_is_withdrawn_by_its_id_or_its_key() {
    let world = World::new().await;
    for by in ["id", "idempotency_key"] {
        let id = text(&world.agent.with_key(by).ask(json!({})).await.ok()["id"]);
        let name = if by == "id" { id.as_str() } else { by };
        assert_eq!(abandon(&world.agent, json!({by: name})).await, outcome("unchanged", &id));
        assert_eq!(world.state(&id).await, "pending/blocked");

        let body = json!({by: name, "claim_key": "mine", "withdraw": true, "reason": "Ctrl-C"});
        assert_eq!(abandon(&world.agent, body).await, outcome("withdrawn", &id));
        let facts = &world.read(&id).await["metadata"];
        assert_eq!([&facts["withdrawal_cause"], &facts["withdrawal_reason"]], ["abandoned", "Ctrl-C"]);
        assert_eq!(world.events(&id).await, ["approval_pending", "approval_withdrawn"]);
        assert_eq!(world.agent.with_key(by).ask(json!({})).await.ok()["approval_status"], "withdrawn");
    }
}

#[tokio::test]
async fn a_run_that_was_claimed_under_the_key_fails_however_it_is_named() {
    let world = ungated().await;
    for by in ["id", "idempotency_key", "claim_key"] {
        let id = text(&world.agent.with_key(by).claiming(by).ask(json!({})).await.ok()["id"]);
        let mut body = json!({"claim_key": by, "withdraw": true, "error": "it never started"});
        body[by] = json!(if by == "id" { id.as_str() } else { by });
        assert_eq!(abandon(&world.agent, body).await, outcome("failed", &id));
        assert_eq!(world.read(&id).await["metadata"]["error"], "it never started");
        assert_eq!(world.events(&id).await, ["approval_not_required", "run_claimed", "run_failed"]);
        world.agent.with_key(by).claim(&id).await.refused(409, "abandoned");
    }
    let polled = world.ask(json!({"detached": true})).await;
    world.agent.with_key("poll").claim_next().await.ok();
    assert_eq!(abandon(&world.agent, json!({"claim_key": "poll"})).await, outcome("failed", &polled));
}

#[tokio::test]
async fn a_run_under_another_key_or_token_and_a_request_that_has_ended_are_left_alone() {
    let world = ungated().await;
    let twin = world.another_agent(json!({"name": "twin"})).await;
    let id = text(&world.agent.claiming("mine").ask(json!({})).await.ok()["id"]);
    for (agent, key) in [(&world.agent, json!("other")), (&world.agent, Value::Null), (&twin, json!("mine"))] {
        let body = json!({"id": id, "claim_key": key, "withdraw": true});
        assert_eq!(abandon(agent, body).await, outcome("unchanged", &id));
    }
    assert_eq!(world.agent.with_key("mine").claim(&id).await.ok()["status"], "running");

    world.agent.finish(&id, "failed").await.ok();
    world.set_policy(json!({})).await;
    let [rejected, withdrawn, overdue] =
        [world.ask(json!({})).await, world.ask(json!({})).await, world.ask(json!({})).await];
    world.owner.reject(&rejected).await.ok();
    world.owner.withdraw(&withdrawn).await.ok();
    world.age(&overdue, "2 days").await;
    for id in [id, rejected, withdrawn, overdue] {
        let (before, body) = (world.state(&id).await, json!({"id": id, "claim_key": "mine", "withdraw": true}));
        assert_eq!(abandon(&world.agent, body).await, outcome("unchanged", &id));
        assert_eq!(world.state(&id).await, before);
    }
}

#[tokio::test]
async fn an_ask_that_arrives_after_its_withdrawal_stores_nothing() {
    let world = ungated().await;
    assert_eq!(abandon(&world.agent, json!({"idempotency_key": "job", "withdraw": true})).await, nothing());
    for agent in [world.agent.clone(), world.agent.claiming("any")] {
        agent.with_key("job").ask(json!({})).await.refused(409, "abandoned");
    }
    assert_eq!(world.count("agents.team_runs").await, 0);
    world.agent.claiming("job").ask(json!({})).await.ok();
}

#[tokio::test]
async fn without_a_withdrawal_only_the_claim_key_is_retired() {
    let world = ungated().await;
    assert_eq!(abandon(&world.agent, json!({"idempotency_key": "job", "claim_key": "first"})).await, nothing());
    world.agent.with_key("job").claiming("first").ask(json!({})).await.refused(409, "abandoned");
    let id = text(&world.agent.with_key("job").ask(json!({})).await.ok()["id"]);
    world.ask(json!({"detached": true})).await;
    world.agent.with_key("first").claim(&id).await.refused(409, "abandoned");
    world.agent.with_key("first").claim_next().await.refused(409, "abandoned");
    assert_eq!(world.count("agents.team_runs where status = 'queued'").await, 2);
    assert_eq!(world.agent.with_key("job").claiming("second").ask(json!({})).await.ok()["status"], "running");
}

#[tokio::test]
async fn a_token_reaches_neither_the_keys_nor_the_asks_of_another() {
    let world = World::new().await;
    let (twin, (_, stranger)) = (world.another_agent(json!({"name": "twin"})).await, world.neighbour().await);
    let bound = json!({"name": "bound", "workflow_assignment_id": world.assignment(json!({})).await});
    let bound = world.another_agent(bound).await;
    let id = text(&world.agent.with_key("asked").ask(json!({})).await.ok()["id"]);
    for other in [&twin, &stranger, &bound] {
        for key in ["asked", "later"] {
            let body = json!({"idempotency_key": key, "claim_key": "mine", "withdraw": true});
            assert_eq!(abandon(other, body).await, nothing());
        }
    }
    for other in [&stranger, &bound] {
        other.abandon(json!({"id": id, "withdraw": true})).await.refused(404, "not_found");
    }
    assert_eq!(world.state(&id).await, "pending/blocked");
    world.agent.with_key("later").claiming("mine").ask(json!({})).await.ok();
}

#[tokio::test]
async fn a_run_that_a_repeated_ask_claimed_from_another_token_fails_too() {
    let world = ungated().await;
    let twin = world.another_agent(json!({"name": "twin"})).await;
    let id = text(&world.agent.with_key("job").ask(json!({})).await.ok()["id"]);
    twin.with_key("job").claiming("mine").ask(json!({})).await.ok();
    assert_eq!(abandon(&twin, json!({"idempotency_key": "job", "claim_key": "mine"})).await, outcome("failed", &id));
}

#[tokio::test]
async fn a_key_that_an_earlier_token_asked_with_can_still_be_resumed() {
    let world = World::new().await;
    let successor = world.another_agent(json!({"name": "successor"})).await;
    let id = text(&world.agent.with_key("job").ask(json!({})).await.ok()["id"]);
    assert_eq!(abandon(&successor, json!({"idempotency_key": "job", "withdraw": true})).await, nothing());
    assert_eq!(successor.with_key("job").ask(json!({})).await.ok()["id"], id);
}

#[tokio::test]
async fn it_works_while_the_workspace_is_paused() {
    let world = ungated().await;
    let running = text(&world.agent.claiming("mine").ask(json!({})).await.ok()["id"]);
    world.owner.post("~/pause", json!({})).await.ok();
    let queued = world.ask(json!({})).await;
    assert_eq!(abandon(&world.agent, json!({"claim_key": "mine"})).await, outcome("failed", &running));
    assert_eq!(abandon(&world.agent, json!({"id": queued, "withdraw": true})).await, outcome("withdrawn", &queued));
}

#[tokio::test]
async fn a_bad_body_is_refused_by_its_field_and_retires_nothing() {
    let world = World::new().await;
    world.agent.abandon(json!({"withdraw": true})).await.invalid("at least one of");
    for (field, length) in
        [("idempotency_key", 0), ("idempotency_key", 256), ("claim_key", 256), ("reason", 4001), ("error", 4001)]
    {
        let mut body = json!({"claim_key": "mine"});
        body[field] = json!("k".repeat(length));
        world.agent.abandon(body).await.invalid(field);
    }
    world.agent.abandon(json!({"claim_key": "mine", "withdrawn": true})).await.invalid("withdrawn");
    assert_eq!(world.count("agents.retired_keys").await, 0);
}

#[tokio::test]
async fn keys_are_kept_as_digests_until_the_sweep_a_day_later() {
    let world = World::new().await;
    abandon(&world.agent, json!({"idempotency_key": "secret-job", "claim_key": "secret-claim", "withdraw": true}))
        .await;
    assert!(!world.all_rows().await.concat().contains("secret-"));
    for (age, left) in [("23 hours", 2), ("2 hours", 0)] {
        world.sql(&format!("update agents.retired_keys set retired_at = retired_at - interval '{age}'")).await;
        world.sweep().await;
        assert_eq!(world.count("agents.retired_keys").await, left);
    }
    world.agent.with_key("secret-job").claiming("secret-claim").ask(json!({})).await.ok();
}

#[tokio::test]
async fn neither_an_ask_nor_an_abandonment_reads_through_the_retired_keys_or_the_history() {
    let world = ungated().await;
    let agent = world.agent.hash();
    let calls = format!(
        "declare key text := gen_random_uuid(); begin
            perform agents_api.ask({agent}, key::uuid, key, key, '{{\"requested_action\": \"Do it\"}}', null);
            perform agents_api.abandon({agent}, null, null, key, true, null, null);
            perform agents_api.abandon({agent}, null, key, key, true, null, null);
        end"
    );
    world.sql("analyze agents.retired_keys").await;
    for _ in 0..10 {
        world.rows_read_by(&calls).await;
    }
    world.copy(&world.ask(json!({})).await, 2000).await;
    world.sql("insert into agents.retired_keys select gen_random_uuid() from generate_series(1, 2000)").await;
    let read = world.rows_read_by(&calls).await;
    assert!(read < 200, "{read} rows");
}

#[tokio::test]
async fn an_ask_that_races_its_abandonment_leaves_nothing_open() {
    let world = World::with_policy(json!({"requiresApproval": false, "gates": ["pay"]})).await;
    for round in 0..2 * ROUNDS {
        let (key, kind) = (round.to_string(), ["pay", "read"][round % 2]);
        let agent = world.agent.with_key(&key).claiming(&key);
        let body = json!({"idempotency_key": key, "claim_key": key, "withdraw": true});
        let race = async { join!(agent.ask(json!({"gate_kind": kind})), world.agent.abandon(body)) };
        let (asked, abandoned) = world.at_once(2, race).await;
        let expected = if asked.code() == "abandoned" { "unchanged" } else { ["withdrawn", "failed"][round % 2] };
        assert_eq!(abandoned.ok()["outcome"], expected, "{asked:?}");
        assert_eq!(world.count("agents.team_runs where completed_at is null").await, 0);
    }
}

/// Each claim is held after it has checked its key and before it commits, which is where only the key's lock helps.
#[tokio::test]
async fn a_claim_that_races_its_abandonment_leaves_no_run_running() {
    let world = ungated().await;
    let holder = server::connect("postgres", &world.database).await;
    let waiting = "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
    for way in ["by id", "by polling", "by asking"] {
        let (id, agent) = (world.ask(json!({"detached": true})).await, world.agent.with_key(way));
        let hold = format!("begin; select agents.lock_brakes('{}', true)", world.owner.workspace);
        holder.batch_execute(&hold).await.unwrap();
        let claim = async {
            match way {
                "by id" => agent.claim(&id).await,
                "by polling" => agent.claim_next().await,
                _ => world.agent.claiming(way).ask(json!({})).await,
            }
        };
        let abandonment = async {
            world.until(1, waiting).await;
            world.agent.abandon(json!({"claim_key": way})).await
        };
        let release = async {
            world.until(2, waiting).await;
            holder.batch_execute("commit").await.unwrap();
        };
        let (claimed, abandoned, ()) = join!(claim, abandonment, release);
        assert_eq!([&claimed.ok()["status"], &abandoned.ok()["outcome"]], ["running", "failed"], "{way}");
        assert_eq!(world.count("agents.team_runs where status = 'running'").await, 0);
    }
}

#[tokio::test]
async fn an_abandonment_and_another_agents_claim_have_one_winner() {
    let world = ungated().await;
    for round in 0..ROUNDS {
        let id = world.ask(json!({"workflow_run_id": uuid()})).await;
        let body = json!({"id": id, "claim_key": round.to_string(), "withdraw": true});
        let race = async { join!(world.agent.claim(&id), world.agent.abandon(body)) };
        let (claimed, abandoned) = world.at_once(2, race).await;
        let expected = if claimed.code() == "ok" { ["unchanged", "running"] } else { ["withdrawn", "cancelled"] };
        assert_eq!([&abandoned.ok()["outcome"], &world.read(&id).await["status"]], expected);
    }
}
