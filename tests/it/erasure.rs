use std::sync::Arc;

use tokio::sync::Barrier;

use crate::harness::{
    receiver::{Answer, Receiver},
    *,
};

/// In every text that must go, and in nothing else.
const MARK: &str = "xyzzy";

const DIGESTS: &str = "
    select unnest(array[encode(body_digest, 'hex'), encode(resume_digest, 'hex'), action_hash::text]) as digest
    from agents.team_runs union select inputs_digest from agents.votes";

fn full_ask(kind: &str) -> Value {
    json!({
        "gate_kind": kind, "requested_action": "Pay xyzzy", "action_target": "xyzzy@example.com",
        "requested_permission": "xyzzy:write", "tool_description": "It pays xyzzy", "requester_agent_id": "payer",
        "inputs": {"to": "xyzzy", "xyzzy key": {"b": 1, "a": 2}, "cents": 7}, "context": {"xyzzy": "xyzzy", "a": 1},
        "resume": {"key": "xyzzy"}, "session": "xyzzy",
    })
}

fn quoting_error() -> Answer {
    Answer::Bytes(b"HTTP/1.1 500 X\r\nconnection: close\r\ncontent-length: 9\r\n\r\nbad xyzzy".into())
}

/// A request for each way to end, with text wherever it can be put, and endpoints that quote what they are sent.
async fn with_every_ending() -> (World, Vec<String>) {
    let world = World::new().await;
    let second = world.join("second", "co_owner").await;
    let rule = |kind, then| json!({"name": kind, "if": {"gate_kind": kind, "inputs.to": {"ne": "me"}}, "then": then});
    let mut rules = [rule("two", "ask"), rule("one", "ask"), rule("no", "deny"), rule("free", "allow")];
    (rules[0]["quorum"], rules[2]["reason"]) = (2.into(), "Never".into());
    world.set_policy(json!({"rules": rules})).await;
    let events = ["pending", "granted", "modified", "rejected", "withdrawn"].map(|event| format!("approval_{event}"));
    for kind in ["webhook", "slack"] {
        let url = Receiver::new([quoting_error()]).await.url;
        world.create("endpoints", json!({"kind": kind, "url": url, "events": events})).await;
    }

    let ask = async |kind: &str, key: &str| {
        let mut ask = full_ask(kind);
        ask["resume"]["key"] = format!("xyzzy {key}").into();
        text(&world.agent.with_key(&format!("xyzzy-{key}")).ask(ask).await.ok()["id"])
    };
    let edit = |to| json!({"decision": "modified", "reason": "xyzzy", "modifications": {"inputs": {"to": to}}});
    let failure = json!({"status": "failed", "error": "xyzzy broke"});
    let (voted, free) = (ask("two", "voted").await, ask("free", "free").await);
    second.decide(&voted, edit("xyzzy 1")).await.ok();
    for person in [&second, &world.owner] {
        person.decide(&voted, edit("xyzzy 2")).await.ok();
    }
    for id in [&voted, &free] {
        world.agent.with_key("xyzzy").claim(id).await.ok();
        world.agent.post(&format!("/v1/approvals/{id}/finish"), failure.clone()).await.ok();
    }
    let (rejected, overdue) = (ask("one", "rejected").await, ask("one", "overdue").await);
    second.decide(&rejected, json!({"decision": "rejected", "reason": "Not xyzzy"})).await.ok();
    world.age(&overdue, "2 days").await;
    let mut ids = vec![voted, free, rejected, overdue, ask("no", "denied").await];
    for (key, caller) in [("agent", &world.agent), ("person", &second)] {
        ids.push(ask("one", key).await);
        let path = format!("/v1/approvals/{}/withdraw", ids[ids.len() - 1]);
        caller.post(&path, json!({"reason": "xyzzy left"})).await.ok();
    }
    let denied_late = ask("late", "late").await;
    second.decide(&denied_late, json!({"decision": "approved", "reason": MARK})).await.ok();
    world.set_policy(json!({"rules": [rule("late", "deny")]})).await;
    world.agent.claim(&denied_late).await.refused(409, "withdrawn");
    ids.push(denied_late);
    world.deliver().await;
    (world, ids)
}

async fn ended(world: &World, age: &str) -> String {
    let id = world.ask(json!({"requested_action": MARK})).await;
    world.owner.reject(&id).await.ok();
    world.age(&id, age).await;
    id
}

async fn erased(world: &World) -> Vec<String> {
    world.sql("select id from agents.team_runs where erased_at is not null order by created_at").await
}

#[tokio::test]
async fn a_dump_holds_neither_the_text_nor_a_digest_of_it() {
    for by_age in [false, true] {
        let (world, ids) = with_every_ending().await;
        let before = world.dump(&["--data-only"]);
        let mut holders = Vec::from_iter(before.split("\nCOPY agents.").filter(|table| table.contains(MARK)));
        holders.iter_mut().for_each(|table| *table = table.split(' ').next().unwrap());
        holders.sort_unstable();
        assert_eq!(
            holders,
            ["agent_run_events", "deliveries", "delivery_attempts", "team_runs", "tool_descriptions", "votes"]
        );
        let mut digests = world.sql(DIGESTS).await;
        digests.retain(|digest| !digest.is_empty());
        assert!(digests.len() > ids.len() && digests.iter().all(|digest| before.contains(digest)));

        for id in &ids {
            if by_age { world.age(id, "1 day").await } else { drop(world.owner.erase(id).await.ok()) }
        }
        if by_age {
            world.set_policy(json!({"keepInputsDays": 1})).await;
            assert_eq!(world.sweep().await.erased as usize, ids.len());
        }
        let after = world.dump(&["--data-only"]);
        let is_left = |line: &&str| line.contains(MARK) || digests.iter().any(|digest| line.contains(digest));
        assert_eq!(Vec::from_iter(after.lines().filter(is_left)), [""; 0]);
    }
}

#[tokio::test]
async fn who_decided_what_when_and_under_which_rule_stays() {
    /// Whether all that is not marked is as it was.
    fn keeps(now: &Value, then: &Value) -> bool {
        const GONE: [&str; 6] = ["inputs", "effective_inputs", "context", "values", "inputs_digest", "field_order"];
        match then {
            Value::Object(then) => then.iter().all(|(key, then)| {
                GONE.contains(&key.as_str()) || key == "erased_at" || (keeps(&now[key], then) && now.is_object())
            }),
            Value::Array(then) => then.iter().enumerate().all(|(place, then)| keeps(&now[place], then)),
            _ => now == then || then.to_string().contains(MARK),
        }
    }
    let (world, ids) = with_every_ending().await;
    world.sweep().await;
    let stats = async || {
        let stats = world.owner.get("~/stats").await.ok();
        ["total", "by_gate", "by_rule", "by_day"].map(|part| stats[part].clone())
    };
    let (stats_before, deliveries) = (stats().await, world.deliveries().await);
    for id in &ids {
        let events = async || Value::from(world.owner.get(&format!("/v1/approvals/{id}/events")).await.items());
        let (request, history) = (world.read(id).await, events().await);
        let left = world.owner.erase(id).await.ok();
        assert!(keeps(&left, &request), "{left} {request}");
        assert_eq!([&left["requested_action"], &left["inputs"]], [&json!("(erased)"), &json!({})]);
        assert!(left["erased_at"].is_string() && left["effective_inputs"].is_null());

        assert_eq!(world.owner.erase(id).await.ok(), left);
        let now = events().await;
        assert!(keeps(&now, &history), "{now} {history}");
        let added = &now.as_array().unwrap()[history.as_array().unwrap().len()..];
        assert!(matches!(added, [one] if one["event_type"] == "approval_erased"), "{added:?}");
        assert_eq!(added[0]["payload"], json!({"erased_by_lenser_id": world.owner.id, "erased_by_handle": "owner"}));
    }
    let votes = &world.read(&ids[0]).await["votes"];
    assert_eq!(votes[0]["inputs_digest"], votes[1]["inputs_digest"]);
    assert_eq!(stats().await, stats_before);
    assert!(keeps(&world.deliveries().await.into(), &deliveries.into()));
    assert_eq!(world.action_logs().await[0], "approval_erased");
}

#[tokio::test]
async fn a_request_that_has_not_ended_is_refused_and_unchanged() {
    let world = World::new().await;
    let id = world.ask(full_ask("refund")).await;
    let is_refused = async || {
        let before = world.all_rows().await;
        world.owner.erase(&id).await.refused(409, "not_ended");
        assert_eq!(world.all_rows().await, before);
    };
    is_refused().await;
    world.owner.approve(&id).await.ok();
    is_refused().await;
    world.agent.claim(&id).await.ok();
    is_refused().await;
    world.agent.finish(&id, "completed").await.ok();
    world.owner.erase(&id).await.ok();
}

#[tokio::test]
async fn no_key_brings_an_erased_request_back() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let (agent, ask) = (world.agent.with_key("key").claiming("claim"), json!({"inputs": {"a": 1}, "detached": true}));
    let id = text(&agent.ask(ask.clone()).await.ok()["id"]);
    agent.finish(&id, "completed").await.ok();
    world.owner.erase(&id).await.ok();

    agent.ask(ask.clone()).await.refused(409, "idempotency_conflict");
    agent.ask(json!({})).await.refused(409, "idempotency_conflict");
    agent.with_key("claim").claim(&id).await.refused(409, "already_claimed");
    assert_eq!(agent.with_key("claim").claim_next().await.status, 204);
    let late = json!({"status": "completed", "error": MARK});
    assert!(!agent.post(&format!("/v1/approvals/{id}/finish"), late).await.ok().to_string().contains(MARK));
    assert_eq!(world.neighbour().await.1.with_key("key").ask(ask).await.status, 201);
}

#[tokio::test]
async fn an_erased_request_keeps_its_charge_and_is_neither_a_repeat_nor_tried_again() {
    let budget = json!({"sum": "inputs.cents", "max": 10, "hours": 24});
    let rule = json!({"name": "small", "if": {"gate_kind": "refund"}, "then": "allow", "budget": budget});
    let world = World::with_policy(json!({"rules": [rule]})).await;
    let refund = json!({"gate_kind": "refund", "inputs": {"cents": 7}});
    let spent = text(&world.agent.claiming("k").ask(refund.clone()).await.ok()["id"]);
    world.agent.finish(&spent, "completed").await.ok();
    let other = ended(&world, "0 days").await;
    for id in [&spent, &other] {
        world.owner.erase(id).await.ok();
    }
    assert_eq!(world.born(refund).await, "pending");
    assert_eq!(world.owner.get(&format!("/v1/approvals/{other}/repeats")).await.items().len(), 0);
    let replay = world.owner.post("~/policy/replay", json!({"draft": {"approval_policy": {}}})).await.ok();
    assert_eq!(replay["counts"], json!([{"before": "ask", "after": "ask", "requests": 1}]));
}

#[tokio::test]
async fn erasing_is_the_only_edit_that_history_takes_even_from_the_schemas_owner() {
    let world = World::new().await;
    let (kept, gone) = (world.ask(full_ask("a")).await, world.ask(full_ask("b")).await);
    for id in [&kept, &gone] {
        world.owner.decide(id, json!({"decision": "rejected", "reason": MARK})).await.ok();
    }
    world.owner.erase(&gone).await.ok();
    let open = world.ask(json!({})).await;
    for sql in [
        format!("update agents.agent_run_events set payload = '{{}}' where team_run_id = '{gone}'"),
        format!("update agents.agent_run_events set payload = payload where team_run_id = '{gone}'"),
        format!("update agents.agent_run_events set occurred_at = now() where team_run_id = '{gone}'"),
        format!("delete from agents.agent_run_events where team_run_id = '{gone}'"),
        format!(
            "update agents.agent_run_events set payload = agents.erased_facts(payload)
             where team_run_id = '{kept}' and event_type = 'approval_rejected'"
        ),
        format!("update agents.team_runs set inputs = '{{\"a\": 1}}' where id = '{gone}'"),
        format!("update agents.team_runs set erased_at = null where id = '{gone}'"),
        format!("update agents.team_runs set modified_inputs = '{{}}' where id = '{gone}'"),
        format!("update agents.team_runs set erased_at = now(), approval_status = 'approved' where id = '{kept}'"),
        format!("select agents.erase('{}', '{{{open}}}', '{{}}')", world.owner.workspace),
    ] {
        assert_eq!(world.sql_error(&sql).await, "LF403", "{sql}");
    }
}

#[tokio::test]
async fn a_delivery_that_waits_is_sent_without_the_text() {
    let (world, receiver) = (World::new().await, Receiver::ok().await);
    for kind in ["webhook", "slack"] {
        world.create("endpoints", json!({"kind": kind, "url": receiver.url, "events": ["approval_rejected"]})).await;
    }
    let id = world.ask(full_ask("refund")).await;
    world.owner.decide(&id, json!({"decision": "rejected", "reason": MARK})).await.ok();
    world.owner.erase(&id).await.ok();
    world.deliver().await;
    let bodies = Vec::from_iter(receiver.posts().into_iter().map(|post| post.body));
    assert!(bodies.len() == 2 && bodies.iter().all(|it| it.contains("(erased)") && !it.contains(MARK)), "{bodies:?}");
}

#[tokio::test]
async fn an_answer_that_comes_after_the_erasure_is_not_kept() {
    let (world, barrier) = (World::new().await, Arc::new(Barrier::new(2)));
    let receiver = Receiver::new([Answer::After(barrier.clone())]).await;
    world.create("endpoints", json!({"kind": "webhook", "url": receiver.url, "events": ["approval_rejected"]})).await;
    let id = ended(&world, "0 days").await;
    let meanwhile = async {
        while receiver.posts().is_empty() {
            tokio::task::yield_now().await;
        }
        world.owner.erase(&id).await.ok();
        let attempt = json!({"outcome": "refused", "detail": MARK, "duration_ms": 1});
        let record = format!("agents_worker.record_attempt(delivery_id, lease_id, '{attempt}', null, true)");
        world.sql(&format!("select {record} from agents.leases")).await;
        barrier.wait().await;
    };
    tokio::join!(world.deliver(), meanwhile);
    assert_eq!(world.deliveries().await[0]["attempts"][0]["outcome"], "refused");
    assert!(!world.all_rows().await.concat().contains(MARK));
}

#[tokio::test]
async fn the_sweep_erases_what_was_counted_and_by_default_nothing() {
    let world = World::with_policy(json!({"timeoutMinutes": 525_600})).await;
    let old = [ended(&world, "400 days").await, ended(&world, "30 days").await];
    ended(&world, "29 days 23 hours").await;
    let (waiting, (stranger, strange_agent)) = (world.ask(json!({})).await, world.neighbour().await);
    let theirs = text(&strange_agent.ask(json!({})).await.ok()["id"]);
    stranger.reject(&theirs).await.ok();
    for id in [&waiting, &theirs] {
        world.age(id, "40 days").await;
    }
    assert_eq!(world.sweep().await.erased, 0);

    let count = async || world.owner.get("~/policy/erasable?days=30").await.ok()["requests"].clone();
    assert_eq!(
        world.owner.get("~/policy/erasable?days=30").await.ok(),
        json!({"days": 30, "requests": 2, "not_ended": 1})
    );
    world.set_policy(json!({"keepInputsDays": 30.0})).await;
    assert_eq!(world.sql("select agents_worker.erase_batch(1, '{}') -> 'done'").await, ["1"]);
    assert_eq!((world.sweep().await.erased, count().await, erased(&world).await), (1, json!(0), old.to_vec()));
    let events = world.owner.get(&format!("/v1/approvals/{}/events", old[0])).await.items();
    assert_eq!(events[2]["payload"], json!({"keep_inputs_days": 30}));

    world.owner.reject(&waiting).await.ok();
    assert_eq!(world.sweep().await.erased, 1);
}

#[tokio::test]
async fn the_sweep_and_owners_together_erase_a_request_once() {
    let world = World::with_policy(json!({"keepInputsDays": 1})).await;
    let id = ended(&world, "2 days").await;
    let calls = async {
        let (one, two, _) = tokio::join!(world.owner.erase(&id), world.owner.erase(&id), world.batch(Job::Erase));
        assert_eq!(one.ok(), two.ok());
    };
    world.at_once(3, calls).await;
    assert_eq!(world.events(&id).await, ["approval_pending", "approval_rejected", "approval_erased"]);
}

#[tokio::test]
async fn the_days_are_a_whole_number_and_only_the_workspace_says_them() {
    let world = World::new().await;
    for days in [json!(0), json!(-1), json!(1.5), json!("30"), json!(null), json!(36_501)] {
        world.owner.put("~/policy", json!({"approval_policy": {"keepInputsDays": days}})).await.invalid("1 to 36500");
    }
    world.owner.get("~/policy/erasable?days=0").await.invalid("1 to 36500");
    let (policy, id) = (json!({"keepInputsDays": 1}), world.assignment(json!({})).await);
    let layer = json!({"workflow_assignment_id": id, "approval_policy": policy});
    world.owner.patch(&format!("~/assignments/{id}"), json!({"approval_policy": policy})).await.invalid("only for");
    world.owner.post("~/schedules", layer.clone()).await.invalid("only for");
    world.owner.post("~/policy/replay", json!({"draft": layer})).await.invalid("only for");
}
