use crate::harness::*;

#[tokio::test]
async fn the_examples_of_rfc_7396_hold() {
    let world = World::new().await;
    for [target, patch, result] in [
        [r#"{"a":"b"}"#, r#"{"a":"c"}"#, r#"{"a":"c"}"#],
        [r#"{"a":"b"}"#, r#"{"b":"c"}"#, r#"{"a":"b","b":"c"}"#],
        [r#"{"a":"b"}"#, r#"{"a":null}"#, r#"{}"#],
        [r#"{"a":"b","b":"c"}"#, r#"{"a":null}"#, r#"{"b":"c"}"#],
        [r#"{"a":["b"]}"#, r#"{"a":"c"}"#, r#"{"a":"c"}"#],
        [r#"{"a":"c"}"#, r#"{"a":["b"]}"#, r#"{"a":["b"]}"#],
        [r#"{"a":{"b":"c"}}"#, r#"{"a":{"b":"d","c":null}}"#, r#"{"a":{"b":"d"}}"#],
        [r#"{"a":[{"b":"c"}]}"#, r#"{"a":[1]}"#, r#"{"a":[1]}"#],
        [r#"["a","b"]"#, r#"["c","d"]"#, r#"["c","d"]"#],
        [r#"{"a":"b"}"#, r#"["c"]"#, r#"["c"]"#],
        [r#"{"a":"foo"}"#, r#"null"#, r#"null"#],
        [r#"{"a":"foo"}"#, r#""bar""#, r#""bar""#],
        [r#"{"e":null}"#, r#"{"a":1}"#, r#"{"e":null,"a":1}"#],
        [r#"[1,2]"#, r#"{"a":"b","c":null}"#, r#"{"a":"b"}"#],
        [r#"{}"#, r#"{"a":{"bb":{"ccc":null}}}"#, r#"{"a":{"bb":{}}}"#],
    ] {
        let holds = world.sql(&format!("select agents.merge_patch('{target}', '{patch}') = '{result}'")).await;
        assert_eq!(holds, ["t"], "{target} {patch}");
    }
}

#[tokio::test]
async fn the_claim_gets_the_merged_inputs_and_the_request_keeps_what_was_asked() {
    let world = World::new().await;
    let inputs = json!({"topic": "old", "cc": ["all"], "limits": {"words": 800, "links": null}});
    let id = world.ask(json!({"inputs": inputs})).await;
    world.owner.modify(&id, json!({"topic": "new", "cc": null, "limits": {"words": 200}})).await.ok();
    let run = world.agent.claim(&id).await.ok();
    assert_eq!(run["effective_inputs"], json!({"topic": "new", "limits": {"words": 200, "links": null}}));
    assert_eq!(run["inputs"], inputs);
}

#[tokio::test]
async fn numbers_keep_every_digit_from_the_ask_and_the_edit_to_the_claim() {
    let world = World::new().await;
    let (asked, edited) = ("123456789012345678901234567890.10", "0.1000000000000000000000001");
    let ask = format!(r#"{{"requested_action": "Pay", "inputs": {{"a": {asked}}}}}"#);
    let id = text(&world.agent.send("POST", "/v1/approvals", ask).await.ok()["id"]);
    let edit = format!(r#"{{"decision": "modified", "modifications": {{"inputs": {{"b": {edited}}}}}}}"#);
    world.owner.send("POST", &format!("/v1/approvals/{id}/decision"), edit).await.ok();
    let claim = world.agent.claim(&id).await.text;
    assert!(claim.contains(&format!(r#""effective_inputs":{{"a": {asked}, "b": {edited}}}"#)), "{claim}");
}

#[tokio::test]
async fn an_edit_is_never_dropped_in_silence() {
    let world = World::new().await;
    let id = world.ask(json!({"inputs": {"topic": "old"}})).await;
    for (decision, modifications, cause) in [
        ("modified", json!({"topic": "new"}), r#"inside {"inputs""#),
        ("modified", json!({"inputs": {}, "gate_kind": "read"}), "gate_kind"),
        ("modified", json!({"inputs": [1]}), "must be a JSON object"),
        ("modified", json!({}), "must be a JSON object"),
        ("modified", json!("x"), "must be an object"),
        ("modified", json!(null), "needs modifications"),
        ("rejected", json!({"inputs": {}}), "rejection"),
    ] {
        world.owner.decide(&id, json!({"decision": decision, "modifications": modifications})).await.invalid(cause);
    }
    let yes = json!({"decision": "approved", "modifications": {"inputs": {"topic": "new"}}});
    assert_eq!(world.owner.decide(&id, yes).await.ok()["effective_inputs"], json!({"topic": "new"}));
    assert_eq!(world.events(&id).await, ["approval_pending", "approval_modified"]);
}
