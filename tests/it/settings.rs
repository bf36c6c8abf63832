//! Exporting and applying a workspace's settings.

use crate::harness::*;

const HOOK: &str = "http://127.0.0.1:1/hook";

fn file() -> Value {
    json!({
        "policy": {"approveOwn": true, "rules": [for_group("finance", 2)]},
        "spending_limit_credits": 9.5,
        "groups": [{"name": "finance", "members": ["ana", "ben"]}],
        "workflows": [{"name": "Newsletter"}, {"name": "payouts", "title": "Newsletter"}],
        "assignments": [{"name": "weekly", "workflow": "Newsletter", "policy": {"timeoutMinutes": 60}}],
        "schedules": [{"name": "friday", "assignment": "weekly", "is_active": false, "inputs_template": {"a": null}}],
        "endpoints": [
            {"name": "app", "kind": "slack-app", "channel": "C0123456789", "shows_inputs": true, "enabled": false},
            {"name": "chat", "kind": "slack", "group": "finance"},
            {"name": "hook", "kind": "webhook", "url": HOOK, "header_name": "Authorization", "events": ["approval_pending"]},
            {"name": "mail", "kind": "email", "address": "ops@example.com"},
            {"name": "zap", "kind": "webhook"},
        ],
        "agent_tokens": [{"name": "agent"}, {"name": "mailer", "assignment": "weekly"}],
    })
}

fn with_secrets(mut file: Value) -> Value {
    let endpoints = &mut file["endpoints"];
    endpoints[0]["bot_token"] = "xoxb-hush-hush-hush".into();
    endpoints[0]["signing_secret"] = "hush0123456789abcdef".into();
    endpoints[1]["url"] = "http://127.0.0.1:1/hush".into();
    endpoints[2]["header_value"] = "Bearer hush".into();
    endpoints[4]["url"] = "http://127.0.0.1:1/catch/hush0123456789abcdef/".into();
    file
}

impl User {
    async fn plan(&self, settings: &Value, prune: bool) -> Reply {
        self.post("~/settings/plan", json!({"settings": settings, "prune": prune})).await
    }

    pub async fn apply(&self, settings: &Value, prune: bool) -> Reply {
        let version = &self.plan(&json!({}), false).await.ok()["version"];
        self.post("~/settings/apply", json!({"settings": settings, "prune": prune, "version": version})).await
    }
}

/// Such as `+ groups finance`.
fn changes(plan: &Reply) -> Vec<String> {
    let line = |change: &Value| {
        let sign = if change["before"].is_null() {
            '+'
        } else if change["after"].is_null() {
            '-'
        } else {
            '~'
        };
        format!("{sign} {} {}", text(&change["section"]), text(&change["name"])).trim().to_owned()
    };
    plan.ok()["changes"].as_array().unwrap().iter().map(line).collect()
}

#[tokio::test]
async fn a_file_is_planned_without_a_trace_applied_once_and_exported_without_its_secrets() {
    let world = World::new().await;
    let (whole, before) = (with_secrets(file()), world.all_rows().await);
    let plan = world.owner.plan(&whole, false).await;
    assert!(world.all_rows().await == before && world.wakeups().await.is_empty() && !plan.text.contains("\"secret\""));

    let applied = world.owner.apply(&whole, false).await;
    assert_eq!((changes(&applied).len(), changes(&applied)), (12, changes(&plan)));
    let secret = |name: &str| {
        applied.ok()["changes"].as_array().unwrap().iter().find(|it| it["name"] == name).unwrap()["secret"].clone()
    };
    assert!(text(&secret("hook")).starts_with("whsec_"));
    assert_eq!(minutes_to_decide(&world.agent.with_token(&secret("mailer")).ask(json!({})).await.ok()), 60);

    let exported = world.owner.get("~/settings").await;
    assert_eq!(exported.ok(), file());
    let log = world.owner.get("~/action-logs").await.text;
    assert!(
        ![&plan.text, &applied.text, &exported.text].iter().any(|text| text.contains("hush"))
            && !log.contains("Bearer")
    );
    let before = world.all_rows().await;
    for again in [whole, file()] {
        assert_eq!(changes(&world.owner.apply(&again, true).await), [""; 0]);
    }
    assert_eq!(world.all_rows().await, before);
}

#[tokio::test]
async fn what_commands_have_doubled_is_exported_so_that_another_workspace_can_match_it() {
    let world = World::new().await;
    for _ in 0..2 {
        let assignment = world.assignment(json!({})).await;
        world.create("schedules", json!({"workflow_assignment_id": assignment})).await;
        world.another_agent(json!({"name": "bot"})).await;
        world.another_agent(json!({"name": "bot", "workflow_assignment_id": assignment})).await;
        world.add_webhooks(1).await;
    }
    let laptop = world.agent_of(&world.join("ana", "approver").await).await;
    let (exported, (other, _)) = (world.owner.get("~/settings").await.ok(), world.neighbour().await);
    assert_eq!(changes(&world.owner.apply(&exported, true).await), [""; 0]);
    laptop.ask(json!({})).await.ok();
    other.apply(&exported, true).await.ok();
    assert_eq!(other.get("~/settings").await.ok(), exported);
    let taken = json!({"workflow_id": world.workflow().await, "name": "Newsletter"});
    world.owner.post("~/assignments", taken).await.refused(409, "name_taken");
}

#[tokio::test]
async fn a_changed_entry_changes_its_thing_and_only_pruning_deletes() {
    let world = World::new().await;
    let mut file = with_secrets(file());
    world.owner.apply(&file, false).await.ok();
    file["spending_limit_credits"] = json!(10);
    file["schedules"][0]["is_active"] = json!(true);
    file["endpoints"][0]["enabled"] = json!(true);
    file["endpoints"][1]["url"] = json!(HOOK);
    file["endpoints"][2]["header_value"] = json!("Bearer other");
    file["agent_tokens"][0]["assignment"] = json!("weekly");
    let expected = "~ policy|~ schedules friday|~ endpoints app|- endpoints chat|+ endpoints chat|~ endpoints hook|~ agent_tokens agent";
    assert_eq!(changes(&world.owner.apply(&file, false).await).join("|"), expected);
    assert_eq!(minutes_to_decide(&world.agent.ask(json!({})).await.ok()), 60);

    let less = json!({"workflows": [{"name": "Newsletter"}], "assignments": file["assignments"]});
    let kept = world.owner.apply(&less, false).await;
    assert_eq!((changes(&kept).len(), kept.ok()["unlisted"].as_array().unwrap().len()), (0, 10));
    let refusal = world.owner.apply(&json!({}), true).await;
    refusal.refused(409, "in_use");
    assert!(refusal.text.contains(r#"assignment \"weekly\""#));
    assert_eq!(changes(&world.owner.apply(&less, true).await).len(), 11);
    world.agent.ask(json!({})).await.refused(401, "unauthorized");
}

#[tokio::test]
async fn one_bad_entry_is_named_and_nothing_is_applied() {
    let world = World::new().await;
    world.join("auditor", "auditor").await;
    let before = world.all_rows().await;
    for (pointer, value, cause) in [
        ("/policy/rules/0/then", json!("maybe"), "policy: rule \"finance\": approval_policy.rules[0].then"),
        ("/policy/rules/0/approvers", json!("legal"), "must be the name of one group"),
        ("/groups/0/members/0", json!("auditor"), "groups[0] \"finance\": members names auditor"),
        ("/groups/0/members/0", json!("a  b"), "handle must be"),
        ("/workflows/1/name", json!("Newsletter"), "workflows[1] \"Newsletter\": an earlier entry has this name"),
        ("/assignments/0/policy", json!({"quorom": 1}), "assignments[0] \"weekly\": approval_policy.quorom"),
        ("/endpoints/2/url", json!("http://10.0.0.1/"), "endpoints[2] \"hook\": url"),
        ("/endpoints/1/kind", json!("slack-app"), "slack-app a channel"),
        ("/agent_tokens/1/assignment", json!("daily"), "there is no assignment called \"daily\""),
        ("/agent_tokens", json!(vec![json!({"name": "bot"}); 1001]), "1000"),
    ] {
        let mut file = with_secrets(file());
        *file.pointer_mut(pointer).unwrap() = value;
        world.owner.apply(&file, false).await.invalid(cause);
    }
    assert_eq!(world.all_rows().await, before);
}

#[tokio::test]
async fn a_workspace_that_changed_after_the_plan_is_left_alone() {
    let world = World::new().await;
    world.owner.apply(&with_secrets(file()), false).await.ok();
    let hook = world.sql("select id from agents.endpoints where name = 'hook'").await.remove(0);
    let more = json!({"workflows": [{"name": "more"}]});
    for change in 0..4 {
        let body = json!({"settings": more, "version": world.owner.plan(&more, false).await.ok()["version"]});
        match change {
            0 => world.set_policy(json!({})).await,
            1 => drop(world.join("new", "co_owner").await),
            2 => drop(
                world
                    .owner
                    .patch(&format!("~/endpoints/{hook}"), json!({"header_name": "Authorization", "header_value": "x"}))
                    .await
                    .ok(),
            ),
            // Neither a request nor a developer's token is a change, and of two at once only one is applied.
            _ => {
                world.ask(json!({})).await;
                let apply = || world.owner.post("~/settings/apply", body.clone());
                let (one, other) = world.at_once(2, async { tokio::join!(apply(), apply()) }).await;
                assert_eq!(one.status + other.status, 200 + 409);
            }
        }
        world.owner.post("~/settings/apply", body).await.refused(409, "settings_changed");
    }
    world.owner.post("~/settings/apply", json!({"settings": more})).await.invalid("version");
}

#[tokio::test]
async fn a_stored_secret_never_follows_an_endpoint_elsewhere() {
    let world = World::new().await;
    world.owner.apply(&with_secrets(file()), false).await.ok();
    for (pointer, value, cause) in [
        ("/endpoints/2/url", "http://127.0.0.1:2/", "header_value"),
        ("/endpoints/0/channel", "C9999999999", "bot_token"),
    ] {
        let mut file = file();
        *file.pointer_mut(pointer).unwrap() = value.into();
        world.owner.apply(&file, false).await.invalid(cause);
    }
}

async fn join_as(world: &World, invitation: Value, handle: &str) -> Reply {
    let code = &world.owner.post("~/invitations", invitation).await.ok()["code"];
    world.owner.with_token(&Value::Null).post("/v1/invitations/accept", json!({"code": code, "handle": handle})).await
}

#[tokio::test]
async fn requests_wait_for_the_people_whom_a_group_expects_and_say_so() {
    let world = World::new().await;
    let (stranger, _) = world.neighbour().await;
    let mut file = json!({"policy": file()["policy"], "groups": [{"name": "finance", "members": ["Ana", "stranger"]}]});
    file["agent_tokens"] = json!([{"name": "hers", "on_behalf_of": "ana"}]);
    let warnings = world.owner.apply(&file, false).await.ok()["warnings"].to_string();
    assert!(
        ["Ana, stranger", "until ana has joined", "will wait"].iter().all(|part| warnings.contains(part)),
        "{warnings}"
    );
    let id = world.ask(json!({"inputs": {"for": "finance"}})).await;
    assert_eq!(world.read(&id).await["awaited"][0]["expected"], json!(["Ana", "stranger"]));
    world.owner.approve(&id).await.refused(403, "not_eligible");

    let for_ana = json!({"role": "approver", "handle": "ana"});
    join_as(&world, for_ana.clone(), "eve").await.refused(403, "forbidden");
    let ana = world.owner.with_token(&join_as(&world, for_ana, "ana").await.ok()["token"]);
    assert_eq!(ana.approve(&id).await.ok()["awaited"][0]["expected"], json!(["stranger"]));
    let code = &world.owner.post("~/invitations", json!({"role": "approver"})).await.ok()["code"];
    stranger.post("/v1/invitations/accept", json!({"code": code})).await.ok();
    assert_eq!(stranger.approve(&id).await.ok()["approval_status"], "approved");
    assert_eq!(changes(&world.owner.apply(&file, false).await), ["+ agent_tokens hers"]);

    // A member who is replaced leaves behind what only they could have approved.
    world.ask(json!({"inputs": {"for": "finance"}})).await;
    file["groups"][0]["members"][1] = json!("zoe");
    assert_eq!(world.owner.plan(&file, false).await.ok()["stranded"]["count"], 1);
}

#[tokio::test]
async fn choosing_an_expected_handle_gets_nobody_into_a_group() {
    let world = World::new().await;
    let file =
        json!({"policy": {"rules": [for_group("finance", 1)]}, "groups": [{"name": "finance", "members": ["cfo"]}]});
    world.owner.apply(&file, false).await.ok();
    let (id, newcomer) = (world.ask(json!({"inputs": {"for": "finance"}})).await, world.join("cfo", "approver").await);
    newcomer.approve(&id).await.refused(404, "not_found");
    // The next plan shows it, for whoever applies that to confirm.
    assert_eq!(changes(&world.owner.apply(&file, false).await), ["~ groups finance"]);
    assert_eq!(newcomer.approve(&id).await.ok()["approval_status"], "approved");
}

#[tokio::test]
async fn a_group_stops_expecting_someone_who_joins_as_an_auditor() {
    let world = World::new().await;
    world.owner.apply(&json!({"groups": [{"name": "finance", "members": ["zoe"]}]}), false).await.ok();
    world.join("zoe", "auditor").await;
    assert_eq!(world.owner.get("~/settings").await.ok()["groups"][0]["members"], json!([]));
}

#[tokio::test]
async fn a_quorum_above_the_members_waits_for_more_of_them() {
    let world = World::new().await;
    world.owner.apply(&json!({"policy": {"quorum": 2}}), false).await.ok();
    let id = world.ask(json!({})).await;
    assert_eq!(world.owner.approve(&id).await.ok()["votes_needed"], 1);
    let second = world.join("second", "co_owner").await;
    assert_eq!(second.approve(&id).await.ok()["approval_status"], "approved");
    let later = world.ask(json!({})).await;
    world.join("third", "co_owner").await.approve(&later).await.refused(403, "not_eligible");
}

#[tokio::test]
async fn a_settings_token_applies_and_replays_under_its_name_and_learns_of_no_request() {
    let world = World::new().await;
    let (ci, id) = (world.settings_token().await, world.ask(json!({"inputs": {"for": "finance"}})).await);
    let draft = json!({"approval_policy": file()["policy"], "new_groups": ["finance"]});
    let replay = ci.post("~/policy/replay", json!({"draft": draft})).await;
    assert!(replay.ok()["changed"] == 1 && !replay.text.contains(&id) && !replay.text.contains("Do it"));
    assert_eq!(world.count("agents.groups").await, 0);

    ci.apply(&with_secrets(file()), false).await.ok();
    let entry = &world.owner.get("~/action-logs?limit=1").await.items()[0];
    assert_eq!(json!([entry["actor_token_name"], entry["actor_lenser_id"]]), json!(["ci", null]));
    assert_eq!(ci.get("/v1/me").await.ok()["kind"], "settings");
    assert!(world.api.caller(ci.token.unwrap().into()).sign_in("browser").await.is_err());
}

#[tokio::test]
async fn a_file_at_its_limits_is_applied_for_a_team_of_500() {
    let world = World::new().await;
    world.crowd(500).await;
    let each = |count: usize, entry: &dyn Fn(usize) -> Value| Value::from_iter((0..count).map(entry));
    let team = each(500, &|n| format!("m{:04}", n + 1).into());
    let file = json!({
        "groups": each(200, &|n| json!({"name": format!("g{n}"), "members": if n < 10 { team.clone() } else { json!([team[n]]) }})),
        "workflows": each(1000, &|n| json!({"name": format!("w{n}")})),
        "assignments": each(1000, &|n| json!({"name": format!("a{n}"), "workflow": format!("w{n}"), "policy": {"quorum": 2}})),
        "schedules": each(1000, &|n| json!({"name": format!("s{n}"), "assignment": format!("a{n}")})),
        "agent_tokens": each(1000, &|n| json!({"name": format!("t{n}"), "on_behalf_of": team[n % 500]})),
    });
    assert_eq!(changes(&world.owner.apply(&file, false).await).len(), 4200);
    assert_eq!(changes(&world.owner.plan(&file, false).await).len(), 0);
}
