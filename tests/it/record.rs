//! Reading the record: whole requests, the filters of an export, past policies and the action log.

use std::collections::BTreeSet;

use crate::harness::*;

#[tokio::test]
async fn a_record_says_who_asked_what_and_who_said_what_to_it() {
    let (world, ids) = World::busy().await;
    world.owner.erase(&ids["shell"]).await.ok();
    let records = world.owner.get("~/records?limit=200").await.items();
    let record = |name| records.iter().find(|record| record["id"] == ids[name]).unwrap();
    let votes = |name| {
        let votes = record(name)["votes"].as_array().unwrap().iter();
        Vec::from_iter(votes.map(|vote| format!("{} {}", text(&vote["handle"]), text(&vote["choice"]))))
    };
    assert_eq!(records.len(), ids.len());
    assert_eq!(votes("voted"), ["ana edited", "owner edited"]);
    assert_eq!(votes("rejected"), ["ana approved", "owner rejected"]);
    assert_eq!(votes("edited"), ["owner edited"]);
    assert_eq!(votes("ahead"), ["owner approved_ahead"]);
    assert_eq!(votes("voided"), ["ana approved"]);
    assert_eq!([votes("denied"), votes("allowed")], [[""; 0]; 2]);

    let voted = record("voted");
    assert_eq!([&voted["agent"], &voted["on_behalf_of"]], [&json!("agent"), &json!(["owner"])]);
    assert_eq!([&voted["inputs"]["to"], &voted["approved_inputs"]["to"]], ["xyzzy 😀", "xyzzy 2"]);
    assert_eq!([&voted["rules"][0]["name"], &voted["error"]], ["two", "xyzzy broke"]);
    assert!(["decided_at", "started_at", "completed_at"].iter().all(|time| voted[time].is_string()));
    assert!(voted["policy_versions"]["workspace"].is_string());
    assert_eq!(record("allowed")["result"], json!({"rows": ["xyzzy"]}));
    assert_eq!(record("taken back")["approved_inputs"], record("taken back")["inputs"]);
    for name in ["withdrawn", "rejected", "denied", "shell"] {
        assert!(record(name)["approved_inputs"].is_null(), "{name}");
    }
    assert!(record("shell")["inputs"].is_null() && record("shell")["result"].is_null());
}

#[tokio::test]
async fn the_history_the_records_and_the_events_choose_the_same_requests() {
    let (world, ids) = World::busy().await;
    let other = world.another_agent(json!({"name": "mailer"})).await.asked(json!({})).await;
    let chosen = async |filter: &str| {
        let listed = world.owner.get(&format!("/v1/approvals?status=all&{filter}")).await.column("id");
        assert_eq!(world.owner.get(&format!("~/records?{filter}")).await.column("id"), listed);
        let of_events = world.owner.get(&format!("~/events?limit=200&{filter}")).await.column("team_run_id");
        assert_eq!(BTreeSet::from_iter(&of_events), BTreeSet::from_iter(&listed));
        let name = |id: &String| ids.iter().find(|(_, it)| *it == id).map_or("other", |(name, _)| name);
        Vec::from_iter(BTreeSet::from_iter(listed.iter().map(name)))
    };
    assert_eq!(chosen("by=OWNER").await, ["ahead", "edited", "rejected", "voted"]);
    assert_eq!(chosen("by=leaver").await, ["voided"], "a voided vote of someone who has left");
    assert_eq!(chosen("by=cy").await, ["by a deputy"]);
    assert_eq!([chosen("by=nobody").await, chosen("by=cy&agent=mailer").await], [[""; 0]; 2]);
    assert_eq!(chosen("agent=mailer").await, ["other"]);
    assert_eq!(chosen("agent=payer").await.len(), ids.len());
    assert_eq!(world.owner.get("/v1/approvals?by=cy").await.column("id"), [ids["by a deputy"].clone()]);
    world.owner.get("~/records?by=").await.invalid("by");

    // The end is left out, so that two periods which meet hold each thing once.
    let time = text(&world.read(&other).await["created_at"]).replace('+', "%2B");
    for list in ["/v1/approvals?status=all&", "~/records?", "~/events?", "~/actions?"] {
        let count = async |filter: &str| world.owner.get(&format!("{list}limit=200&{filter}")).await.items().len();
        let (before, after) = (count(&format!("until={time}")).await, count(&format!("since={time}")).await);
        assert_eq!((before + after, after), (count("").await, usize::from(list != "~/actions?")), "{list}");
    }
}

#[tokio::test]
async fn records_come_in_pages_that_fit_and_an_approver_gets_only_their_own() {
    let world = World::new().await;
    let dev = world.join("dev", "approver").await;
    let own = world.agent_of(&dev).await.asked(json!({})).await;
    for _ in 0..9 {
        world.ask(json!({"inputs": {"text": "a".repeat(250_000)}})).await;
    }
    let (mut pages, mut query) = (Vec::new(), Some(format!("until={}", in_days(1).replace('+', "%2B"))));
    while let Some(from) = query {
        let page = world.owner.get(&format!("~/records?{from}")).await;
        pages.push(page.items().len());
        query = page.ok()["next_cursor"].as_str().map(|cursor| format!("cursor={cursor}"));
    }
    assert_eq!(pages, [4, 4, 2]);
    assert_eq!(dev.get("~/records").await.column("id"), [own.as_str()]);
    dev.get(&format!("/v1/approvals/{own}/policy")).await.refused(403, "forbidden");
    world.owner.get("~/records?order=deadline").await.invalid("newest first");
}

#[tokio::test]
async fn each_layer_of_the_policy_reads_as_it_stood_for_a_request() {
    let world = World::new().await;
    let policy_of =
        async |id: &str| world.owner.get(&format!("/v1/approvals/{id}/policy")).await.ok()["layers"].clone();
    let first = world.ask(json!({})).await;
    world.owner.put("~/policy", json!({"approval_policy": {"gates": ["a"]}, "spending_limit_credits": 5})).await.ok();
    let assignment = world.assignment(json!({"gates": ["b"]})).await;
    let schedule = json!({"workflow_assignment_id": assignment, "approval_policy": {"gates": ["c"]}});
    let schedule = world.create("schedules", schedule).await;
    world.assignment(json!({"gates": ["another's"]})).await;
    let second = world.ask(json!({"schedule_id": schedule})).await;
    world.settings_token().await.put("~/policy", json!({"approval_policy": {"gates": ["d"]}})).await.ok();
    world.owner.patch(&format!("~/assignments/{assignment}"), json!({"approval_policy": {}})).await.ok();
    let third = world.ask(json!({})).await;
    world.sql(r#"update agents.policies set approval_policy = '{"gates": ["by hand"]}'"#).await;
    let fourth = world.ask(json!({})).await;

    assert_eq!(policy_of(&first).await[0]["approval_policy"], json!({}));
    let (layers, versions) = (policy_of(&second).await, world.read(&second).await["policy_versions"].clone());
    for (layer, gate) in layers.as_array().unwrap().iter().zip(["a", "b", "c"]) {
        assert_eq!((&layer["approval_policy"], &layer["set_by"]), (&json!({"gates": [gate]}), &json!("owner")));
        assert_eq!(layer["policy_version"], versions[text(&layer["layer"])]);
    }
    assert_eq!((&layers[0]["spending_limit_credits"], &layers[2]["layer"]), (&json!(5), &json!("schedule")));
    assert_eq!(policy_of(&third).await[0]["set_by"], "the settings token \"ci\"");
    assert!(policy_of(&fourth).await[0]["approval_policy"].is_null());
}

#[tokio::test]
async fn a_request_of_a_release_has_its_policy_too() {
    let read = |name| std::fs::read_to_string(releases::of("0.2.0").join(name)).unwrap();
    let world = World::restored(&read("database.sql")).await;
    let [owner, _] = crate::release::users_of(&world, &serde_json::from_str(&read("answers.json")).unwrap());
    let id = &world.sql("select id from agents.team_runs where rules @> '[{\"layer\": \"assignment\"}]'").await[0];
    let layers = owner.get(&format!("/v1/approvals/{id}/policy")).await.ok()["layers"].clone();
    assert!(layers[1]["approval_policy"]["rules"].is_array() && layers[1]["policy_version"].is_null(), "{layers}");
}

#[tokio::test]
async fn the_action_logs_cursor_gives_a_change_that_commits_late() {
    let world = World::new().await;
    let auditor = world.join("auditor", "auditor").await;
    let slow = server::connect("postgres", &world.database).await;
    let change = format!("begin; select agents.log_action('{}', 'slow', '{{}}')", world.owner.workspace);
    slow.batch_execute(&change).await.unwrap();
    world.create("endpoints", json!({"kind": "webhook", "url": "http://127.0.0.1:1/?key=hidden"})).await;

    let page = auditor.get("~/actions").await;
    assert_eq!(
        page.column("action_type").first().zip(page.column("action_type").last()).unwrap(),
        (&"workspace_created".into(), &"endpoint_created".into())
    );
    assert!(!page.text.contains("hidden"));
    slow.batch_execute("commit").await.unwrap();
    let next = auditor.get(&format!("~/actions?cursor={}", text(&page.ok()["resume_cursor"]))).await;
    assert_eq!(next.column("action_type"), ["slow"]);
    assert_eq!(auditor.get(&format!("~/actions?cursor={}", text(&next.ok()["resume_cursor"]))).await.items().len(), 0);
    assert_eq!(auditor.get("~/actions?by=auditor").await.column("actor_handle"), ["auditor"]);
}
