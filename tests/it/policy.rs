use crate::harness::*;

const MANDATORY: &str = "create_agent add_team_member grant_lens grant_tool grant_model publish_output \
    external_message paid_provider_call spend_threshold delete_data modify_schedule expand_permissions";

/// Why a request is gated. The dry run must say the same, and write nothing.
async fn reason(world: &World, mut ask: Value) -> String {
    ask["requested_action"] = "Do it".into();
    let before = world.all_rows().await;
    let explained = world.owner.post("~/policy/explain", ask.clone()).await.ok();
    assert_eq!(world.all_rows().await, before);
    let approval = world.agent.ask(ask).await.ok();
    for field in ["approval_status", "gate_kind", "gate_reason", "gate_layer", "quorum"] {
        assert_eq!(explained[field], approval[field], "{field}");
    }
    let is_gated = approval["gate_reason"] != "not_gated";
    assert_eq!(approval["approval_status"], if is_gated { "pending" } else { "not_required" });
    assert_eq!(explained["expires_at"].is_string(), is_gated);
    text(&approval["gate_reason"])
}

#[tokio::test]
async fn without_a_policy_everything_needs_approval() {
    assert_eq!(reason(&World::new().await, json!({"gate_kind": "read"})).await, "requires_approval");
}

#[tokio::test]
async fn the_twelve_gates_hold_however_they_are_spelt() {
    let world = World::with_policy(json!({"requiresApproval": false, "gates": []})).await;
    for kind in MANDATORY.split_whitespace().chain([" Delete-Data ", "DELETE DATA"]) {
        assert_eq!(reason(&world, json!({"gate_kind": kind})).await, "mandatory_gate", "{kind}");
    }
    assert_eq!(reason(&world, json!({"gate_kind": "read_file"})).await, "not_gated");
    assert_eq!(reason(&world, json!({})).await, "not_gated");
}

#[tokio::test]
async fn a_typo_does_not_open_a_gate() {
    let world = World::with_policy(json!({"requiresApproval": false, "gates": ["Issue Refund"]})).await;
    for kind in
        ["delete_dat", "deletedata", "dleete_data", "delete_dataxx", "dеlete_data", "isue_refnd", "publish_outpt"]
    {
        let ask = json!({"gate_kind": kind, "context": {"visibility": "private"}});
        assert_eq!(reason(&world, ask).await, "similar_to_gate", "{kind}");
    }
    assert_eq!(reason(&world, json!({"gate_kind": "issue-refund"})).await, "policy_gate");
    assert_eq!(reason(&world, json!({"gate_kind": "delete_dataxyz"})).await, "not_gated");
}

#[tokio::test]
async fn a_gate_with_a_condition_passes_only_on_a_stated_fact() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    for (kind, context, passes) in [
        ("publish_output", json!({"visibility": "private"}), true),
        ("publish_output", json!({"visibility": "unlisted"}), true),
        ("publish_output", json!({"visibility": "public"}), false),
        ("publish_output", json!({"visibility": ["private"]}), false),
        ("paid_provider_call", json!({"has_provider_key": true, "support_level": "byok_only"}), true),
        ("paid_provider_call", json!({"support_level": "full"}), true),
        ("paid_provider_call", json!({"support_level": "byok_only"}), false),
        ("paid_provider_call", json!({"support_level": "BYOK-only"}), false),
        ("paid_provider_call", json!({"support_level": ""}), false),
        ("paid_provider_call", json!({"has_provider_key": "true", "support_level": null}), false),
        ("spend_threshold", json!({"projected_cost_credits": 0}), false),
    ] {
        let found = reason(&world, json!({"gate_kind": kind, "context": context})).await;
        assert_eq!(found, if passes { "not_gated" } else { "mandatory_gate" }, "{kind} {context}");
    }
}

#[tokio::test]
async fn a_cost_over_the_limit_is_gated_whatever_the_kind() {
    let world = World::new().await;
    let policy = json!({"approval_policy": {"requiresApproval": false}, "spending_limit_credits": 100});
    world.owner.put("~/policy", policy).await.ok();
    for (kind, cost, expected) in [
        ("spend_threshold", json!(100), "not_gated"),
        ("spend_threshold", json!(null), "mandatory_gate"),
        ("spend_threshold", json!(100.01), "spending_limit"),
        ("read", json!(101), "spending_limit"),
        ("read", json!("5"), "spending_limit"),
        ("read", json!(-1), "spending_limit"),
        ("read", json!(null), "not_gated"),
    ] {
        let ask = json!({"gate_kind": kind, "context": {"projected_cost_credits": cost}});
        assert_eq!(reason(&world, ask).await, expected, "{kind} {cost}");
    }
    let barely = r#"{"requested_action": "x", "context": {"projected_cost_credits": 100.00000000000000000001}}"#;
    assert_eq!(world.agent.send("POST", "/v1/approvals", barely).await.ok()["gate_reason"], "spending_limit");
}

#[tokio::test]
async fn the_most_specific_layer_wins_but_gates_add_up_and_the_largest_quorum_holds() {
    let world = World::new().await;
    world.join("second", "co_owner").await;
    world.set_policy(json!({"gates": ["refund"], "timeoutMinutes": 600, "quorum": 2})).await;
    let lax = json!({"requiresApproval": false, "gates": ["deploy"], "timeoutMinutes": 60, "quorum": 1});
    let assignment = world.assignment(lax).await;
    let strict = json!({"requiresApproval": true, "timeoutMinutes": 5});
    let schedule =
        world.create("schedules", json!({"workflow_assignment_id": assignment, "approval_policy": strict})).await;
    for (mut ask, expected, layer, minutes) in [
        (json!({}), "requires_approval", "default", 600),
        (json!({"workflow_assignment_id": assignment}), "not_gated", "assignment", 60),
        (json!({"workflow_assignment_id": assignment, "gate_kind": "refund"}), "policy_gate", "workspace", 60),
        (json!({"schedule_id": schedule, "gate_kind": "deploy"}), "policy_gate", "assignment", 5),
        (json!({"schedule_id": schedule}), "requires_approval", "schedule", 5),
    ] {
        assert_eq!(reason(&world, ask.clone()).await, expected);
        ask = world.agent.ask(ask).await.ok();
        assert_eq!((&ask["gate_layer"], &ask["quorum"], minutes_to_decide(&ask)), (&json!(layer), &json!(2), minutes));
    }
}

#[tokio::test]
async fn a_later_policy_does_not_alter_a_request() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    let before = world.read(&id).await;
    world.set_policy(json!({"requiresApproval": false, "timeoutMinutes": 1})).await;
    assert_eq!(world.read(&id).await, before);
}

#[tokio::test]
async fn a_scheduled_run_takes_its_assignment_and_template_and_needs_an_active_schedule() {
    let world = World::new().await;
    let assignment = world.assignment(json!({})).await;
    let template = json!({"topic": "news", "style": {"tone": "dry", "words": 100}});
    let id =
        world.create("schedules", json!({"workflow_assignment_id": assignment, "inputs_template": template})).await;
    let run = world.agent.ask(json!({"schedule_id": id, "inputs": {"style": {"words": null}}})).await.ok();
    assert_eq!(run["inputs"], json!({"topic": "news", "style": {"tone": "dry", "words": null}}));
    assert_eq!((&run["workflow_assignment_id"], &run["detached"]), (&json!(assignment), &json!(true)));
    let other = world.assignment(json!({"requiresApproval": false})).await;
    world.agent.ask(json!({"schedule_id": id, "workflow_assignment_id": other})).await.invalid("assignment");
    world.owner.patch(&format!("~/schedules/{id}"), json!({"is_active": false})).await.ok();
    world.agent.ask(json!({"schedule_id": id})).await.refused(409, "schedule_inactive");
}

#[tokio::test]
async fn a_schedule_that_becomes_active_and_ungated_by_either_change_is_logged() {
    let world = World::new().await;
    let (lax, assignment) = (json!({"requiresApproval": false}), world.assignment(json!({})).await);
    let new = json!({"workflow_assignment_id": assignment, "is_active": false, "approval_policy": lax});
    let id = world.create("schedules", new).await;
    for (change, expected) in [
        (json!({}), 0),
        (json!({"is_active": true}), 1),
        (json!({"inputs_template": {"a": 1}}), 1),
        (json!({"approval_policy": {}}), 1),
        (json!({"approval_policy": lax}), 2),
    ] {
        world.owner.patch(&format!("~/schedules/{id}"), change).await.ok();
        let logs = world.action_logs().await;
        assert_eq!(logs.iter().filter(|action| *action == "approval_bypass_attempted").count(), expected);
    }
    world.create("schedules", json!({"workflow_assignment_id": assignment, "approval_policy": lax})).await;
    assert_eq!(world.action_logs().await[..2], ["schedule_created", "approval_bypass_attempted"]);
}

#[tokio::test]
async fn a_bound_token_cannot_pick_a_laxer_policy_or_see_other_assignments() {
    let world = World::with_policy(json!({"requiresApproval": false})).await;
    let (strict, lax) = (world.assignment(json!({"requiresApproval": true})).await, world.assignment(json!({})).await);
    let token = world.owner.post("~/agent-tokens", json!({"name": "bot", "workflow_assignment_id": strict})).await.ok();
    let bound = world.agent.with_token(&token["token"]);
    assert_eq!(bound.ask(json!({})).await.ok()["approval_status"], "pending");
    bound.ask(json!({"workflow_assignment_id": lax})).await.refused(403, "forbidden");
    let anothers = world.ask(json!({"workflow_assignment_id": lax, "detached": true})).await;
    bound.claim(&anothers).await.refused(404, "not_found");
    assert_eq!(bound.claim_next().await.status, 204);
}

#[tokio::test]
async fn a_policy_that_is_not_understood_is_refused_by_its_key() {
    let world = World::new().await;
    for (key, values) in [
        ("requiresAproval", json!([false])),
        ("requiresApproval", json!(["false", 0, null])),
        ("gates", json!(["refund", [1], [" "], [["a"]], {}])),
        ("timeoutMinutes", json!([0, -1, 1.5, "5", 525_601, [5]])),
        ("quorum", json!([0, 2, "1", [1]])),
    ] {
        for value in values.as_array().unwrap() {
            world.owner.put("~/policy", json!({"approval_policy": {key: value}})).await.invalid(key);
        }
    }
}

#[tokio::test]
async fn the_table_of_capitals_is_unicodes() {
    let pairs = World::new().await.sql("select key || value from jsonb_each_text(agents.small_letters())").await;
    for pair in &pairs {
        let capital = pair.chars().next().unwrap();
        assert_eq!(capital.to_lowercase().next(), pair.chars().nth(1), "{capital}");
    }
    // A later Unicode adds pairs, and changes none.
    let capitals = ('\u{80}'..=char::MAX).filter(|letter| letter.to_lowercase().next() != Some(*letter));
    assert!(char::UNICODE_VERSION.0 > 17 || capitals.count() == pairs.len());
}

#[tokio::test]
async fn a_character_that_casefolds_to_several_is_still_one_edit() {
    let world = World::with_policy(json!({"requiresApproval": false, "gates": ["überweisung_groß"]})).await;
    for kind in ["delete_data…", "delete_data™x", "überweisung_gr", "ＤＥＬＥＴＥ_ＤＡＴ"] {
        assert_eq!(reason(&world, json!({"gate_kind": kind})).await, "similar_to_gate", "{kind}");
    }
    let paid = json!({"gate_kind": "paid_provider_call", "context": {"support_level": "byok_only…"}});
    assert_eq!(reason(&world, paid).await, "mandatory_gate");
    let grant = json!({"workflow_id": world.workflow().await, "gate_kind": "ＣＲＥＡＴＥ_ＡＧＥＮＴ"});
    world.owner.post("~/standing-approvals", grant).await.invalid("power");
}

#[tokio::test]
async fn a_request_that_no_rule_allows_says_so() {
    let world = World::new().await;
    let why = async |fields| text(&world.agent.ask(fields).await.ok()["gate_explanation"]);
    assert_eq!(why(json!({})).await, "The default policy requires approval for every request.");
    let rules = json!([{"name": "reads", "if": {"gate_kind": "read", "inputs.n": {"lt": 5}}, "then": "allow"}]);
    world.set_policy(json!({"rules": rules})).await;
    for fields in [json!({"gate_kind": "write"}), json!({"gate_kind": "read"})] {
        assert_eq!(why(fields).await, "No rule allows it, so a person decides.");
    }
    let strict = world.assignment(json!({"requiresApproval": true})).await;
    assert_eq!(
        why(json!({"gate_kind": "read", "inputs": {"n": 1}, "workflow_assignment_id": strict})).await,
        "The assignment policy requires approval, and no workspace rule can lift that."
    );
}
