use crate::harness::*;

#[tokio::test]
async fn pages_hold_each_request_once_while_the_queue_changes() {
    let world = World::new().await;
    let mut expected = Vec::new();
    for _ in 0..7 {
        expected.push(world.ask(json!({})).await);
    }
    // With equal times, only the id tells where a page ended.
    world.sql("update agents.team_runs set created_at = now() - interval '1 hour'").await;
    expected.sort_by(|a, b| b.cmp(a));
    let (mut found, mut cursor) = (Vec::new(), Some(String::new()));
    while let Some(after) = cursor {
        let page = world.owner.get(&format!("/v1/approvals?limit=3{after}")).await;
        found.extend(page.column("id"));
        cursor = page.ok()["next_cursor"].as_str().map(|cursor| format!("&cursor={cursor}"));
        world.owner.approve(found.last().unwrap()).await.ok();
        world.ask(json!({})).await;
    }
    assert_eq!(found, expected);
}

#[tokio::test]
async fn each_filter_narrows_the_list() {
    let world = World::new().await;
    let (team, workflow) = (uuid(), world.workflow().await);
    world.age(&world.ask(json!({})).await, "2 hours").await;
    let ask =
        json!({"requested_action": "Pay 100% NOW", "gate_kind": "pay_out", "team_id": team, "workflow_id": workflow});
    let id = world.ask(ask).await;
    let hour_ago = (chrono::Utc::now() - chrono::TimeDelta::hours(1)).format("%FT%TZ");
    let filters = format!("gate_kind=Pay-Out team_id={team} workflow_id={workflow} since={hour_ago} q=now q=%25");
    for filter in filters.split(' ') {
        assert_eq!(world.owner.get(&format!("/v1/approvals?{filter}")).await.column("id"), [id.as_str()], "{filter}");
    }
    let mailer = world.another_agent(json!({"name": "the-mailer"})).await;
    let mailed = text(&mailer.ask(json!({})).await.ok()["id"]);
    assert_eq!(world.owner.get("/v1/approvals?q=the-mail").await.column("id"), [mailed.as_str()]);
    mailer.withdraw(&mailed).await.ok();
    world.owner.reject(&id).await.ok();
    for (status, count) in [("pending", 1), ("rejected", 1), ("approved", 0), ("all", 3)] {
        assert_eq!(world.owner.get(&format!("/v1/approvals?status={status}")).await.items().len(), count);
    }
}

#[tokio::test]
async fn a_list_holds_neither_inputs_nor_edits() {
    let world = World::new().await;
    let id = world.ask(json!({"inputs": {"card": "private"}})).await;
    world.owner.modify(&id, json!({"card": "private too"})).await.ok();
    let list = world.owner.get("/v1/approvals?status=all").await;
    assert!(list.text.contains(&id) && !list.text.contains("private"));
}

#[tokio::test]
async fn repeats_are_the_earlier_requests_with_the_same_action_and_inputs() {
    let world = World::new().await;
    let ask = json!({"inputs": {"to": "all"}});
    let first = world.ask(ask.clone()).await;
    world.ask(json!({"inputs": {"to": "some"}})).await;
    world.neighbour().await.1.ask(ask.clone()).await.ok();
    let again = world.ask(ask).await;
    assert_eq!(world.owner.get(&format!("/v1/approvals/{again}/repeats")).await.column("id"), [first]);
}

#[tokio::test]
async fn asking_again_and_again_does_not_bury_a_rejection() {
    let world = World::new().await;
    let rejected = world.ask(json!({})).await;
    world.owner.reject(&rejected).await.ok();
    let mut withdrawn = Vec::new();
    for _ in 0..12 {
        withdrawn.insert(0, world.ask(json!({})).await);
        world.agent.withdraw(&withdrawn[0]).await.ok();
    }
    let repeats = world.owner.get(&format!("/v1/approvals/{}/repeats", world.ask(json!({})).await)).await;
    assert_eq!(repeats.column("id"), [&withdrawn[..9], &[rejected]].concat());
}

#[tokio::test]
async fn the_queue_can_be_paged_by_deadline() {
    let world = World::new().await;
    let (mut soon, mut late) = (Vec::new(), Vec::new());
    let old = world.ask(json!({})).await;
    world.age(&old, "23 hours").await;
    for (minutes, ids) in [(10, &mut soon), (9000, &mut late)] {
        let assignment = world.assignment(json!({"timeoutMinutes": minutes})).await;
        for _ in 0..3 {
            ids.push(world.ask(json!({"workflow_assignment_id": assignment})).await);
        }
    }
    // With equal deadlines, only the id tells where a page ended.
    world.sql("update agents.team_runs set policy_deadline = now() + '5 minutes' where timeout_minutes = 10").await;
    soon.sort_by(|a, b| b.cmp(a));
    for filter in ["", "&q=do"] {
        let (mut found, mut cursor) = (Vec::new(), Some(String::new()));
        while let Some(after) = cursor {
            let page = world.owner.get(&format!("/v1/approvals?order=deadline&limit=2{filter}{after}")).await;
            found.extend(page.column("id"));
            cursor = page.ok()["next_cursor"].as_str().map(|cursor| format!("&cursor={cursor}"));
        }
        assert_eq!(found, [&soon[..], std::slice::from_ref(&old), &late].concat());
    }
    world.owner.get("/v1/approvals?order=deadline&status=all").await.invalid("order");
}

#[tokio::test]
async fn a_preview_has_the_first_inputs_in_the_agents_order_each_cut_short() {
    let world = World::new().await;
    let inputs = r#"{"zebra": "a\n  b", "id": 1.50, "argv": ["ls", 2], "rows": [{}, {}], "no": null, "o": {"k": []}}"#;
    let long = format!(r#"{{"{}": "{}", "b": []}}"#, "k".repeat(99), "v".repeat(99_000));
    for inputs in ["{}", inputs, &long] {
        let body = format!(r#"{{"requested_action": "Do it", "inputs": {inputs}}}"#);
        world.agent.send("POST", "/v1/approvals", body).await.ok();
    }
    let previews = world.owner.get("/v1/approvals?preview=true").await.items();
    let expected = [
        json!(format!("{}…{}: {}… · b: []", "k".repeat(11), "k".repeat(12), "v".repeat(47))),
        json!(r#"zebra: a b · id: 1.50 · argv: ls 2 · rows: 2 items · no: null · o: {"k": []}"#),
        Value::Null,
    ];
    assert_eq!(Vec::from_iter(previews.iter().map(|item| item["inputs_preview"].clone())), expected);
}

#[tokio::test]
async fn the_order_of_fields_is_kept_and_does_not_make_an_ask_another() {
    let world = World::new().await;
    let ask = async |inputs: &str| {
        let body = format!(r#"{{"requested_action": "Do it", "inputs": {inputs}}}"#);
        text(&world.agent.with_key("once").send("POST", "/v1/approvals", body).await.ok()["id"])
    };
    let id = ask(r#"{"subject": "secret", "to": 1}"#).await;
    assert_eq!(ask(r#"{"to": 1, "subject": "secret"}"#).await, id);
    assert_eq!(world.read(&id).await["field_order"], r#"{"inputs": {"subject": 0,"to": 0}}"#);
}

#[tokio::test]
async fn a_list_previews_what_was_approved_and_says_that_it_was_edited() {
    let world = World::new().await;
    let ask = r#"{"requested_action": "Pay", "inputs": {"payee": "ACME", "cents": 900, "memo": "x"}}"#;
    for edit in [None, Some(json!({"cents": 9, "memo": null, "by": "wire"}))] {
        let id = text(&world.agent.send("POST", "/v1/approvals", ask).await.ok()["id"]);
        match edit {
            Some(edit) => world.owner.modify(&id, edit).await.ok(),
            None => world.owner.approve(&id).await.ok(),
        };
    }
    let listed = world.owner.get("/v1/approvals?status=approved&preview=true").await;
    assert_eq!(
        listed.column("inputs_preview"),
        ["payee: ACME · cents: 9 · by: wire", "payee: ACME · cents: 900 · memo: x"]
    );
    assert_eq!(
        Vec::from_iter(listed.items().iter().map(|item| item["was_edited"].as_bool())),
        [Some(true), Some(false)]
    );
}
