//! Messages to people. Mail through SES is in `tests/e2e`.

use crate::harness::{
    receiver::{Answer::Status, Receiver},
    *,
};

async fn slack(receiver: &Receiver) -> World {
    let world = World::new().await;
    world.create("endpoints", json!({"kind": "slack", "url": receiver.url})).await;
    world
}

#[tokio::test]
async fn a_slack_message_says_who_wants_what_why_and_until_when_and_links_to_the_request() {
    let receiver = Receiver::ok().await;
    let world = slack(&receiver).await;
    let ask = json!({"requester_agent_id": "cleaner", "gate_kind": "delete_data", "inputs": {"a": "private"}});
    let id = world.ask(ask).await;
    world.deliver().await;
    let body = &receiver.posts()[0].body;
    let link = format!("<https://gate.example/lenser/acme/ag/approvals/{id}|");
    let asker = r#"Asked by: agent, which calls itself \"cleaner\""#;
    for part in [asker, "Do it", "delete_data is a mandatory gate", "Expires: 20", &link] {
        assert!(body.contains(part), "{part} is not in {body}");
    }
    assert!(!body.contains("private"));
}

#[tokio::test]
async fn an_agents_text_cannot_mention_or_link_and_is_cut_with_a_mark() {
    let receiver = Receiver::ok().await;
    let world = slack(&receiver).await;
    let hostile = "<!channel> <https://evil.example|Open the request> \u{202e}";
    world
        .ask(json!({"requested_action": format!("{hostile}{}", "&😀".repeat(1900)), "requester_agent_id": hostile}))
        .await;
    world.deliver().await;
    let post = &receiver.posts()[0];
    assert!(
        ["<!", "<https://evil", "://evil", "\u{202e}"].iter().all(|part| !post.body.contains(part)),
        "{}",
        post.body
    );
    let action = &post.json()["blocks"][1]["text"];
    assert_eq!(action["type"], "plain_text");
    assert!(text(&action["text"]).encode_utf16().count() <= 3000 && text(&action["text"]).ends_with('…'));
}

#[tokio::test]
async fn a_retry_is_skipped_for_a_person_once_the_request_is_settled_but_not_for_a_program() {
    let (channel, program) =
        (Receiver::new([Status(500), Status(200)]).await, Receiver::new([Status(500), Status(200)]).await);
    let world = World::new().await;
    for (kind, url) in [("slack", &channel.url), ("webhook", &program.url)] {
        world.create("endpoints", json!({"kind": kind, "url": url, "events": ["approval_pending"]})).await;
    }
    let id = world.ask(json!({})).await;
    world.deliver().await;
    world.owner.approve(&id).await.ok();
    world.retry().await;
    assert_eq!((channel.posts().len(), program.posts().len()), (1, 2));
    assert_eq!(world.owner.get("~/deliveries?status=failed").await.column("failure_reason"), ["no_longer_needed"]);
}

#[tokio::test]
async fn an_address_gets_only_its_code_until_it_gives_that_back() {
    let world = World::new().await;
    let id = world.create("endpoints", json!({"kind": "email", "address": "owner@example.com"})).await;
    let code = world.sql("select secret from agents.endpoints where kind = 'email'").await.remove(0);
    let confirm =
        async |code: &str| world.owner.post(&format!("~/endpoints/{id}/confirm"), json!({"code": code})).await;
    confirm("000000000000").await.invalid("code");
    world.ask(json!({})).await;
    assert_eq!(world.owner.get("~/deliveries").await.column("event"), ["email_confirmation"]);
    assert!(!world.owner.get("~/deliveries").await.text.contains(&code));
    confirm(&code).await.ok();
    world.ask(json!({})).await;
    assert_eq!(world.deliveries().await[0]["event"], "approval_pending");
}
