//! Sessions: listing one, approving for one, and the calls that a hook makes around them.

use crate::harness::*;

async fn coding_world() -> World {
    World::with_policy(serde_json::from_str(include_str!("../../cli/presets/coding.json")).unwrap()).await
}

fn line(command: &str) -> Value {
    json!({
        "requested_action": format!("Run {command}"), "gate_kind": "shell", "session": "s", "self_described": true,
        "inputs": {"command": command, "description": uuid()},
        "context": {"cwd": "/srv/app", "project": "/srv/app", "home": "/home/dev"},
    })
}

fn changed(mut ask: Value, pointer: &str, value: impl Into<Value>) -> Value {
    let (parent, key) = pointer.rsplit_once('/').unwrap();
    ask.pointer_mut(parent).unwrap()[key] = value.into();
    ask
}

async fn for_session(person: &User, id: &str) -> Reply {
    person.post(&format!("/v1/approvals/{id}/approve-for-session"), json!({})).await
}

async fn grant(world: &World, ask: Value) -> String {
    let id = world.ask(ask).await;
    assert_eq!(for_session(&world.owner, &id).await.ok()["approval_status"], "approved");
    id
}

async fn assert_born(world: &World, status: &str, lines: &[&str]) {
    for command in lines {
        assert_eq!(world.born(line(command)).await, status, "{command}");
    }
}

#[tokio::test]
async fn a_session_is_listed_whole_and_counts_together_with_its_token() {
    let world = coding_world().await;
    let other = world.another_agent(json!({"name": "other"})).await;
    let (allowed, asked) = (world.ask(line("ls")).await, world.ask(line("git push")).await);
    let denied = world.ask(line("lf login")).await;
    world.ask(changed(line("git push"), "/session", "another")).await;
    let theirs = text(&other.ask(line("ls")).await.ok()["id"]);

    let ids = async |query: &str| world.owner.get(&format!("/v1/approvals?{query}")).await.column("id");
    let token = text(&world.read(&asked).await["agent_token_id"]);
    assert_eq!(ids("session=s").await, [&theirs, &denied, &asked, &allowed].map(String::as_str));
    assert_eq!(
        ids(&format!("session=s&agent_token_id={token}")).await,
        [&denied, &asked, &allowed].map(String::as_str)
    );
    assert_eq!(ids("session=s&status=pending").await, [asked.as_str()]);
    assert_eq!(ids("session=s&gated=true").await, [denied, asked]);
    assert_eq!(ids("status=all&gated=false").await, [theirs, allowed]);
    assert!(world.neighbour().await.0.get("/v1/approvals?session=s").await.items().is_empty());

    world.ask(json!({"session": "é".repeat(200)})).await;
    world.agent.ask(json!({"session": "é".repeat(201)})).await.invalid("the limit is 200");
    world.agent.ask(json!({"session": " "})).await.invalid("session must not be empty");
}

#[tokio::test]
async fn a_yes_for_the_session_covers_the_steps_that_were_shown_and_no_others() {
    let world = coding_world().await;
    grant(&world, line("git status && rm -rf ./tmp")).await;
    #[rustfmt::skip]
    assert_born(&world, "approved", &[
        "git status && rm -rf ./tmp", "rm -rf ./tmp", "rm  -rf './tmp' 2>&1 && npm test 2>&1 | tail -5",
        "cd /srv/app && rm -rf ./tmp",
    ]).await;
    #[rustfmt::skip]
    assert_born(&world, "pending", &[
        "rm -rf ./src", "rm -rf ./tmp ./src", "rm -rf ./tmp; rm -rf ./src", "rm -rf ./tmp/..", "rm -r ./tmp",
        "rm -rf './tmp ./src'", "rm -rf ./tmp*", "rm -rf ./tmp$X", "cd src && rm -rf ./tmp", "cd /; rm -rf ./tmp",
        "sudo rm -rf ./tmp", "ssh prod rm -rf ./tmp", "env -C / rm -rf ./tmp", "./rm -rf ./tmp",
        "ls | xargs rm -rf ./tmp", "rm -rf ./tmp > /etc/motd", "rm -rf ./tmp && git push", "rm -rf ./tmp $(cat list)",
        "rm -rf ./tmp; cd src && rm -rf ./tmp", "alias x=y; rm -rf ./tmp",
    ]).await;
    assert_eq!(world.born(changed(line("rm -rf ./tmp"), "/inputs/timeout", 5000)).await, "approved");
    assert_born(&world, "rejected", &["rm -rf ./tmp && lf login"]).await;

    for (pointer, value) in [
        ("/session", json!("another")),
        ("/session", Value::Null),
        ("/context/cwd", json!("/srv/app/src")),
        ("/inputs/dangerouslyDisableSandbox", json!(true)),
        ("/action_target", json!("prod")),
        ("/self_described", json!(false)),
        ("/needs_person", json!(true)),
    ] {
        assert_eq!(world.born(changed(line("rm -rf ./tmp"), pointer, value)).await, "pending", "{pointer}");
    }
    let other = world.another_agent(json!({"name": "other"})).await;
    assert_eq!(other.ask(line("rm -rf ./tmp")).await.ok()["approval_status"], "pending");
}

#[tokio::test]
async fn a_step_that_depends_on_the_rest_of_its_line_is_covered_only_in_that_line() {
    let world = coding_world().await;
    let long = "x".repeat(1200);
    for (shown, other) in [
        ("echo 'select 1' | psql", "echo 'drop table t' | psql"),
        ("psql <<'E'\nselect 1\nE", "psql <<'E'\ndrop table t\nE"),
        ("psql < a.sql", "psql < b.sql"),
        ("echo a | (true; psql)", "echo b | (true; psql)"),
        ("psql -f <(echo a)", "psql -f <(echo b)"),
        ("echo a | tee >(psql)", "echo b | tee >(psql)"),
        ("NODE_ENV=test ./seed", "NODE_ENV=production ./seed"),
        ("export CI=1; ./seed", "export CI=0; ./seed"),
        ("for f in a; do rm $f; done", "for f in b; do rm $f; done"),
        ("cat > q.py <<'E'\na\nE\npython3 q.py", "cat > q.py <<'E'\nb\nE\npython3 q.py"),
        ("tee r.py <<< a; python3 r.py", "tee r.py <<< b; python3 r.py"),
        ("echo a > q.sql && psql -f q.sql", "echo b > q.sql && psql -f q.sql"),
        ("cat .env | wc -l", "cat .env"),
        ("./key >/dev/null", "./key"),
        ("true \"$(./secret)\"", "./secret"),
        ("echo a > /etc/motd", "echo b > /etc/motd"),
        ("find build -exec rm {} +", "find build -name '*.c' -exec rm {} +"),
        (&format!("./seed {long}a"), &format!("./seed {long}b")),
    ] {
        grant(&world, line(shown)).await;
        assert_born(&world, "approved", &[shown]).await;
        assert_born(&world, "pending", &[other]).await;
    }
    grant(&world, line("psql")).await;
    assert_born(&world, "pending", &["echo 'drop table t' | psql", "psql; echo 'drop table t' | psql"]).await;
}

#[tokio::test]
async fn steps_stand_for_a_line_only_if_nothing_else_holds_it_back() {
    let echo = json!({"name": "echo", "then": "allow", "if": {"inputs.command": {"runs": "echo"}}});
    let on_the_text = json!({"name": "prod", "then": "ask", "if": {"inputs.command": {"contains": "prod"}}});
    let budgeted = changed(echo.clone(), "/budget", json!({"max": 5, "hours": 1}));
    for policy in [
        json!({"rules": [echo, on_the_text]}),
        json!({"rules": [echo], "gates": ["shell"]}),
        json!({"rules": [budgeted]}),
    ] {
        let world = World::with_policy(policy).await;
        grant(&world, line("./seed && echo prod")).await;
        assert_born(&world, "approved", &["./seed && echo prod"]).await;
        assert_born(&world, "pending", &["./seed && echo prod 2"]).await;
    }

    let world = World::with_policy(json!({"rules": [echo]})).await;
    for (policy, status) in [(json!({}), "approved"), (json!({"requiresApproval": true}), "pending")] {
        let assignment = world.assignment(policy).await;
        let under = |command| changed(line(command), "/workflow_assignment_id", assignment.as_str());
        grant(&world, under("./seed && echo a")).await;
        assert_eq!(world.born(under("./seed && echo b")).await, status);
    }
}

#[tokio::test]
async fn a_request_without_steps_is_covered_only_with_the_same_action_and_inputs() {
    let world = World::new().await;
    let ask = json!({"session": "s", "inputs": {"cents": 100, "description": "Rent"}});
    grant(&world, ask.clone()).await;
    assert_eq!(world.born(ask.clone()).await, "approved");
    for pointer in ["/inputs/cents", "/inputs/description", "/inputs/more", "/requested_action", "/gate_kind"] {
        assert_eq!(world.born(changed(ask.clone(), pointer, "other")).await, "pending", "{pointer}");
    }
}

#[tokio::test]
async fn it_is_given_only_where_a_standing_approval_could_be_and_a_refusal_decides_nothing() {
    let world = World::new().await;
    let second = world.join("second", "co_owner").await;
    let group = world.group("others", &[&second]).await;
    let rule = |kind, more| changed(json!({"name": kind, "then": "ask", "if": {"gate_kind": kind}}), more, 2);
    let theirs = json!({"name": group, "then": "ask", "if": {"gate_kind": "theirs"}, "approvers": "others"});
    let maybe = json!({"name": "maybe", "then": "deny", "if": {"gate_kind": "maybe", "inputs.cents": {"gt": 5}}});
    world.set_policy(json!({"rules": [rule("two", "/quorum"), theirs, maybe], "preventSelfApproval": true})).await;
    for (fields, status) in [
        (json!({"session": null}), 409),
        (json!({"session": "s", "gate_kind": "two"}), 409),
        (json!({"session": "s", "gate_kind": "maybe"}), 409),
        (json!({"session": "s", "gate_kind": "grant_tool"}), 409),
        (json!({"session": "s", "needs_person": true}), 409),
        (json!({"session": "s", "gate_kind": "theirs"}), 403),
        (json!({"session": "s", "on_behalf_of": world.owner.id}), 403),
    ] {
        let id = world.ask(fields.clone()).await;
        assert_eq!(for_session(&world.owner, &id).await.status, status, "{fields}");
        assert_eq!(world.events(&id).await, ["approval_pending"]);
        let offer = format!("select agents_api.session_offer({}, '{id}') is null", world.owner.hash());
        assert_eq!(world.sql(&offer).await, ["t"], "{fields}");
    }

    let id = world.ask(json!({"session": "s"})).await;
    for_session(&second, &id).await.refused(403, "forbidden");
    for hours in [0.0, 12.01] {
        let path = format!("/v1/approvals/{id}/approve-for-session");
        world.owner.post(&path, json!({"hours": hours})).await.invalid("at most 12");
    }
    world.owner.approve(&id).await.ok();
    for_session(&world.owner, &id).await.refused(409, "already_decided");
    assert!(world.owner.get("~/standing-approvals").await.items().is_empty());
}

#[tokio::test]
async fn it_is_listed_and_ends_as_any_standing_approval_does() {
    let world = coding_world().await;
    let id = grant(&world, line("git push")).await;
    for_session(&world.owner, &id).await.ok();
    let unclaimed = world.ask(line("git push")).await;
    let [listed] = &world.owner.get("~/standing-approvals").await.items()[..] else { panic!("it was given twice") };
    assert_eq!(minutes_to_decide(listed), 12 * 60);
    let shown = ["requested_action", "session", "team_run_id", "workflow_title"].map(|field| text(&listed[field]));
    assert_eq!(shown, ["Run git push", "s", &id, "A session of agent"]);
    assert_eq!((&listed["uses"], &world.read(&unclaimed).await["standing_approval_id"]), (&json!(1), &listed["id"]));

    world.owner.delete(&format!("~/standing-approvals/{}", text(&listed["id"]))).await.ok();
    world.agent.claim(&unclaimed).await.refused(409, "withdrawn");
    assert_born(&world, "pending", &["git push"]).await;
    grant(&world, line("git pull")).await;
    world.sql("update agents.standing_approvals set expires_at = now()").await;
    assert_born(&world, "pending", &["git pull"]).await;
}

#[tokio::test]
async fn a_rule_that_comes_later_holds_against_it_also_at_the_claim() {
    let world = World::new().await;
    world.join("second", "co_owner").await;
    grant(&world, line("git push")).await;
    let (kept, stopped) = (world.ask(line("git push")).await, world.ask(line("git push")).await);
    world.set_policy(json!({"timeoutMinutes": 5})).await;
    world.agent.claim(&kept).await.ok();
    world.set_policy(json!({"quorum": 2})).await;
    world.agent.claim(&stopped).await.refused(409, "withdrawn");
    assert_born(&world, "pending", &["git push"]).await;
}

#[tokio::test]
async fn erasing_its_request_ends_it_and_leaves_nothing_to_guess_from() {
    let world = coding_world().await;
    let ask = changed(line("rm -rf xyzzy"), "/session", "xyzzy");
    let id = grant(&world, ask.clone()).await;
    world.agent.withdraw(&id).await.ok();
    world.owner.erase(&id).await.ok();
    assert!(!world.all_rows().await.concat().contains("xyzzy"));
    assert_eq!(world.sql("select covers from agents.standing_approvals").await, ["{}"]);
    assert_eq!(world.born(ask).await, "pending");
}

#[tokio::test]
async fn a_call_that_is_described_anew_resumes_its_request() {
    let world = World::new().await;
    let resuming = |ask| changed(ask, "/resume", json!({"key": "k"}));
    let first = world.ask(resuming(line("git push"))).await;
    assert_eq!(world.ask(resuming(line("git push"))).await, first);
    let plain = || resuming(changed(line("git push"), "/self_described", false));
    assert_ne!(world.ask(plain()).await, world.ask(plain()).await);
}

#[tokio::test]
async fn a_run_that_is_not_reported_in_time_ends_as_unknown_and_is_never_handed_out_again() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let mut ids = Vec::new();
    for minutes in [Some(90), Some(150), None] {
        ids.push(world.ask(json!({"report_minutes": minutes})).await);
        world.agent.with_key("k").claim(&ids[ids.len() - 1]).await.ok();
    }
    world.sql("update agents.team_runs set started_at = started_at - interval '2 hours'").await;
    let summary = world.sweep().await;
    assert_eq!((summary.unreported, summary.metrics.unwrap().long_running_runs), (1, 1));
    let ended = world.read(&ids[0]).await;
    assert_eq!((text(&ended["status"]), &ended["metadata"]["outcome_unknown"]), ("failed".into(), &json!(true)));
    assert_eq!(world.events(&ids[0]).await.last().unwrap(), "run_failed");
    world.agent.with_key("k").claim(&ids[0]).await.refused(409, "already_claimed");

    let unknown = json!({"status": "completed", "outcome_unknown": true});
    let finished = world.agent.post(&format!("/v1/approvals/{}/finish", ids[1]), unknown).await.ok();
    assert_eq!(finished["metadata"]["outcome_unknown"], true);
    assert_eq!(world.read(&ids[2]).await["status"], "running");
    world.agent.ask(json!({"report_minutes": 0})).await.invalid("report_minutes");
}

#[tokio::test]
async fn an_edit_is_judged_again_under_the_context_that_follows_from_it() {
    let world = World::new().await;
    world.join("second", "co_owner").await;
    let rule =
        |name, then| json!({"name": name, "then": then, "if": {"context.paths.*": {"within": format!("/{name}")}}});
    let rules = [rule("keys", "deny"), rule("notes", "ask"), changed(rule("prod", "ask"), "/quorum", 2)];
    world.set_policy(json!({"rules": rules})).await;
    let id = world.ask(json!({"inputs": {"path": "/a"}, "context": {"paths": ["/a"]}})).await;
    let check = async |path| {
        world.agent.post(&format!("/v1/approvals/{id}/check-edit"), json!({"context": {"paths": [path]}})).await
    };
    check("/notes/a").await.refused(409, "not_edited");
    world.owner.modify(&id, json!({"path": "/b"})).await.ok();
    let before = world.all_rows().await;
    check("/notes/a").await.ok();
    check("/keys/a").await.refused(409, "denied");
    check("/prod/a").await.refused(409, "denied");
    assert_eq!(world.all_rows().await, before);
}

#[tokio::test]
async fn neither_a_session_nor_a_history_without_the_allowed_reads_through_the_others() {
    let world = coding_world().await;
    world.ask(line("git push")).await;
    world.copy(&world.ask(changed(line("ls"), "/session", "busy")).await, 5000).await;
    world.sql("analyze").await;
    let token = text(&world.agent.get("/v1/me").await.ok()["token_id"]);
    for query in [
        json!({"session": "s"}),
        json!({"session": "s", "agent_token_id": token}),
        json!({"session": "busy", "agent_token_id": token}),
        json!({"status": "all", "gated": true}),
    ] {
        let list = format!("begin perform agents_api.list_approvals({}, '{query}'); end", world.owner.hash());
        assert!(world.rows_read_by(&list).await < 300, "{query}");
    }
}
