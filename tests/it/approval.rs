use crate::harness::*;

/// Brings a new request into a state by the steps named.
async fn after(world: &World, steps: &str) -> String {
    let id = world.ask(json!({"gate_kind": if steps.starts_with("free") { "read" } else { "delete_data" }})).await;
    for step in steps.split_whitespace().filter(|step| *step != "free") {
        match step {
            "expire" => {
                world.age(&id, "25 hours").await;
                assert_eq!(world.sweep().await.expired, 1);
            }
            _ => drop(take(world, &id, step).await.ok()),
        }
    }
    id
}

async fn take(world: &World, id: &str, step: &str) -> Reply {
    match step {
        "approve" => world.owner.approve(id).await,
        "modify" => world.owner.modify(id, json!({"n": 2})).await,
        "reject" => world.owner.reject(id).await,
        "withdraw" => world.agent.withdraw(id).await,
        "claim" => world.agent.claim(id).await,
        "complete" => world.agent.finish(id, "completed").await,
        "fail" => world.agent.finish(id, "failed").await,
        _ => unreachable!("{step}"),
    }
}

#[tokio::test]
async fn each_step_leads_to_its_state_and_leaves_one_event() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    for (steps, state, event) in [
        ("", "pending/blocked", "approval_pending"),
        ("free", "not_required/queued", "approval_not_required"),
        ("approve", "approved/queued", "approval_granted"),
        ("modify", "approved/queued", "approval_modified"),
        ("reject", "rejected/failed", "approval_rejected"),
        ("expire", "timed_out/cancelled", "approval_timed_out"),
        ("withdraw", "withdrawn/cancelled", "approval_withdrawn"),
        ("approve withdraw", "withdrawn/cancelled", "approval_withdrawn"),
        ("free withdraw", "withdrawn/cancelled", "approval_withdrawn"),
        ("approve claim", "approved/running", "run_claimed"),
        ("free claim", "not_required/running", "run_claimed"),
        ("approve claim complete", "approved/completed", "run_completed"),
        ("approve claim fail", "approved/failed", "run_failed"),
    ] {
        let id = after(&world, steps).await;
        let events = world.events(&id).await;
        assert_eq!((world.state(&id).await.as_str(), events.last().unwrap().as_str()), (state, event), "{steps}");
        assert_eq!(events.len(), 1 + steps.split_whitespace().filter(|step| *step != "free").count(), "{steps}");
        let may_run = state.starts_with("approved") || state.starts_with("not_required");
        assert_eq!(world.read(&id).await["effective_inputs"].is_object(), may_run, "{steps}");
    }
}

#[tokio::test]
async fn a_step_out_of_order_is_refused_by_name_and_changes_nothing() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    for (steps, refusals) in [
        ("", "claim:pending complete:pending"),
        ("free", "approve:already_decided reject:already_decided complete:not_claimed"),
        ("approve", "reject:already_decided modify:already_decided complete:not_claimed"),
        ("modify", "approve:already_decided"),
        ("reject", "approve:already_decided claim:rejected withdraw:rejected complete:rejected"),
        ("expire", "approve:expired reject:expired claim:expired withdraw:expired"),
        ("withdraw", "approve:withdrawn claim:withdrawn complete:withdrawn"),
        ("approve claim", "claim:already_claimed withdraw:already_claimed reject:already_decided"),
        ("approve claim complete", "claim:already_claimed fail:run_ended"),
    ] {
        let id = after(&world, steps).await;
        let before = world.all_rows().await;
        for (step, code) in refusals.split(' ').filter_map(|refusal| refusal.split_once(':')) {
            take(&world, &id, step).await.refused(409, code);
        }
        assert_eq!(world.all_rows().await, before, "{steps}");
    }
}

#[tokio::test]
async fn repeating_ones_own_step_succeeds_and_writes_nothing() {
    let world = World::new().await;
    for steps in ["approve", "modify", "reject", "withdraw", "approve claim complete"] {
        let id = after(&world, steps).await;
        let before = world.all_rows().await;
        take(&world, &id, steps.rsplit(' ').next().unwrap()).await.ok();
        assert_eq!(world.all_rows().await, before, "{steps}");
    }
    let decided = after(&world, "approve").await;
    world.join("second", "co_owner").await.approve(&decided).await.refused(409, "already_decided");
}

#[tokio::test]
async fn a_decision_records_who_when_why_and_what_in_metadata_and_in_its_event() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    let edit = json!({"inputs": {"topic": "new"}});
    let decision = json!({"decision": "modified", "reason": "stale", "modifications": edit});
    let metadata = &world.owner.decide(&id, decision).await.ok()["metadata"];
    let payload = &world.owner.get(&format!("/v1/approvals/{id}/events")).await.items()[1]["payload"];
    for record in [metadata, payload] {
        assert_eq!(record["decision_by_lenser_id"], world.owner.id);
        assert_eq!((&record["decision_reason"], &record["decision_modifications"]), (&json!("stale"), &edit));
        assert!(text(&record["decision_at"]).parse::<approvals::Time>().is_ok());
    }
}

#[tokio::test]
async fn a_rejection_fails_the_workflow_run_withdraws_unclaimed_siblings_and_refuses_new_ones() {
    let world = World::new().await;
    let in_run = json!({"workflow_run_id": uuid()});
    let mut ids = Vec::new();
    for _ in 0..4 {
        ids.push(world.ask(in_run.clone()).await);
    }
    world.owner.approve(&ids[2]).await.ok();
    world.owner.approve(&ids[3]).await.ok();
    world.agent.claim(&ids[3]).await.ok();
    world.owner.reject(&ids[0]).await.ok();
    for (id, state) in ids[1..].iter().zip(["withdrawn/cancelled", "withdrawn/cancelled", "approved/running"]) {
        assert_eq!(world.state(id).await, state);
    }
    assert_eq!(world.sql("select status from lenses.workflow_runs").await, ["failed"]);
    world.agent.ask(in_run.clone()).await.refused(409, "run_ended");
    world.neighbour().await.1.ask(in_run).await.ok();
}

#[tokio::test]
async fn not_even_the_schemas_owner_can_rewrite_a_request_or_its_history() {
    let world = World::new().await;
    let (pending, rejected) = (after(&world, "").await, after(&world, "reject").await);
    let claimed = after(&world, "approve claim").await;
    for (id, change, state) in [
        (&pending, "inputs = '{\"a\": 1}'", "LF403"),
        (&pending, "quorum = 1", "LF403"),
        (&pending, "created_at = now() + interval '1 day'", "LF403"),
        (&pending, "status = 'running'", "23514"),
        (&rejected, "approval_status = 'approved', status = 'queued'", "LF403"),
        (&claimed, "status = 'queued'", "LF403"),
    ] {
        assert_eq!(world.sql_error(&format!("update agents.team_runs set {change} where id = '{id}'")).await, state);
    }
    for table in ["agents.agent_run_events", "agents.action_logs"] {
        for sql in ["update T set ai_lenser_id = ai_lenser_id", "delete from T", "truncate T"] {
            assert_eq!(world.sql_error(&sql.replace('T', table)).await, "LF403", "{sql}");
        }
    }
}
