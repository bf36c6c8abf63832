//! The callers that bring no judgment, and so get 0.2.0's evaluator.

use super::*;

/// Calls a function with the signature that 0.2.0 uses, and with the user's token in front.
async fn released(world: &World, user: &User, function: &str, arguments: &str) -> Result<Value, String> {
    let token = user.token.as_ref().unwrap();
    let api = server::connect("api", &world.database).await;
    let answer = select(&api, &format!("select agents_api.{function}(sha256('{token}'), {arguments})")).await?;
    Ok(serde_json::from_str(&answer[0]).unwrap_or_default())
}

async fn ask_as_released(world: &World, ask: Value) -> Value {
    let arguments = format!("gen_random_uuid(), null, null, '{}', null", with(ask, "requested_action", "Do it"));
    released(world, &world.agent, "ask", &arguments).await.unwrap()["approval"].clone()
}

async fn edit_in_sql(world: &World, id: &str, inputs: Value) {
    let edit = format!("select fn_decide_approval('{id}', 'modified', null, '{}')", json!({"inputs": inputs}));
    world.sql(&format!("set app.lenser_id = '{}'; {edit}", world.owner.id)).await;
}

#[tokio::test]
async fn a_released_ask_is_judged_as_it_was_and_a_rule_that_it_cannot_read_is_in_doubt() {
    let world = World::new().await;
    let of_refunds = |then, tests| rule(then, json!({"gate_kind": "refund", "inputs.cents": tests}));
    let allow = of_refunds("allow", json!({"le": 50}));
    for (rule, requires, state) in [
        (allow.clone(), true, "not_required"),
        (with(allow.clone(), "description", "Small ones"), true, "not_required"),
        (with(allow.clone(), "budget", json!({"sum": "inputs.cents", "max": 5, "hours": 1})), true, "not_required"),
        (with(allow.clone(), "budget", json!({"per": "inputs.cents", "max": 5, "hours": 1})), true, "pending"),
        (with(allow, "only", json!(["cents"])), true, "pending"),
        (of_refunds("allow", json!({"empty": false})), true, "pending"),
        (of_refunds("deny", json!({"le": 50})), false, "rejected"),
        (observed(of_refunds("deny", json!({"le": 50}))), false, "not_required"),
        (of_refunds("deny", json!({"empty": true})), false, "pending"),
        (rule("deny", json!({"gate_kind": "other", "inputs.cents": {"empty": true}})), false, "not_required"),
        (rule("deny", json!({"gate_kind": "ref*"})), false, "pending"),
        (rule("deny", json!({"gate_kind": {"matches": "other.*"}})), false, "not_required"),
        (rule("ask", json!({"time": {"days": "mon"}})), false, "pending"),
    ] {
        world.set_policy(json!({"requiresApproval": requires, "rules": [rule]})).await;
        assert_eq!(ask_as_released(&world, refund(5)).await["approval_status"], state, "{rule}");
    }
}

#[tokio::test]
async fn what_the_frozen_evaluator_judged_is_judged_again_at_the_claim() {
    let world = World::new().await;
    let second = world.join("second", "co_owner").await;
    world.group("finance", &[&second]).await;
    let large = with(rule("ask", json!({"inputs.cents": {"gt": 100}})), "approvers", "finance");
    let policy = json!({"requiresApproval": false, "rules": [rule("deny", json!({"inputs.env": "prod"})), large]});
    world.set_policy(policy.clone()).await;

    // 0.2.0 does not see a key in another case.
    for inputs in [json!({"Env": "prod"}), json!({"Cents": 500})] {
        let asked = ask_as_released(&world, json!({"inputs": inputs})).await;
        assert_eq!(asked["approval_status"], "not_required");
        world.agent.claim(&text(&asked["id"])).await.refused(409, "withdrawn");

        let edited = world.ask(json!({"gate_kind": "delete_data"})).await;
        world.set_policy(with(policy.clone(), "timeoutMinutes", inputs.to_string().len())).await;
        edit_in_sql(&world, &edited, inputs).await;
        assert_eq!(world.state(&edited).await, "approved/queued");
        world.agent.claim(&edited).await.refused(409, "withdrawn");
    }

    let (harmless, agreed) =
        (world.ask(json!({"gate_kind": "delete_data"})).await, ask_as_released(&world, refund(500)).await);
    edit_in_sql(&world, &harmless, json!({"env": "test"})).await;
    second.approve(&text(&agreed["id"])).await.ok();
    for id in [harmless, text(&agreed["id"])] {
        world.agent.claim(&id).await.ok();
    }
}

#[tokio::test]
async fn an_edit_in_sql_and_a_released_claim_still_meet_a_deny() {
    let world = World::new().await;
    let (approved, pending) = (world.ask(refund(500)).await, world.ask(refund(5)).await);
    world.owner.approve(&approved).await.ok();
    world.set_policy(json!({"rules": [rule("deny", json!({"inputs.cents": {"gt": 100}}))]})).await;

    let edit = format!(r#"select fn_decide_approval('{pending}', 'modified', null, '{{"inputs": {{"cents": 500}}}}')"#);
    assert_eq!(world.sql_error(&format!("set app.lenser_id = '{}'; {edit}", world.owner.id)).await, "LF409");
    let claimed = released(&world, &world.agent, "try_claim", &format!("'{approved}', 'key'")).await.unwrap();
    assert_eq!(claimed["refusal"]["code"], "withdrawn");
    assert_eq!(released(&world, &world.agent, "claim_next", "'key'").await, Ok(Value::Null));
}

#[tokio::test]
async fn the_released_calls_on_a_policy_check_and_try_it_as_they_did() {
    let world = World::new().await;
    world.ask(refund(5)).await;
    let call = async |function, arguments: String| {
        released(&world, &world.owner, function, &format!("'{}', {arguments}", world.owner.workspace)).await
    };
    let policy = |tests| json!({"rules": [rule("allow", json!({"inputs.cents": tests}))]});
    for tests in [json!({"gte": 1}), json!({"empty": false})] {
        assert_eq!(call("set_policy", format!("'{}', null", policy(tests))).await, Err("LF422".to_owned()));
    }
    let (good, ask) = (policy(json!({"le": 50})), with(refund(5), "requested_action", "Do it"));
    let draft = json!({"approval_policy": good});
    let tested = call("test_policy", format!("'{draft}', '{}'", json!([{"ask": ask}]))).await.unwrap();
    assert_eq!(tested["items"][0]["explanation"]["outcome"], "allow");
    assert_eq!(call("replay_policy", format!("'{draft}', null, null, null")).await.unwrap()["changed"], 1);

    let old = json!({"ai_lenser_id": world.owner.workspace, "approval_policy": {}, "spending_limit_credits": null});
    call("replace_policy", format!("'{old}', '{good}', null")).await.unwrap();
    assert_eq!(call("explain_policy", format!("'{ask}', null")).await.unwrap()["outcome"], "allow");
}
