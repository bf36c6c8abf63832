//! The outbox: who gets which event, and what follows a failure.

use crate::harness::{
    receiver::{Answer::Status, Receiver},
    *,
};

async fn subscribe(world: &World, receiver: &Receiver) -> String {
    world.create("endpoints", json!({"kind": "webhook", "url": receiver.url})).await
}

fn events(receiver: &Receiver) -> Vec<String> {
    let mut events: Vec<_> = receiver.posts().iter().map(|post| text(&post.json()["event"])).collect();
    events.sort();
    events.dedup();
    events
}

#[tokio::test]
async fn the_operators_url_gets_exactly_version_1_of_approval_pending_and_nothing_else() {
    let (world, receiver) = (World::new().await, Receiver::ok().await);
    world.admin.set_setting("approval_webhook_url", Some(&receiver.url)).await.unwrap();
    let (team, run, assignment) = (uuid(), uuid(), world.assignment(json!({})).await);
    let ask = json!({
        "gate_kind": "publish_output", "inputs": {"a": 1},
        "team_id": team, "workflow_run_id": run, "workflow_assignment_id": assignment,
    });
    let approval = world.owner.approve(&world.ask(ask).await).await.ok();
    world.deliver().await;
    let [post] = &receiver.posts()[..] else { panic!("one post") };
    let expected = json!({
        "webhook_version": 1, "event": "approval_pending", "team_run_id": approval["id"],
        "ai_lenser_id": world.owner.workspace, "team_id": team, "workflow_id": approval["workflow_id"],
        "workflow_run_id": run, "workflow_assignment_id": assignment, "gate_kind": "publish_output",
        "requested_action": "Do it", "pending_since": format!("{}Z", &text(&approval["created_at"])[..19]),
    });
    assert_eq!(post.json(), expected);
    let headers = ["content-type", "x-lenserfight-webhook", "x-lenserfight-version"].map(|name| &post.headers[name]);
    assert_eq!(headers, ["application/json", "approval_pending", "1"]);
}

#[tokio::test]
async fn an_endpoint_gets_the_events_that_it_chose_of_its_own_workspace_and_no_inputs() {
    let world = World::new().await;
    let (all, few, theirs) = (Receiver::ok().await, Receiver::ok().await, Receiver::ok().await);
    subscribe(&world, &all).await;
    world.create("endpoints", json!({"kind": "webhook", "url": few.url, "events": ["approval_rejected"]})).await;
    world.neighbour().await.0.post("~/endpoints", json!({"kind": "webhook", "url": theirs.url})).await.ok();
    let ask = async || world.ask(json!({"inputs": {"card": "private"}})).await;
    world.owner.approve(&ask().await).await.ok();
    world.owner.modify(&ask().await, json!({"card": "private too"})).await.ok();
    world.owner.decide(&ask().await, json!({"decision": "rejected", "reason": "no"})).await.ok();
    world.agent.withdraw(&ask().await).await.ok();
    world.age(&ask().await, "2 days").await;
    world.sweep().await;
    world.deliver().await;
    let expected = ["granted", "modified", "pending", "rejected", "timed_out", "withdrawn"];
    assert_eq!(events(&all), expected.map(|event| format!("approval_{event}")));
    assert_eq!((all.posts().len(), few.posts().len(), theirs.posts().len()), (10, 1, 0));
    assert!(all.posts().iter().all(|post| !post.body.contains("private")));
    let rejection = few.posts()[0].json();
    assert!(rejection["reason"] == "no" && rejection["decision_by_lenser_id"] == world.owner.id, "{rejection}");
}

#[tokio::test]
async fn retries_follow_the_schedule_with_the_same_id_and_bytes_and_then_it_can_be_replayed() {
    let world = World::new().await;
    let receiver = Receiver::new([vec![Status(500); 10], vec![Status(204)]].concat()).await;
    subscribe(&world, &receiver).await;
    world.ask(json!({})).await;
    world.deliver().await;
    for step in [5, 300, 1800, 7200, 18_000, 36_000, 50_400, 72_000, 86_400] {
        let wait = "select extract(epoch from next_attempt_at - max(attempted_at))
            from agents.deliveries, agents.delivery_attempts group by next_attempt_at";
        let share = world.sql(wait).await[0].parse::<f64>().unwrap() / f64::from(step);
        assert!((0.8..=1.1).contains(&share), "{step}: {share}");
        assert_eq!(world.wakeups().await.len(), usize::from(step <= 900), "SQS delays by 15 minutes at most");
        world.retry().await;
    }
    let failed = world.deliveries().await.remove(0);
    assert_eq!((&failed["status"], &failed["failure_reason"]), (&json!("failed"), &json!("retries_exhausted")));
    world.create(&format!("deliveries/{}/replay", text(&failed["id"])), json!({})).await;
    world.deliver().await;
    assert_eq!(world.deliveries().await[0]["status"], "delivered");
    let posts = receiver.posts();
    assert_eq!(posts.len(), 11);
    assert!(posts.iter().all(|post| post.body == posts[0].body && failed["id"] == post.headers["webhook-id"]));
}

#[tokio::test]
async fn the_worker_wakes_itself_eight_times_in_a_row_at_most() {
    let (world, receiver) = (World::new().await, Receiver::new([Status(500)]).await);
    subscribe(&world, &receiver).await;
    world.ask(json!({})).await;
    let worker = world.worker(|settings| settings.retry_seconds = Some(vec![0; 20]));
    for _ in 0..20 {
        worker.deliver(&world.wakeups().await).await;
    }
    assert_eq!((receiver.posts().len(), world.sweep().await.relayed), (9, 1));
}

#[tokio::test]
async fn a_wake_up_that_is_doubled_or_early_sends_nothing_more() {
    let (world, receiver) = (World::new().await, Receiver::new([Status(500)]).await);
    subscribe(&world, &receiver).await;
    world.ask(json!({})).await;
    let worker = world.worker(|settings| settings.retry_seconds = Some(vec![600]));
    let doubled = [world.wakeups().await[0]; 2];
    tokio::join!(worker.deliver(&doubled), worker.deliver(&doubled));
    worker.deliver(&doubled).await;
    assert_eq!(receiver.posts().len(), 1);
}

#[tokio::test]
async fn an_endpoint_that_failed_for_five_days_is_disabled_and_what_it_missed_is_replayed() {
    let world = World::new().await;
    let receiver = Receiver::new([Status(500), Status(500), Status(500), Status(200)]).await;
    let path = format!("~/endpoints/{}", subscribe(&world, &receiver).await);
    let id = world.ask(json!({})).await;
    world.deliver().await;
    for (time, is_enabled) in [("4 days 23 hours", true), ("1 hour", false)] {
        world.sql(&format!("update agents.endpoints set failing_since = failing_since - interval '{time}'")).await;
        world.retry().await;
        assert_eq!(world.owner.get(&path).await.ok()["enabled"], is_enabled);
    }
    assert_eq!(world.action_logs().await[0], "endpoint_disabled");
    world.owner.approve(&id).await.ok();
    assert_eq!(world.owner.get("~/deliveries?status=failed").await.column("failure_reason"), ["endpoint_disabled"; 2]);

    let replay = async || world.owner.post("~/deliveries/replay", json!({"since": "2020-01-01T00:00:00Z"})).await.ok();
    assert_eq!(replay().await["replayed"], 0);
    world.owner.patch(&path, json!({"enabled": true})).await.ok();
    assert_eq!(replay().await["replayed"], 2);
    world.deliver().await;
    assert_eq!(world.owner.get("~/deliveries").await.column("status"), ["delivered"; 2]);
}

#[tokio::test]
async fn a_disabled_or_deleted_endpoint_gets_nothing() {
    let (world, receiver) = (World::new().await, Receiver::ok().await);
    let (disabled, deleted) = (subscribe(&world, &receiver).await, subscribe(&world, &receiver).await);
    world.ask(json!({})).await;
    world.owner.patch(&format!("~/endpoints/{disabled}"), json!({"enabled": false})).await.ok();
    world.owner.delete(&format!("~/endpoints/{deleted}")).await.ok();
    world.ask(json!({})).await;
    world.retry().await;
    assert_eq!(receiver.posts().len(), 0);
    world.owner.post(&format!("~/endpoints/{disabled}/test"), json!({})).await.refused(409, "endpoint_disabled");
    assert_eq!(world.owner.get("~/endpoints").await.column("id"), [disabled]);
}

#[tokio::test]
async fn after_a_rotation_both_secrets_sign_for_24_hours() {
    let (world, receiver) = (World::new().await, Receiver::ok().await);
    let id = subscribe(&world, &receiver).await;
    world.create(&format!("endpoints/{id}/rotate-secret"), json!({})).await;
    for (time, signatures) in [("23 hours", 2), ("1 hour", 1)] {
        world.sql(&format!("update agents.endpoints set rotated_at = rotated_at - interval '{time}'")).await;
        world.create(&format!("endpoints/{id}/test"), json!({})).await;
        world.deliver().await;
        assert_eq!(receiver.posts().pop().unwrap().headers["webhook-signature"].split(' ').count(), signatures);
    }
}

#[tokio::test]
async fn no_read_shows_a_signing_secret_or_a_slack_url() {
    let world = World::new().await;
    let hook = world.owner.post("~/endpoints", json!({"kind": "webhook", "url": "http://127.0.0.1:1/"})).await.ok();
    world.create("endpoints", json!({"kind": "slack", "url": "http://127.0.0.1:1/services/T0/hush"})).await;
    world.ask(json!({})).await;
    world.deliver().await;
    for collection in ["endpoints", "deliveries", "action-logs"] {
        let list = world.owner.get(&format!("~/{collection}")).await;
        assert!(list.items().len() >= 2 && !list.text.contains("hush") && !list.text.contains(&text(&hook["secret"])));
    }
}

#[tokio::test]
async fn finished_deliveries_are_pruned_after_30_days_and_events_never() {
    let (world, receiver) = (World::new().await, Receiver::ok().await);
    subscribe(&world, &receiver).await;
    let id = world.ask(json!({})).await;
    world.deliver().await;
    world.owner.approve(&id).await.ok();
    for (time, pruned) in [("29 days 23 hours", 0), ("2 hours", 1)] {
        let older =
            format!("finished_at = finished_at - interval '{time}', created_at = created_at - interval '{time}'");
        world.sql(&format!("update agents.deliveries set {older}")).await;
        assert_eq!(world.sweep().await.pruned, pruned);
    }
    assert_eq!(world.owner.get("~/deliveries").await.column("status"), ["pending"]);
    assert_eq!(world.events(&id).await.len(), 2);
}
