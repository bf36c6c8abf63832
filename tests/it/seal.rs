//! Sealing. `verification.rs` has what a verifier finds.

use approval_audit::verify::Trust;
use approvals::{
    audit_key::{KeySource, Keyring},
    seal::Line,
};

use crate::harness::{receiver::Receiver, *};

async fn checkpoint(world: &World) -> Value {
    world.owner.get("~/audit/checkpoint").await.ok()
}

/// A whole sweep, with its keys in a file that holds this text.
async fn sweep_with(world: &World, keys: &str) -> expiry_sweep::Summary {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, keys).unwrap();
    expiry_sweep::sweep(&world.workers, Some(&KeySource::File(file.path().into())), in_a_minute()).await.unwrap()
}

#[tokio::test]
async fn without_a_key_nothing_is_sealed_and_with_a_bad_one_the_job_fails() {
    let world = World::new().await;
    assert_eq!(world.sweep().await.sealed, 0);
    assert_eq!(sweep_with(&world, "PRIVATE+KEY+half").await.failed_jobs, [Job::Seal]);
    world.owner.get("~/audit/checkpoint").await.refused(409, "not_sealed");
    assert!(world.admin.diagnose().await.unwrap().seconds_since_seal.is_none());

    assert_eq!(sweep_with(&world, world.keyring.text().expose()).await.sealed, 1);
    assert_eq!(checkpoint(&world).await["size"], 2);
    assert!(world.admin.diagnose().await.unwrap().seconds_since_seal.is_some());
    let seed = world.keyring.text().expose().trim().splitn(5, '+').last().unwrap().to_owned();
    assert!(!world.dump(&[]).contains(&seed));
}

#[tokio::test]
async fn every_kind_of_request_verifies_before_and_after_its_erasure() {
    let (world, ids) = World::busy().await;
    let report = world.seal_and_verify().await;
    assert_eq!((report.requests as usize, report.unsealed), (ids.len(), 0));
    let earlier = text(&checkpoint(&world).await["checkpoint"]);

    // Whichever of the two ends it, unless it has ended.
    for id in ids.values() {
        let _ = (world.agent.withdraw(id).await, world.agent.finish(id, "completed").await);
        assert_eq!(world.differences().await, [""; 0]);
        world.owner.erase(id).await.ok();
        world.seal().await;
    }
    assert_eq!(world.seal_and_verify().await.erased_requests as usize, ids.len());
    let (log, trust) =
        (world.owner.log().await, Trust { checkpoints: vec![earlier.parse().unwrap()], ..world.trust() });
    let export = serde_json::to_string(&log).unwrap();
    assert!(!export.contains("xyzzy") && !export.contains(r#""salt""#) && !export.contains("hidden"));
    assert_eq!(differences(&verified(log, trust)), [""; 0]);
}

#[tokio::test]
async fn a_request_that_is_erased_before_it_is_sealed_verifies() {
    let (world, _) = World::busy().await;
    for id in world.ended().await {
        world.owner.erase(&id).await.ok();
    }
    assert!(world.seal_and_verify().await.erased_requests > 10);
}

#[tokio::test]
async fn after_an_erasure_nothing_is_left_to_check_a_guess_against() {
    let world = World::new().await;
    let mut ids = Vec::new();
    for _ in 0..2 {
        ids.push(world.ask(json!({"inputs": {"pin": "1234"}})).await);
        world.owner.decide(&ids[ids.len() - 1], json!({"decision": "rejected", "reason": "No"})).await.ok();
    }
    world.seal().await;
    let commitments =
        "select distinct commitment from agents.tiles, unnest(commitments) as commitment where commitment > ''";
    assert_eq!(world.sql(commitments).await.len(), 4, "the same text never gives the same commitment");
    let mut salts = world.sql("select salt from agents.team_runs").await;
    salts.extend(world.owner.log().await.into_iter().filter_map(|line| match line {
        Line::Entry(entry) => entry.salt,
        _ => None,
    }));
    for id in &ids {
        world.owner.erase(id).await.ok();
    }
    let left = world.dump(&[]) + &serde_json::to_string(&world.owner.log().await).unwrap();
    assert!(salts.len() == 6 && salts.iter().all(|salt| !left.contains(salt)));
}

#[tokio::test]
async fn an_event_that_commits_late_is_sealed_after_those_that_overtook_it() {
    let world = World::new().await;
    let slow = world.ask(json!({})).await;
    let operator = server::connect("postgres", &world.database).await;
    let decide = format!(
        "begin; set local app.lenser_id = '{}'; select fn_decide_approval('{slow}', 'approved')",
        world.owner.id
    );
    operator.batch_execute(&decide).await.unwrap();
    world.ask(json!({})).await;
    let before = world.seal_and_verify().await.sealed;
    operator.batch_execute("commit").await.unwrap();
    assert_eq!(world.differences().await, [""; 0]);
    assert_eq!(world.seal_and_verify().await.sealed, before + 1);
    assert!(world.workers.logs_to_seal(&world.keyring).await.unwrap().is_empty());
}

#[tokio::test]
async fn an_old_entry_whose_writers_id_is_in_use_again_is_not_overtaken() {
    for (table, number) in [("action_logs", "number = 1"), ("agent_run_events", "id = 2")] {
        let world = World::new().await;
        let id = world.ask(json!({})).await;
        world.owner.reject(&id).await.ok();
        let open = server::connect("postgres", &world.database).await;
        open.batch_execute("begin; lock agents.agent_run_events in row exclusive mode").await.unwrap();
        let writer: String = open.query_one("select pg_current_xact_id()::xid::text", &[]).await.unwrap().get(0);
        world.tamper(&format!("update agents.{table} set writer = '{writer}' where {number}")).await;
        world.seal().await;
        assert_ne!(checkpoint(&world).await["size"], 4);
        open.batch_execute("commit").await.unwrap();
        world.seal_and_verify().await;
        assert_eq!(world.sql("select numbers from agents.tiles").await, ["{0,1,2,3}"]);
    }
}

#[tokio::test]
async fn an_endpoints_url_cannot_be_guessed_from_the_log_and_a_change_to_it_is_found() {
    let (world, url) = (World::new().await, "http://127.0.0.1:1/xyzzy");
    world.create("endpoints", json!({"kind": "webhook", "url": url})).await;
    world.seal().await;
    let log = serde_json::to_string(&world.owner.log().await).unwrap();
    let guess = world.sql(&format!("select encode(sha256('{url}'), 'hex')")).await;
    assert!(log.contains("url_digest") && !log.contains("xyzzy") && !log.contains(&guess[0]));
    world.tamper("update agents.action_logs set metadata = replace(metadata::text, 'xyzzy', 'other')::jsonb").await;
    assert!(world.differences().await[0].contains("(endpoint_created) of the action log is not as it was sealed"));
}

#[tokio::test]
async fn two_sweeps_seal_each_entry_once() {
    let world = World::new().await;
    let workspace = world.owner.workspace.parse().unwrap();
    for round in 1..=3 {
        world.ask(json!({})).await;
        let seal = async || world.workers.seal(workspace, &world.keyring).await.unwrap().entries;
        let (one, other) = world.at_once(2, async { tokio::join!(seal(), seal()) }).await;
        assert_eq!((one.min(other), world.seal_and_verify().await.sealed), (0, 2 + round));
    }
}

#[tokio::test]
async fn no_call_of_an_agent_or_a_person_waits_for_sealing() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    world.seal().await;
    let sweep = server::connect("postgres", &world.database).await;
    let halfway = format!(
        "begin; select agents_worker.read_unsealed('{}', 1000);
         select agents_worker.store_seal(ai_lenser_id, to_jsonb(l), '[]', false) from agents.sealed_logs l;
         lock agents.sealed_logs, agents.tiles",
        world.owner.workspace
    );
    world.ask(json!({})).await;
    sweep.batch_execute(&halfway).await.unwrap();
    world.ask(json!({})).await;
    world.owner.approve(&id).await.ok();
    world.agent.claim(&id).await.ok();
    world.agent.finish(&id, "completed").await.ok();
    world.set_policy(json!({})).await;
}

#[tokio::test]
async fn the_sweep_signs_no_tree_that_it_did_not_build() {
    let other_history = "frontier[1] = repeat('0', 64)";
    let other_log = "(size, frontier, checkpoint) = (
        select size, frontier, checkpoint from agents.sealed_logs o where o.ai_lenser_id <> l.ai_lenser_id)";
    let other_text = "size = 4, frontier = frontier[1:1], checkpoint = replace(checkpoint, E'\\n2\\n', E'\\n4\\n')";
    for change in [other_history, other_log, other_text] {
        let world = World::new().await;
        let (neighbour, its_agent) = world.neighbour().await;
        world.seal().await;
        let ours = &world.owner.workspace;
        world.sql(&format!("update agents.sealed_logs l set {change} where ai_lenser_id = '{ours}'")).await;
        let before = checkpoint(&world).await;
        world.ask(json!({})).await;
        its_agent.asked(json!({})).await;

        let summary = sweep_with(&world, world.keyring.text().expose()).await;
        assert_eq!(
            (summary.sealed, Vec::from_iter(summary.failed.iter().map(|id| id.to_string()))),
            (1, vec![ours.clone()])
        );
        assert_eq!((summary.failed_jobs, checkpoint(&world).await), (vec![Job::Seal], before));
        assert_eq!(neighbour.get("~/audit/checkpoint").await.ok()["size"], 3);
    }
}

#[tokio::test]
async fn a_rotation_signs_even_an_idle_log_with_both_keys_until_the_old_one_is_retired() {
    let mut world = World::new().await;
    world.seal().await;
    let old_key = world.trust().keys;
    let under_the_old_key = async |world: &World| {
        differences(&verified(world.owner.log().await, Trust { keys: old_key.clone(), ..Trust::default() }))
    };

    world.keyring.rotate().unwrap();
    let new_key = &world.keyring.public_keys()[0];
    assert_eq!(world.admin.count_logs_without_key(new_key).await.unwrap(), 1);
    assert_eq!(world.seal_and_verify().await.sealed, 2);
    assert_eq!(world.admin.count_logs_without_key(new_key).await.unwrap(), 0);
    assert_eq!(under_the_old_key(&world).await, [""; 0]);

    world.keyring.retire();
    world.seal_and_verify().await;
    assert_eq!(under_the_old_key(&world).await, ["the latest checkpoint is not signed by the key"]);
}

#[tokio::test]
async fn after_a_key_is_lost_its_public_key_lets_the_sweep_go_on() {
    let mut world = World::new().await;
    world.seal().await;
    let lost = std::mem::replace(&mut world.keyring, Keyring::generate()).public_keys().remove(0);
    let new = world.keyring.text().expose().to_owned();
    world.ask(json!({})).await;
    assert_eq!(sweep_with(&world, &new).await.failed.len(), 1);
    assert_eq!(sweep_with(&world, &format!("{new}\r\n{lost}\r\n")).await.sealed, 1);
    assert_eq!(world.differences().await, [""; 0]);
}

#[tokio::test]
async fn a_webhook_that_subscribes_gets_each_new_checkpoint() {
    let (world, receiver) = (World::new().await, Receiver::ok().await);
    let new = |kind, events| json!({"kind": kind, "url": receiver.url, "events": events});
    world.owner.post("~/endpoints", new("slack", json!(["audit_checkpoint"]))).await.invalid("only for a webhook");
    world.create("endpoints", new("webhook", Value::Null)).await;
    let made = world.owner.post("~/endpoints", new("webhook", json!(["audit_checkpoint"]))).await.ok();
    assert_eq!((&made["events"], &made["gets_checkpoints"]), (&json!([]), &json!(true)));
    for _ in 0..2 {
        world.seal().await;
        world.deliver().await;
    }
    let [post] = &receiver.posts()[..] else { panic!("an idle log sends nothing more") };
    let (body, latest) = (post.json(), checkpoint(&world).await);
    assert_eq!(
        [&body["event"], &body["checkpoint"], &body["size"]],
        [&json!("audit_checkpoint"), &latest["checkpoint"], &latest["size"]]
    );

    let settings = world.owner.get("~/settings").await.text;
    assert!(settings.contains("audit_checkpoint"), "{settings}");
}

#[tokio::test]
async fn a_backlog_is_sealed_in_batches_with_one_checkpoint_at_each_end() {
    let world = World::new().await;
    world
        .create("endpoints", json!({"kind": "webhook", "url": "http://127.0.0.1:1/", "events": ["audit_checkpoint"]}))
        .await;
    world
        .sql(&format!(
            "select agents.log_action('{}', 'test', '{{}}') from generate_series(1, 3500)",
            world.owner.workspace
        ))
        .await;
    assert_eq!(sweep_with(&world, world.keyring.text().expose()).await.sealed, 3502);
    assert_eq!((world.deliveries().await.len(), world.count("agents.tiles").await), (2, 14));
    assert_eq!(world.differences().await, [""; 0]);
}

#[tokio::test]
async fn the_largest_requests_are_sealed_and_verified() {
    let world = World::new().await;
    world.seal().await;
    // Each of these characters is one byte in a body, and six in an entry. A key is stored twice.
    let large = "\u{7f}".repeat(255_000);
    let deep = (0..63).fold(json!(1), |inner, _| json!([inner]));
    for inputs in [json!({&large: 1}), json!({"a": large}), json!({"a": large}), json!({"a": deep})] {
        let id = world.ask(json!({"inputs": inputs})).await;
        world
            .owner
            .modify(&id, if inputs["a"].is_array() { json!({"b": deep}) } else { json!({"a": &large[254_000..]}) })
            .await
            .ok();
        world.agent.claim(&id).await.ok();
        world
            .agent
            .post(&format!("/v1/approvals/{id}/finish"), json!({"status": "completed", "result": [deep]}))
            .await
            .ok();
    }
    assert_eq!(world.differences().await, [""; 0]);
    assert_eq!(world.seal_and_verify().await.requests, 4);
}

#[tokio::test]
async fn history_from_before_the_upgrade_is_sealed_as_it_stands_and_reported_as_such() {
    for folder in releases::all() {
        let read = |name| std::fs::read_to_string(folder.join(name)).unwrap();
        let mut world = World::restored(&read("database.sql")).await;
        [world.owner, world.agent] =
            crate::release::users_of(&world, &serde_json::from_str(&read("answers.json")).unwrap());
        let report = world.seal_and_verify().await;
        assert!(report.requests > 10 && report.sealed_as_they_stood == report.sealed - 1, "{folder:?}");

        world.sweep().await;
        for id in world.owner.get("/v1/approvals?status=all").await.column("id") {
            let _ = (world.agent.withdraw(&id).await, world.agent.finish(&id, "completed").await);
            world.owner.erase(&id).await.ok();
        }
        let later = world.seal_and_verify().await;
        assert_eq!((later.sealed_as_they_stood, later.erased_requests), (report.sealed_as_they_stood, report.requests));
    }
}

/// If this fails, a log that is already sealed somewhere would no longer verify.
#[tokio::test]
async fn the_leaves_of_a_released_database_never_change() {
    let world = World::restored(include_str!("../releases/0.2.0/database.sql")).await;
    world.sql("update agents.team_runs set salt = id where erased_at is null").await;
    world.tamper("update agents.action_logs set salt = id").await;
    world.seal().await;
    let digests =
        "select encode(sha256(substr(digests, 33)), 'hex') from agents.tiles order by length(digests) desc limit 1";
    assert_eq!(world.sql(digests).await, ["e2f027dbd7d92b2ef0390a09ce1dcb319aa045c51d8c4b4893884645aa318626"]);
}

#[tokio::test]
async fn a_page_of_entries_reads_no_other_events() {
    let world = World::new().await;
    let (id, workspace) = (world.ask(json!({})).await, &world.owner.workspace);
    world.copy(&id, 5000).await;
    let announce = "insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
        select ai_lenser_id, id, 'approval_pending', '{\"gate_reason\": 1}' from agents.team_runs; analyze";
    world.sql(announce).await;
    world.seal().await;
    world.ask(json!({})).await;
    for call in [
        format!("agents_worker.read_unsealed('{workspace}', 1000)"),
        "agents_worker.logs_to_seal('{}')".to_owned(),
        format!("agents_api.list_sealed({}, '{workspace}', 4000, 10)", world.owner.hash()),
    ] {
        assert!(world.rows_read_by(&format!("perform {call}")).await < 100, "{call}");
    }
}
