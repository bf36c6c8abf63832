//! Stored data keeps opening. Each folder of `tests/releases` holds a release's database, with a row in every
//! state, and what the API answered about it. `RELEASE=1` writes the folder of the current version.

use std::{fs, path::Path};

use crate::harness::{
    receiver::{Answer::Status, Receiver},
    *,
};

const COLLECTIONS: &str = "policy workflows assignments schedules standing-approvals agent-tokens invitations members \
    endpoints deliveries action-logs events groups slack-links pause sso";

/// So that what is open in the dump stays open.
const STOP_THE_CLOCK: &str = "
    set session_replication_role = replica;
    update agents.team_runs set policy_deadline = '2200-01-01Z' where approval_status = 'pending';
    update agents.standing_approvals set expires_at = '2200-01-01Z';
    update agents.tokens set expires_at = '2200-01-01Z' where expires_at is not null;
    update agents.invitations set expires_at = '2200-01-01Z'";

async fn fill(world: &World) {
    let second = world.join("second", "co_owner").await;
    world.create("invitations", json!({"role": "owner"})).await;
    world
        .create("agent-tokens", json!({"name": "bound", "workflow_assignment_id": world.assignment(json!({})).await}))
        .await;
    let policy = json!({"requiresApproval": false, "gates": ["refund"], "keepInputsDays": 36_500});
    let policy = json!({"approval_policy": policy, "spending_limit_credits": 9.5});
    world.owner.put("~/policy", policy).await.ok();
    for (kind, status) in [("webhook", 200), ("webhook", 410), ("slack", 500)] {
        let url = Receiver::new([Status(status)]).await.url;
        world.create("endpoints", json!({"kind": kind, "url": url, "events": ["approval_rejected"]})).await;
    }
    world.create("endpoints", json!({"kind": "email", "address": "owner@example.com"})).await;

    let gated =
        async || world.ask(json!({"gate_kind": "refund", "inputs": {"to": "Zoë"}, "workflow_run_id": uuid()})).await;
    for end in ["queued", "running", "completed", "failed"] {
        let edited = gated().await;
        world.owner.modify(&edited, json!({"cents": 1})).await.ok();
        for id in [edited, world.ask(json!({})).await].iter().filter(|_| end != "queued") {
            world.agent.claim(id).await.ok();
            if end != "running" {
                world.agent.finish(id, end).await.ok();
            }
        }
    }
    world.owner.reject(&gated().await).await.ok();
    world.agent.withdraw(&gated().await).await.ok();
    world.age(&gated().await, "2 days").await;
    world.sweep().await;
    let schedule =
        world.create("schedules", json!({"workflow_assignment_id": world.assignment(json!({})).await})).await;
    world.create("standing-approvals", json!({"schedule_id": schedule, "max_uses": 5})).await;
    world.ask(json!({"schedule_id": schedule, "gate_kind": "refund"})).await;
    fill_with_rules(world, &second).await;
    fill_with_access(world, &second).await;
    let two = world.assignment(json!({"quorum": 2})).await;
    second.approve(&world.ask(json!({"workflow_assignment_id": two, "gate_kind": "refund"})).await).await.ok();
    world.deliver().await;
    world.sql(STOP_THE_CLOCK).await;
}

/// A request for each thing that a rule can do. One is reminded of, and one erased.
async fn fill_with_rules(world: &World, second: &User) {
    world.group("payments", &[&world.owner, second]).await;
    let budget = json!({"sum": "inputs.cents", "max": 100, "hours": 24});
    let rules = json!([
        {"name": "small", "if": {"inputs.cents": {"lt": 100}}, "then": "allow", "budget": budget},
        {"name": "large", "if": {"inputs.cents": {"gt": 100}}, "then": "ask", "approvers": "payments", "quorum": 2},
        {"name": "no drops", "if": {"inputs.query": {"matches": "drop +table"}}, "then": "deny", "reason": "Never"},
    ]);
    let assignment = world.assignment(json!({"rules": rules, "remindMinutes": [30], "maxPending": 9})).await;
    let ask = async |key: &str, inputs: Value| {
        let ask = json!({"workflow_assignment_id": assignment, "inputs": inputs, "on_behalf_of": second.id});
        text(&world.agent.with_key(key).ask(ask).await.ok()["id"])
    };
    ask("allowed", json!({"to": "Zoë", "cents": 50})).await;
    ask("denied", json!({"cents": 0, "query": "drop table orders"})).await;
    let (reminded, erased) = (ask("reminded", json!({"cents": 500})).await, ask("erased", json!({"cents": 600})).await);
    for id in [&reminded, &erased] {
        second.modify(id, json!({"cents": 400})).await.ok();
    }
    world.owner.reject(&erased).await.ok();
    world.owner.erase(&erased).await.ok();
    world.age(&reminded, "31 minutes").await;
    assert_eq!(world.sweep().await.reminded, 1);
}

/// A Slack app with a linked member, a sign-on, and a second workspace that requires one and is paused.
async fn fill_with_access(world: &World, second: &User) {
    let secrets = ["xoxb-not-a-real-token", "0123456789abcdef0123456789abcdef"];
    let app = json!({"kind": "slack", "channel": "C0123456789", "bot_token": secrets[0], "signing_secret": secrets[1]});
    let app = world.create("endpoints", app).await;
    let link = format!(
        "insert into agents.slack_links (ai_lenser_id, lenser_id, app, installation, slack_team_id, slack_user_id)
         select ai_lenser_id, '{}', agents.app_of(p), 'T1', 'T1', 'U1' from agents.endpoints p where id = '{app}'",
        second.id
    );
    world.sql(&link).await;
    let (stranger, _) = world.neighbour().await;
    let stranger = User { workspace: stranger.workspace.clone(), ..world.signed_on(&stranger).await };
    stranger.put("~/sso", json!({"required": true})).await.ok();
    stranger.post("~/pause", json!({"reason": "The mailer is looping"})).await.ok();
    world.signed_on(second).await;
}

async fn write(folder: &Path) {
    let world = World::new().await;
    fill(&world).await;
    let requests = world.owner.get("/v1/approvals?status=all").await.column("id");
    let paths = COLLECTIONS.split_whitespace().map(|collection| format!("~/{collection}"));
    let mut answers = json!({});
    for path in paths.chain(requests.iter().map(|id| format!("/v1/approvals/{id}"))) {
        answers[&path] = world.owner.get(&path).await.ok();
    }
    let record = json!({"workspace": world.owner.workspace, "tokens": [world.owner.token, world.agent.token], "answers": answers});
    let dump = world.dump(&["--inserts", "--no-owner", "--no-acl"]);
    let mut statements = Vec::from_iter(dump.lines().filter(|line| !line.starts_with("--") && !line.starts_with('\\')));
    statements.dedup_by(|line, last| line.is_empty() && last.is_empty());
    fs::create_dir_all(folder).unwrap();
    fs::write(folder.join("database.sql"), statements.join("\n")).unwrap();
    fs::write(folder.join("answers.json"), format!("{record:#}\n")).unwrap();
}

/// The owner and the agent of a release's workspace.
pub fn users_of(world: &World, record: &Value) -> [User; 2] {
    [0, 1]
        .map(|place| User { workspace: text(&record["workspace"]), ..world.owner.with_token(&record["tokens"][place]) })
}

/// A later release may add fields.
fn holds(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            then.iter().all(|(key, then)| now.get(key).is_some_and(|now| holds(now, then)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| holds(now, then))
        }
        _ => now == then,
    }
}

#[tokio::test]
async fn the_database_of_every_release_migrates_reads_whole_and_goes_on_working() {
    if let Some(folder) = releases::being_written() {
        write(&folder).await;
    }
    for folder in releases::all() {
        let read = |name| fs::read_to_string(folder.join(name)).unwrap();
        let record: Value = serde_json::from_str(&read("answers.json")).unwrap();
        let world = World::restored(&read("database.sql")).await;
        let [owner, agent] = users_of(&world, &record);
        for (path, then) in record["answers"].as_object().unwrap() {
            let now = owner.get(path).await.ok();
            assert!(holds(&now, then), "{folder:?} {path}: {now} is no longer {then}");
        }
        assert_eq!(world.sql("select distinct approval_status || status from agents.team_runs").await.len(), 12);
        let half_voted = owner.get("/v1/approvals").await.column("id").remove(0);
        owner.approve(&half_voted).await.ok();
        agent.claim(&half_voted).await.ok();
    }
}

#[tokio::test]
async fn the_database_of_every_release_ends_with_the_same_definitions_as_a_new_one() {
    let definitions = "
        select pg_get_functiondef(oid) from pg_proc where pronamespace::regnamespace::text ~ '^(agents|lenses|public)'
        union all select viewname || definition from pg_views where schemaname = 'agents'
        union all select pg_get_triggerdef(oid) from pg_trigger where not tgisinternal
        union all select pg_get_indexdef(indexrelid) from pg_index
            where indisvalid and indrelid::regclass::text ~ '^(agents|lenses)'
        order by 1";
    let new = World::new().await.sql(definitions).await;
    for folder in releases::all() {
        let dump = fs::read_to_string(folder.join("database.sql")).unwrap();
        let migrated = World::restored(&dump).await.sql(definitions).await;
        let left_over: Vec<_> = migrated.iter().filter(|one| !new.contains(one)).collect();
        assert!(migrated == new, "{folder:?} still has {left_over:#?}");
    }
}

#[tokio::test]
async fn the_brakes_hold_for_requests_that_a_release_made() {
    for folder in releases::all() {
        let read = |name| fs::read_to_string(folder.join(name)).unwrap();
        let record: Value = serde_json::from_str(&read("answers.json")).unwrap();
        let world = World::restored(&read("database.sql")).await;
        let [owner, agent] = users_of(&world, &record);
        let listed = async |filter: &str| owner.get(&format!("/v1/approvals?status=all&{filter}")).await.column("id");

        let deny = json!({"name": "no edits", "if": {"inputs.cents": 1}, "then": "deny"});
        owner.put("~/policy", json!({"approval_policy": {"maxPending": 1, "rules": [deny]}})).await.ok();
        agent.ask(json!({})).await.refused(429, "too_many_pending");
        let edited = listed("run_status=queued").await.pop().unwrap();
        agent.claim(&edited).await.refused(409, "withdrawn");

        let open = listed("run_status=queued").await.len() + listed("run_status=blocked").await.len();
        let token = text(&agent.get("/v1/me").await.ok()["token_id"]);
        assert_eq!(owner.delete(&format!("~/agent-tokens/{token}?withdraw=true")).await.ok()["withdrawn"], open);
        assert!(open > 1);
    }
}

#[tokio::test]
async fn a_worker_that_is_sending_during_the_migration_from_0_1_0_keeps_its_lease() {
    let (dump, lease) = (include_str!("../releases/0.1.0/database.sql"), uuid());
    let leasing = format!(
        "update agents.deliveries set lease_id = '{lease}', leased_until = now() + '1 hour' where status = 'pending'"
    );
    let world = World::restored(&format!("{dump}{leasing}")).await;
    let pending = "from agents.deliveries where status = 'pending'";
    assert_eq!(world.sql(&format!("select distinct agents.is_in_flight(id) {pending}")).await, ["t"]);
    let arrived = json!({"outcome": "delivered", "duration_ms": 1});
    world.sql(&format!("select agents_worker.record_attempt(id, '{lease}', '{arrived}', null, true) {pending}")).await;
    assert_eq!(world.sql(&format!("select count(*) {pending}")).await, ["0"]);
}

#[tokio::test]
async fn whoever_joined_while_0_2_0_was_making_a_request_still_has_no_say_in_it() {
    let racing = "
        insert into agents.lensers (handle) values ('racer');
        insert into agents.ownerships (ai_lenser_id, lenser_id, role, created_at)
        select ai_lenser_id, l.id, 'co_owner', r.created_at - interval '1 microsecond'
        from agents.team_runs r, agents.lensers l
        where handle = 'racer' and approval_status = 'pending' and voters is not null and demands is null";
    let world = World::restored(&format!("{}{racing}", include_str!("../releases/0.2.0/database.sql"))).await;
    let awaited = "select agents.awaited_people(r) -> 'awaited' from agents.team_runs r
        where approval_status = 'pending' and voters is not null";
    assert_eq!(world.sql(awaited).await, [r#"["owner"]"#; 2]);
}

#[tokio::test]
async fn a_request_that_a_release_made_can_be_erased() {
    for folder in releases::all() {
        let read = |name| fs::read_to_string(folder.join(name)).unwrap();
        let world = World::restored(&read("database.sql")).await;
        let [owner, agent] = users_of(&world, &serde_json::from_str(&read("answers.json")).unwrap());
        assert!(world.dump(&["--data-only"]).contains("Zoë"));
        for id in owner.get("/v1/approvals?status=all").await.column("id") {
            // Whichever of the two ends it, unless it has ended.
            let _ = (agent.withdraw(&id).await, agent.finish(&id, "completed").await);
            owner.erase(&id).await.ok();
        }
        let left = world.dump(&["--data-only"]);
        assert!(!left.contains("Zoë") && !left.contains("Do it"), "{folder:?}");
    }
}

#[tokio::test]
async fn a_yes_that_lapsed_under_0_2_0_is_still_not_resumed() {
    let lapsing = r#"
        update agents.team_runs
        set resume_digest = 'call', completed_at = now(),
            metadata = (metadata - 'withdrawn_by_agent_token_id')
                || '{"withdrawal_reason": "the yes was not claimed in time"}'
        where approval_status = 'withdrawn';
        update agents.team_runs set resume_digest = 'other call', completed_at = now()
        where approval_status = 'timed_out'"#;
    let world = World::restored(&format!("{}{lapsing}", include_str!("../releases/0.2.0/database.sql"))).await;
    let resumed = "select (agents.request_to_resume(digest::bytea, null)).approval_status
        from unnest('{call, other call}'::text[]) as digest";
    assert_eq!(world.sql(resumed).await, ["", "timed_out"]);
}
