use super::*;

async fn put(world: &World, rules: Value) -> Reply {
    world.owner.put("~/policy", json!({"approval_policy": {"rules": rules}})).await
}

#[tokio::test]
async fn a_bad_rule_is_refused_with_its_name_and_the_place_and_changes_nothing() {
    let world = World::with_policy(json!({"rules": [rule("deny", json!({"gate_kind": "k"}))]})).await;
    world.group("finance", &[&world.owner]).await;
    world.group("nobody", &[]).await;
    let before = world.all_rows().await;
    let test = |tests: Value| json!({"if": {"inputs.a": tests}});
    let budget = |budget: Value| json!({"then": "allow", "budget": budget});
    for (change, place) in [
        (json!({"then": "block"}), ".then"),
        (json!({"then": null}), ".then"),
        (json!({"else": "ask"}), ".else"),
        (json!({"reason": 5}), ".reason"),
        (json!({"reason": "x".repeat(1001)}), ".reason"),
        (json!({"if": {}}), ".if"),
        (json!({"if": [1]}), ".if"),
        (json!({"if": {"input.a": 1}}), "input.a"),
        (json!({"if": {"inputs": 1}}), "inputs"),
        (json!({"if": {"inputs..a": 1}}), "inputs..a"),
        (json!({"if": {"inputs.a[0]": 1}}), "inputs.a[0]"),
        (json!({"if": {"inputs.a*": 1}}), "inputs.a*"),
        (json!({"if": {"inputs.**.a": "x"}}), "inputs.**.a"),
        (json!({"if": {"inputs.**": "x"}, "then": "allow"}), "inputs.**"),
        (json!({"if": {"workflow_id": "8ec6b941"}}), "whole ids"),
        (json!({"if": {"gate_kind": 5}}), "gate_kind"),
        (json!({"if": {"agent": {"gt": 5}}}), ".gt"),
        (test(json!({})), "inputs.a"),
        (test(json!([1, 2])), "inputs.a"),
        (test(json!({"gte": 1})), ".gte"),
        (test(json!({"gt": "many"})), ".gt"),
        (test(json!({"lt": null})), ".lt"),
        (test(json!({"in": "a"})), ".in"),
        (test(json!({"in": []})), ".in"),
        (test(json!({"not_in": [[1]]})), ".not_in"),
        (test(json!({"contains": 5})), ".contains"),
        (test(json!({"contains": ""})), ".contains"),
        (test(json!({"exists": "yes"})), ".exists"),
        (test(json!({"exists": false, "gt": 1})), "exists"),
        (test(json!({"empty": 1})), ".empty"),
        (test(json!({"within": "srv"})), ".within"),
        (test(json!({"within": "/srv/*"})), ".within"),
        (test(json!({"within": "$projects"})), ".within"),
        (test(json!({"within": []})), ".within"),
        (test(json!({"host": "https://example.com"})), ".host"),
        (test(json!({"host": "example.com:443"})), ".host"),
        (test(json!({"host": "api.*.com"})), ".host"),
        (test(json!({"mail_domain": "@example.com"})), ".mail_domain"),
        (json!({"if": {"time": "sat"}}), "time"),
        (json!({"if": {"time": {"zone": "UTC"}}}), "days, hours or both"),
        (json!({"if": {"time": {"days": ["saturday"]}}}), ".days"),
        (json!({"if": {"time": {"hours": "9-17"}}}), ".hours"),
        (json!({"if": {"time": {"hours": "09:00-09:00"}}}), ".hours"),
        (json!({"if": {"time": {"days": "sat", "zone": "Europe/Bonn"}}}), ".zone"),
        (json!({"if": {"time": {"days": "sat", "month": 1}}}), ".month"),
        (json!({"observe": "yes"}), ".observe"),
        (json!({"description": ""}), ".description"),
        (json!({"only": ["a"]}), ".only"),
        (json!({"then": "allow", "only": "a"}), ".only"),
        (budget(json!({"max": 1, "hours": 1, "per": "customer"})), ".budget.per"),
        (budget(json!({"max": 1, "hours": 1, "per": "inputs.to.*"})), ".budget.per"),
        (json!({"approvers": "legal"}), "legal"),
        (json!({"approvers": ["finance"]}), ".approvers"),
        (json!({"approvers": "nobody"}), ".approvers"),
        (json!({"approvers": "finance", "quorum": 2}), ".quorum"),
        (json!({"quorum": 0}), ".quorum"),
        (json!({"quorum": "1"}), ".quorum"),
        (json!({"then": "deny", "approvers": "finance"}), ".approvers"),
        (json!({"budget": {"max": 1, "hours": 1}}), ".budget"),
        (budget(json!(null)), ".budget"),
        (budget(json!({"max": 1})), ".budget.hours"),
        (budget(json!({"hours": 1})), ".budget.max"),
        (budget(json!({"max": -1, "hours": 1})), ".budget.max"),
        (budget(json!({"max": 1.5, "hours": 1})), ".budget.max"),
        (budget(json!({"max": 1, "hours": 0})), ".budget.hours"),
        (budget(json!({"max": 1, "hours": 1, "days": 1})), ".budget.days"),
        (budget(json!({"max": 1, "hours": 1, "sum": "cents"})), ".budget.sum"),
        (budget(json!({"max": 1, "hours": 1, "sum": "inputs.**"})), ".budget.sum"),
    ] {
        let mut bad = json!({"name": "second", "if": {"gate_kind": "k"}, "then": "ask"});
        bad.as_object_mut().unwrap().extend(change.as_object().unwrap().clone());
        let reply = put(&world, json!([rule("ask", json!({"gate_kind": "k"})), bad])).await;
        assert_eq!(reply.status, 422, "{change}: {reply:?}");
        reply.invalid("rule \"second\": approval_policy.rules[1]");
        reply.invalid(place);
    }
    assert_eq!(world.all_rows().await, before);
}

#[tokio::test]
async fn a_bad_list_name_or_brake_is_refused_in_every_layer() {
    let world = World::new().await;
    let good = rule("ask", json!({"gate_kind": "k"}));
    let named = |name: Value| json!({"rules": [{"name": name, "if": {"gate_kind": "k"}, "then": "ask"}]});
    let (workflow, assignment) = (world.workflow().await, world.assignment(json!({})).await);
    for (policy, cause) in [
        (json!({"rules": good}), "rules must be a list"),
        (json!({"rules": vec![&good; 201]}), "up to 200"),
        (json!({"rules": ["ask"]}), "rules[0] must be an object"),
        (json!({"rules": [good, good]}), "rules[1].name is that of an earlier rule"),
        (named(json!(null)), "rules[0].name"),
        (named(json!(" ")), "rules[0].name"),
        (named(json!("a\nb")), "rules[0].name"),
        (json!({"validMinutes": 0}), "validMinutes"),
        (json!({"maxPending": 1.5}), "maxPending"),
        (json!({"preventSelfApproval": "true"}), "preventSelfApproval"),
    ] {
        world.owner.put("~/policy", json!({"approval_policy": policy})).await.invalid(cause);
        for (path, parent, id) in
            [("~/assignments", "workflow_id", &workflow), ("~/schedules", "workflow_assignment_id", &assignment)]
        {
            world.owner.post(path, json!({parent: id, "approval_policy": policy})).await.invalid(cause);
        }
    }
}

#[tokio::test]
async fn a_pattern_that_is_broken_or_could_be_slow_is_refused() {
    let world = World::new().await;
    let patterns = [
        "(",
        "[a",
        "a)|(b",
        "*a",
        "a{2,1}",
        "\\",
        r"(a*)*\1",
        "(?=a)a",
        "(?<!a)b",
        "(?P<x>a)",
        "(?n)^a$",
        "a(?i)b",
        r"\p{L}",
        "***=a",
        r"[^\x3Ba]",
        "a{,3}",
        "\u{8}drop",
        r"\<sudo\>",
        "[a-z&&[^x]]",
        r"\bcafé\b",
        "(a{100}){100}",
        ".{3001}",
        "a*+",
        "a{1",
        "[z-a]",
        &"a".repeat(2001),
        &("(".repeat(251) + &")".repeat(251)),
    ];
    for pattern in patterns {
        let reply = put(&world, json!([rule("deny", json!({"inputs.a": {"matches": pattern}}))])).await;
        assert_eq!(reply.status, 422, "{pattern}: {reply:?}");
        reply.invalid(r#"rule "deny": approval_policy.rules[0].if["inputs.a"].matches"#);
    }
}

#[tokio::test]
async fn a_key_that_is_given_twice_is_refused_since_half_of_the_tests_would_be_lost() {
    let body = r#"{"approval_policy": {"rules": [
        {"name": "small", "if": {"inputs.cents": {"le": 50}, "inputs.cents": {"gt": 0}}, "then": "allow"}]}}"#;
    let reply = World::new().await.owner.send("PUT", "~/policy", body).await;
    reply.invalid(r#"rule "small": approval_policy.rules[0].if.inputs.cents is given twice"#);
}
