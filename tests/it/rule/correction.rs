//! What a rule means now, where 0.2.0 read it otherwise. The guide to upgrading lists each of these.

use Truth::*;

use super::*;

#[tokio::test]
async fn a_kind_that_an_allow_names_exactly_is_no_misspelling() {
    let world = World::new().await;
    for (conditions, kind, state) in [
        (json!("Create-Event"), "create_event", "not_required"),
        (json!({"in": ["x", "create_event"]}), "create_event", "not_required"),
        (json!({"eq": "create_event"}), "create_event", "not_required"),
        (json!({"starts_with": "create_"}), "create_event", "pending"),
        (json!({"ne": "create_agnet"}), "create_event", "pending"),
        (json!("create_event"), "create_agnet", "pending"),
        (json!("create_agent"), "create_agent", "pending"),
        (json!("ｃreate_agent"), "ｃreate_agent", "pending"),
    ] {
        let rules = [rule("allow", json!({"gate_kind": conditions}))];
        world.set_policy(json!({"requiresApproval": false, "rules": rules})).await;
        assert_eq!(world.born(json!({"gate_kind": kind})).await, state, "{kind} under {conditions}");
    }
    let observed = observed(rule("allow", json!({"gate_kind": "create_event"})));
    world.set_policy(json!({"requiresApproval": false, "rules": [observed]})).await;
    assert_eq!(world.born(json!({"gate_kind": "create_event"})).await, "pending");
}

#[tokio::test]
async fn a_kind_that_a_standing_approval_names_exactly_is_no_misspelling() {
    let world = World::new().await;
    let workflow = world.workflow().await;
    let grant = |kind| world.owner.post("~/standing-approvals", json!({"workflow_id": workflow, "gate_kind": kind}));
    grant("create_event").await.ok();
    grant("Create Agent").await.invalid("widens an agent's power");
    for (kind, state) in [("create_event", "approved"), ("create_agnet", "pending"), ("create_agent", "pending")] {
        assert_eq!(world.born(json!({"gate_kind": kind, "workflow_id": workflow})).await, state, "{kind}");
    }
}

#[tokio::test]
async fn a_star_in_a_kind_is_a_wildcard_wherever_it_holds_back() {
    let row = |tests, kind: &str, allow, deny| (json!({"gate_kind": tests}), json!({"gate_kind": kind}), allow, deny);
    check([
        row(json!("delete_*"), "Delete-File", Fails, Holds),
        row(json!("delete_*"), "undelete_file", Fails, Fails),
        row(json!("delete_*"), "delete_*", Holds, Holds),
        row(json!({"in": ["x", "*_all_*"]}), "drop_all_tables", Fails, Holds),
        row(json!("a*a"), "a", Fails, Fails),
        row(json!({"not_in": ["get_*"]}), "get_user", Holds, Fails),
        row(json!({"starts_with": "drop_*_now"}), "drop_it_now_please", Fails, Holds),
        (json!({"inputs.a": "x*"}), json!({"inputs": {"a": "xy"}}), Fails, Fails),
    ])
    .await;

    let world = World::with_policy(json!({"requiresApproval": false, "gates": ["Wipe-*", "50%_*", "rm*"]})).await;
    for (kind, state) in [
        ("wipe_the_disk", "pending"),
        ("rewipe_the_disk", "not_required"),
        ("50%_discount", "pending"),
        ("5000_discount", "not_required"),
        ("run", "not_required"),
    ] {
        assert_eq!(world.born(json!({"gate_kind": kind})).await, state, "{kind}");
    }
}

#[tokio::test]
async fn a_pattern_sees_a_kind_as_kinds_are_compared() {
    let row = |pattern: &str, kind: &str, truth| {
        (json!({"gate_kind": {"matches": pattern}}), json!({"gate_kind": kind}), truth, truth)
    };
    check([
        row("API-get-.*", "API-get-user", Holds),
        row("API-get-.*", "API-post-user", Fails),
        row("Get[A-Z][a-z]+", "GetUser", Holds),
        row("list[ -]files", "list-files", Holds),
        row("[^ ]+", "list files", Holds),
        (json!({"gate_kind": {"matches": "get-[^-]*"}}), json!({"gate_kind": "get-and-delete"}), Fails, Holds),
    ])
    .await;
}

#[tokio::test]
async fn two_stars_see_numbers_and_the_items_of_a_json_string_and_doubt_no_other_type() {
    let world = World::new().await;
    let deep = "[".repeat(100) + &"]".repeat(100);
    for (tests, inputs, expected) in [
        (json!({"gt": 1000}), json!({"a": {"b": [5000]}, "note": "late"}), Holds),
        (json!({"gt": 1000}), json!({"a": 5, "note": "late", "b": true, "c": null}), Fails),
        (json!({"gt": 1000}), json!({"a": "[1, 5000]"}), Holds),
        (json!("prod"), json!({"a": r#" ["test", "\u0070rod"]"#}), Holds),
        (json!("prod"), json!({"a": json!({"b": json!(["prod"]).to_string()}).to_string()}), Holds),
        (json!("prod"), json!({"a": "[prod] is down", "b": 5}), Fails),
        (json!("prod"), json!({"a": r#"["prod", NaN]"#}), Doubt),
        (json!("prod"), json!({"a": deep}), Doubt),
        (json!("prod"), json!({"a": r#"{"b": "prod", "b": 1}"#}), Doubt),
        (json!("prod"), json!({"a": r#"{"b": "\\", "c": "\"", "d": [1e999999999]}"#}), Fails),
        (json!({"gt": 1000}), json!({"a": "[1e9999999999]"}), Holds),
        (json!({"lt": 1}), json!({"a": "[0e-99999]"}), Holds),
        (json!({"starts_with": "PK"}), json!({"a": r#"["PK\u0000"]"#}), Holds),
        (json!({"within": "/etc"}), json!({"a": "/etc/passwd\n"}), Doubt),
        (json!({"within": "/etc"}), json!({"a": format!("/etc/{}passwd", "./".repeat(2100))}), Doubt),
        (json!({"within": "/etc"}), json!({"a": "/tmp/a", "b": "// Two\n// lines"}), Fails),
        (json!({"host": "evil.test"}), json!({"a": "git+https://evil.test/x"}), Doubt),
        (json!({"host": "evil.test"}), json!({"a": "evil.test/x"}), Doubt),
        (json!({"host": "evil.test"}), json!({"a": "s3://bucket/x", "b": "notes.txt"}), Fails),
        (json!({"contains": "50"}), json!({"a": 5000}), Fails),
        (json!({"host": "evil.test"}), json!({"a": "Hello", "b": ["https://evil.test/x"]}), Holds),
        (json!({"host": "evil.test"}), json!({"a": "Hello", "b": "https://example.com"}), Fails),
        (json!({"mail_domain": "evil.test"}), json!({"a": "Hello", "b": "ann@example.com"}), Fails),
    ] {
        let (conditions, ask) = (json!({"inputs.**": tests}), json!({"inputs": inputs}));
        assert_eq!(truth(&world, "deny", &conditions, &ask).await, expected, "{conditions} on {ask}");
    }
}

#[tokio::test]
async fn a_key_in_another_case_counts_wherever_that_is_the_safe_side() {
    let row = |conditions, inputs, allow, deny| (conditions, json!({"inputs": inputs}), allow, deny);
    check([
        row(json!({"inputs.env": "prod"}), json!({"Env": "prod"}), Doubt, Holds),
        row(json!({"inputs.env": "prod"}), json!({"env": "test", "ＥNV": "prod"}), Fails, Holds),
        row(json!({"inputs.env": "prod"}), json!({"env": "prod", "Env": "test"}), Doubt, Holds),
        row(json!({"inputs.env": "prod"}), json!({"env": "prod", "Env": "prod"}), Holds, Holds),
        row(json!({"inputs.a.env": "prod"}), json!({"A": {"ENV": "prod"}}), Doubt, Holds),
        row(json!({"inputs.bcc": {"exists": false}}), json!({"Bcc": "x@evil.test"}), Doubt, Holds),
        row(json!({"inputs.bcc": {"empty": true}}), json!({"BCC": ["x@evil.test"]}), Doubt, Holds),
        row(json!({"inputs.force": {"exists": true}}), json!({"Force": 1}), Fails, Holds),
    ])
    .await;

    let budget = json!({"sum": "inputs.cents", "max": 100, "hours": 1});
    let world =
        World::with_policy(json!({"rules": [with(rule("allow", json!({"gate_kind": "k"})), "budget", budget)]})).await;
    assert_eq!(world.born(json!({"gate_kind": "k", "inputs": {"cents": 1, "Cents": 5000}})).await, "pending");
}

#[tokio::test]
async fn an_allow_does_not_pass_what_nearly_equals_the_value_that_it_excludes() {
    let nearly = ["Production", "production ", "\tPRODUCTION\n", "produc\u{200b}tion", "ｐroduction"];
    let world = World::new().await;
    for tests in [json!({"ne": "production"}), json!({"not_in": ["live", "production"]})] {
        let conditions = json!({"inputs.env": tests});
        for (env, expected) in
            nearly.map(|env| (env, Doubt)).into_iter().chain([("staging", Holds), ("production", Fails)])
        {
            assert_eq!(
                truth(&world, "allow", &conditions, &json!({"inputs": {"env": env}})).await,
                expected,
                "{env:?}"
            );
        }
    }
}
