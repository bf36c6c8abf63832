//! Every route against every kind of caller. The routes come from the OpenAPI document, so a new one is tried too.

use std::collections::BTreeMap;

use approvals::{Backend, address::AddressGuard};

use crate::harness::*;

/// A new object for the route to act on, so that one caller's success does not spoil the next one's try.
async fn subject(world: &World, path: &str) -> String {
    let hook = json!({"kind": "webhook", "url": "http://127.0.0.1:1/"});
    match path.rsplit_once("/{id}").map_or("", |(collection, _)| collection.rsplit('/').next().unwrap()) {
        "approvals" => world.ask(json!({})).await,
        "workflows" => world.workflow().await,
        "assignments" => world.assignment(json!({})).await,
        "schedules" => {
            world.create("schedules", json!({"workflow_assignment_id": world.assignment(json!({})).await})).await
        }
        "standing-approvals" => {
            world.create("standing-approvals", json!({"workflow_id": world.workflow().await, "gate_kind": "k"})).await
        }
        "agent-tokens" => world.create("agent-tokens", json!({"name": "bot"})).await,
        "settings-tokens" => world.settings_token().await.id,
        "deputies" => world.deputy(&world.join(&uuid(), "co_owner").await, &world.owner).await,
        "groups" => world.group(&uuid(), &[]).await,
        "invitations" => world.create("invitations", json!({"role": "owner"})).await,
        "members" => world.join(&uuid(), "co_owner").await.id,
        "endpoints" => world.create("endpoints", hook).await,
        "deliveries" => {
            world.create(&format!("endpoints/{}/test", world.create("endpoints", hook).await), json!({})).await
        }
        "slack-links" => {
            let (member, workspace) = (world.join(&uuid(), "co_owner").await.id, &world.owner.workspace);
            let link = format!(
                "insert into agents.slack_links (ai_lenser_id, lenser_id, app, installation, slack_team_id, slack_user_id)
                values ('{workspace}', '{member}', '', 'T1', 'T1', '{member}') returning id"
            );
            world.sql(&link).await.remove(0)
        }
        "action-logs" => world.owner.get("~/action-logs").await.column("id").remove(0),
        "tokens" => text(&world.join(&uuid(), "co_owner").await.get("/v1/me").await.ok()["token_id"]),
        _ => String::new(),
    }
}

async fn url(world: &World, path: &str) -> String {
    let query = match path {
        "/v1/approval-ids" => &format!("?prefix={}", world.ask(json!({})).await),
        "/v1/approvals/{id}/wait" => "?seconds=0",
        "/v1/workspaces/{ai_lenser_id}/policy/erasable" => "?days=1",
        "/v1/workspaces/{ai_lenser_id}/policy/deletable" => "?allowed_days=1",
        _ => "",
    };
    if path.contains("/audit/") {
        world.seal().await;
    }
    path.replace("{ai_lenser_id}", &world.owner.workspace).replace("{id}", &subject(world, path).await) + query
}

/// The document's own example, pointed at objects that exist.
async fn body(world: &World, document: &Value, operation: &Value) -> String {
    let schema = operation.pointer("/requestBody/content/application~1json/schema/$ref");
    let Some(schema) = schema else { return String::new() };
    let mut example = document.pointer(&format!("{}/examples/0", &text(schema)[1..])).expect("an example").clone();
    if let Some(id) = example.get_mut("workflow_id") {
        *id = world.workflow().await.into();
    }
    if let Some(id) = example.get_mut("workflow_assignment_id") {
        *id = world.assignment(json!({})).await.into();
    }
    if let Some(ids) = example.get_mut("ids") {
        *ids = json!([world.ask(json!({})).await]);
    }
    if example.get("deputy_id").is_some() {
        let away = world.join(&uuid(), "co_owner").await;
        example = json!({"lenser_id": away.id, "deputy_id": world.owner.id, "until": in_days(1)});
    } else if example["members"][0].is_string() {
        example["members"][0] = world.join(&uuid(), "co_owner").await.id.into();
    }
    example.to_string()
}

async fn call(world: &World, document: &Value, path: &str, operation: &Value) -> (String, String) {
    (url(world, path).await, body(world, document, operation).await)
}

/// The cells of each row of the table, by its route. The first row names the columns.
fn table() -> BTreeMap<String, Vec<&'static str>> {
    let rows = include_str!("callers.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let row = |line: &'static str| {
        let (route, cells) = line.split_once("  ").unwrap();
        (route.replace('~', "/v1/workspaces/{ai_lenser_id}"), cells.split_whitespace().collect())
    };
    rows.map(row).collect()
}

/// A reply as a cell of the table.
fn cell(path: &str, reply: &Reply) -> String {
    let status = match reply.json()["items"][0]["status"].as_u64() {
        Some(of_the_one_decision) if path == "/v1/decisions" => of_the_one_decision as u16,
        _ => reply.status,
    };
    match status {
        // These are empty for everyone.
        200 if reply.json()["items"] == json!([]) && !path.ends_with("/repeats") => "none".to_owned(),
        // The example's code cannot be the one that was mailed.
        422 if path.ends_with("/confirm") => "ok".to_owned(),
        ..300 | 409 => "ok".to_owned(),
        _ => status.to_string(),
    }
}

#[tokio::test]
async fn every_route_lets_in_exactly_the_callers_of_its_row() {
    let world = World::new().await;
    let (stranger, strange_agent) = world.neighbour().await;
    let strange_ci =
        stranger.with_token(&stranger.post("~/settings-tokens", json!({"name": "ci"})).await.ok()["token"]);
    let here = |user: User| User { workspace: world.owner.workspace.clone(), ..user };
    let strangers = [("owner", here(stranger)), ("agent", here(strange_agent)), ("settings", here(strange_ci))];

    let (leaver, old_agent) = (world.join("leaver", "owner").await, world.agent_of(&world.owner).await);
    let (token_id, old_ci) = (text(&leaver.get("/v1/me").await.ok()["token_id"]), world.settings_token().await);
    leaver.delete(&format!("/v1/me/tokens/{token_id}")).await.ok();
    world.owner.delete(&format!("~/agent-tokens/{}", old_agent.id)).await.ok();
    world.owner.delete(&format!("~/settings-tokens/{}", old_ci.id)).await.ok();
    let nobodies = [world.owner.with_token(&Value::Null), leaver, old_agent, old_ci];

    let (document, mut table) = (api::openapi_document(), table());
    let (columns, mut callers) = (table.remove("route").unwrap(), Vec::new());
    for column in &columns {
        callers.push(match *column {
            "agent" => world.agent.clone(),
            "settings" => world.settings_token().await,
            role => world.join(&format!("the {}", role.replace('_', "-")), role).await,
        });
    }
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            // A workspace has 20 endpoints at most, and a list is tried with something in it.
            world
                .sql("update agents.endpoints set disabled_reason = 'deleted', name = null where kind <> 'operator'")
                .await;
            subject(&world, &format!("{path}/{{id}}")).await;
            let method = method.to_uppercase();
            let row = table.remove(&format!("{method} {path}"));
            let row = row.unwrap_or_else(|| panic!("callers.txt has no row for {method} {path}"));
            assert_eq!(row == ["open"], operation["security"].is_null(), "{method} {path}");
            if row == ["open"] {
                continue;
            }
            let (url, body) = call(&world, &document, path, operation).await;
            for nobody in &nobodies {
                assert_eq!(nobody.send(&method, &url, body.clone()).await.status, 401, "{method} {path}");
            }
            for (kind, stranger) in strangers.iter().filter(|_| path.contains('{')) {
                let reply = stranger.send(&method, &url, body.clone()).await;
                let is_its_kind = row[columns.iter().position(|column| column == kind).unwrap()] != "403";
                assert_eq!(reply.status, if is_its_kind { 404 } else { 403 }, "a strange {kind}: {method} {path}");
            }
            let (description, mut found) = (text(&operation["description"]), Vec::new());
            for (column, caller) in columns.iter().zip(&callers) {
                let (url, body) = call(&world, &document, path, operation).await;
                let cell = cell(path, &caller.send(&method, &url, body).await);
                let is_named = description.contains(&format!(" {column}"));
                let agrees = if is_named { cell != "403" } else { cell != "ok" };
                assert!(agrees || !description.contains("roles"), "{column}: {method} {path} says: {description}");
                found.push(cell);
            }
            assert_eq!(found, row, "{method} {path}");
        }
    }
    assert!(table.is_empty(), "these routes are gone: {table:?}");
}

#[tokio::test]
async fn on_no_route_does_an_agents_token_take_one_of_peoples_connections() {
    let (world, document) = (World::new().await, api::openapi_document());
    let backend = Backend::new(server::pool("api", "missing"), world.api.queue.clone());
    let backend = backend.with_agents_on(world.api.database.clone());
    let router = api::App::new(backend, AddressGuard::default()).unwrap().router();
    let [owner, agent] = [&world.owner, &world.agent].map(|user| User { router: router.clone(), ..user.clone() });
    owner.get("/v1/me").await.refused(503, "unavailable");
    for (path, methods) in document["paths"].as_object().unwrap() {
        // Waiters have a connection of their own.
        for (method, operation) in methods.as_object().unwrap().iter().filter(|_| !path.ends_with("/wait")) {
            if !operation["security"].is_null() || path == "/v1/invitations/accept" {
                let url = path.replace("{ai_lenser_id}", &owner.workspace).replace("{id}", &uuid());
                let reply = agent.send(&method.to_uppercase(), &url, body(&world, &document, operation).await).await;
                assert!(reply.status < 500, "{method} {path}: {reply:?}");
            }
        }
    }
}

#[tokio::test]
async fn a_persons_call_does_not_stand_in_line_behind_those_of_agents() {
    let (world, (sender, answered)) = (World::new().await, std::sync::mpsc::channel());
    let calls = [(&world.agent, "agent"); 20].into_iter().chain([(&world.owner, "person")]).map(|(user, who)| {
        let (user, sender) = (user.clone(), sender.clone());
        tokio::spawn(async move { sender.send((who, user.get("/no-such-route").await.status)).unwrap() })
    });
    futures_util::future::try_join_all(calls).await.unwrap();
    assert_eq!(Vec::from_iter(answered.try_iter())[..2], [("person", 404), ("agent", 404)]);
}

#[tokio::test]
async fn where_single_sign_on_is_required_no_route_lets_in_a_personal_token_or_an_old_sign_on() {
    let (world, document) = (World::new().await, api::openapi_document());
    let mut calls = Vec::new();
    for (path, methods) in document["paths"].as_object().unwrap().iter().filter(|(path, _)| !path.starts_with("/v1/me"))
    {
        for (method, operation) in methods.as_object().unwrap() {
            if !operation["security"].is_null() && operation["description"] != "For an agent." {
                calls.push((method.to_uppercase(), url(&world, path).await, body(&world, &document, operation).await));
            }
        }
    }
    let (signed_on, pending) = (world.signed_on(&world.owner).await, world.ask(json!({})).await);
    signed_on.put("~/sso", json!({"required": true})).await.ok();
    world.sql("update agents.tokens set vouched_at = vouched_at - interval '12 hours 1 second'").await;

    let before = world.all_rows().await;
    for caller in [&world.owner, &signed_on] {
        for (method, url, body) in calls.iter().filter(|call| call.1 != "/v1/decisions") {
            let reply = caller.send(method, url, body.clone()).await;
            assert_eq!(reply.code(), "sso_required", "{method} {url}");
        }
        let bulk = caller.post("/v1/decisions", json!({"ids": [pending], "decision": "approved"})).await;
        assert_eq!(bulk.column("code"), ["sso_required"]);
    }
    assert!(calls.len() >= 60 && world.all_rows().await == before);
}

#[tokio::test]
async fn another_workspaces_object_answers_as_one_that_does_not_exist() {
    let world = World::new().await;
    let (stranger, strange_agent) = world.neighbour().await;
    let mut objects = Vec::new();
    for collection in
        "workflows assignments schedules standing-approvals agent-tokens invitations members groups endpoints deputies settings-tokens"
            .split(' ')
    {
        objects.push((collection, subject(&world, &format!("/{collection}/{{id}}")).await));
    }
    let (pending, before) = (world.ask(json!({})).await, world.all_rows().await);
    for (collection, id) in &objects {
        stranger.get(&format!("~/{collection}/{id}")).await.refused(404, "not_found");
        stranger.delete(&format!("~/{collection}/{id}")).await.refused(404, "not_found");
    }
    let [workflow, assignment, schedule] = [0, 1, 2].map(|place| &objects[place].1);
    for (field, id) in [("workflow_id", workflow), ("workflow_assignment_id", assignment), ("schedule_id", schedule)] {
        let (theirs, nobodys) =
            (strange_agent.ask(json!({field: id})).await, strange_agent.ask(json!({field: uuid()})).await);
        assert_eq!((theirs.status, theirs.text), (404, nobodys.text));
    }
    for (collection, body) in [
        ("assignments", json!({"workflow_id": workflow})),
        ("schedules", json!({"workflow_assignment_id": assignment})),
        ("agent-tokens", json!({"name": "bot", "workflow_assignment_id": assignment})),
        ("standing-approvals", json!({"schedule_id": schedule})),
        ("agent-tokens", json!({"name": "bot", "on_behalf_of": world.owner.id})),
        ("groups", json!({"name": "ours", "members": [world.owner.id]})),
        ("endpoints", json!({"kind": "webhook", "url": "http://127.0.0.1:1/", "group_id": objects[7].1})),
        ("policy/test", json!({"draft": {"approval_policy": {}, "schedule_id": schedule}, "cases": []})),
        ("policy/replay", json!({"draft": {"approval_policy": {}, "workflow_assignment_id": assignment}})),
    ] {
        stranger.post(&format!("~/{collection}"), body).await.refused(404, "not_found");
    }
    let bulk = stranger.post("/v1/decisions", json!({"ids": [pending], "decision": "approved"})).await;
    assert_eq!(bulk.column("code"), ["not_found"]);
    assert_eq!(stranger.get("/v1/approvals?status=all").await.items().len(), 0);
    assert_eq!(stranger.get(&format!("/v1/approval-ids?prefix={pending}")).await.items().len(), 0);
    assert_eq!(world.all_rows().await, before);
}

#[tokio::test]
async fn a_bad_token_is_reported_before_a_bad_body() {
    let nobody = World::new().await.agent.with_token(&json!("lf_agent_0"));
    nobody.send("POST", "/v1/approvals", "{").await.refused(401, "unauthorized");
}

#[tokio::test]
async fn tokens_and_codes_are_stored_only_as_hashes() {
    let world = World::new().await;
    let code = text(&world.owner.post("~/invitations", json!({"role": "owner"})).await.ok()["code"]);
    let token = text(&world.owner.post("~/agent-tokens", json!({"name": "bot"})).await.ok()["token"]);
    let everything = world.all_rows().await.concat();
    assert!(everything.contains("bot") && token.starts_with("lf_agent_"));
    for secret in [code, token, world.owner.token.unwrap()] {
        assert!(!everything.contains(secret.rsplit('_').next().unwrap()));
    }
}
