use crate::harness::*;

async fn running() -> (World, String) {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let id = world.agent.claiming("claim").asked(json!({})).await;
    (world, format!("/v1/approvals/{id}"))
}

#[tokio::test]
async fn a_result_is_kept_exactly_and_once_and_is_in_no_list_event_or_webhook() {
    let (world, path) = running().await;
    let finish = |result| format!(r#"{{"status": "completed", "result": {result}, "result_is_cut": true}}"#);
    for result in [r#"["xyzzy", 0.1000000000000000000001]"#, "2"] {
        let run = world.agent.send("POST", &format!("{path}/finish"), finish(result)).await;
        assert!(run.text.contains(r#""result":["xyzzy", 0.1000000000000000000001]"#), "{run:?}");
        assert_eq!(run.ok()["metadata"]["result_is_cut"], true);
    }
    for other in ["/v1/approvals?status=all&preview=true", "~/events"] {
        assert!(!world.owner.get(other).await.text.contains("xyzzy"));
    }
    assert!(world.owner.post(&format!("{path}/erase"), json!({})).await.ok().get("result").is_none());
    assert!(!world.dump(&["--data-only"]).contains("xyzzy"));
}

#[tokio::test]
async fn a_result_past_its_limits_is_refused_and_the_run_stays_open() {
    let (world, path) = running().await;
    let finish = async |fields: String| {
        world.agent.send("POST", &format!("{path}/finish"), format!(r#"{{"status": "completed", {fields}}}"#)).await
    };
    let text = |bytes: usize| format!(r#""result": "{}""#, "a".repeat(bytes - 2));
    finish(text(16 * 1024 + 1)).await.refused(413, "too_large");
    finish(r#""result": [1e9000, 1e9000]"#.into()).await.refused(413, "too_large");
    finish(format!(r#""result": {}{}"#, "[".repeat(65), "]".repeat(65))).await.invalid("64 levels");
    finish(r#""result": "\u0000""#.into()).await.invalid("result");
    finish(r#""result_is_cut": true"#.into()).await.invalid("needs a result");
    assert_eq!(world.owner.get(&path).await.ok()["status"], "running");
    assert_eq!(finish(text(16 * 1024)).await.ok()["status"], "completed");
}
