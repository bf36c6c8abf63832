//! How each test comes out, for `allow` and for `deny`.

use Truth::*;

use super::*;

#[tokio::test]
async fn equality_knows_types_and_ignores_case_only_to_hold_back() {
    check_values([
        (json!("prod"), json!("prod"), Holds, Holds),
        (json!("prod"), json!("PROD"), Fails, Holds),
        (json!("straße"), json!("STRASSE"), Fails, Holds),
        (json!("prod"), json!("ｐｒｏｄ"), Fails, Holds),
        (json!("prod"), json!("prod "), Fails, Fails),
        (json!("prod"), json!(["prod"]), Doubt, Doubt),
        (json!("prod"), json!(5), Doubt, Doubt),
        (json!("prod"), json!(null), Doubt, Doubt),
        (json!(5), json!("5.00"), Holds, Holds),
        (json!(5), json!("five"), Doubt, Doubt),
        (json!("5"), json!(5.0), Holds, Holds),
        (json!("007"), json!("7"), Doubt, Doubt),
        (json!(true), json!(false), Fails, Fails),
        (json!(true), json!("true"), Doubt, Doubt),
        (json!(null), json!(null), Holds, Holds),
        (json!(null), json!(0), Fails, Fails),
        (json!({"ne": "prod"}), json!("test"), Holds, Holds),
        (json!({"ne": "prod"}), json!("PROD"), Doubt, Fails),
        (json!({"ne": "Émile"}), json!("éMILE"), Doubt, Fails),
        (json!({"ne": "github.com"}), json!("gıthub.com"), Doubt, Holds),
        (json!({"not_in": ["key", "straße"]}), json!("\u{212a}ey"), Doubt, Holds),
        (json!({"not_in": ["key", "straße"]}), json!("strasse"), Doubt, Holds),
        (json!({"not_in": ["key", "straße"]}), json!("STRAßE"), Doubt, Fails),
        (json!({"ne": "prod"}), json!({}), Doubt, Doubt),
        (json!({"in": ["a", 2]}), json!("2"), Holds, Holds),
        (json!({"in": ["a", 2]}), json!("A"), Fails, Holds),
        (json!({"not_in": ["a", "b"]}), json!("c"), Holds, Holds),
        (json!({"not_in": ["a", "b"]}), json!("b"), Fails, Fails),
        (json!({"not_in": ["a", "b"]}), json!(true), Doubt, Doubt),
    ])
    .await;
}

#[tokio::test]
async fn one_item_of_another_type_keeps_a_list_in_doubt_whatever_the_others_are() {
    let row = |tests, items, deny| (json!({"inputs.v.*": tests}), json!({"inputs": {"v": items}}), Fails, deny);
    check([
        row(json!({"not_in": ["a@b", "c"]}), json!(["a@b", "c"]), Fails),
        row(json!({"not_in": ["a@b", "c"]}), json!(["a@b", "d"]), Holds),
        row(json!({"not_in": ["a@b", "c"]}), json!(["a@b", 1]), Doubt),
        row(json!({"ne": "a"}), json!(["a", ["a"]]), Doubt),
        row(json!({"ne": 1}), json!([1, null]), Doubt),
        row(json!(true), json!([false, "true"]), Doubt),
        row(json!({"exists": false}), json!([1, null]), Doubt),
    ])
    .await;
}

#[tokio::test]
async fn numbers_compare_exactly_and_only_a_plain_decimal_is_one() {
    let small = || json!({"gt": 0, "le": 5000});
    let not_numbers = ["1e3", " 12", "+12", "12.", ".5", "1,000", "0x10", "NaN", "Infinity", "١٢", "12\n", ""];
    let rows = [
        (small(), json!(5000), Holds, Holds),
        (small(), json!(0), Fails, Fails),
        (small(), json!(-1), Fails, Fails),
        (small(), json!("49.90"), Holds, Holds),
        (small(), json!("5000.000000000000000000001"), Fails, Fails),
        (small(), json!("5000.0001"), Fails, Fails),
        (json!({"gt": 99999999999.9998}), json!("99999999999.9999"), Holds, Holds),
        (small(), json!(true), Doubt, Doubt),
        (small(), json!([1]), Doubt, Doubt),
        (json!({"lt": 9007199254740993u64}), json!(9007199254740992u64), Holds, Holds),
        (json!({"ge": "0.3"}), json!(0.3), Holds, Holds),
        (json!({"gt": 5, "lt": 5}), json!(5), Fails, Fails),
    ];
    check_values(rows.into_iter().chain(not_numbers.map(|text| (small(), json!(text), Doubt, Doubt)))).await;
}

#[tokio::test]
async fn text_tests_take_their_operand_literally_and_a_pattern_covers_the_whole_text() {
    check_values([
        (json!({"contains": "drop table"}), json!("x;\nDROP TABLE y"), Fails, Holds),
        (json!({"contains": "50%_\\"}), json!("a 50%_\\ b"), Holds, Holds),
        (json!({"contains": "50%_"}), json!("50 off"), Fails, Fails),
        (json!({"contains": "table"}), json!("TABLE\u{301}"), Fails, Holds),
        (json!({"contains": "drop"}), json!("é".repeat(5000) + "ＤＲＯＰ"), Fails, Holds),
        (json!({"contains": "in strasse"}), json!("İN STRAẞE"), Fails, Holds),
        (json!({"contains": "1"}), json!(1), Doubt, Doubt),
        (json!({"starts_with": "/tmp/"}), json!("x/tmp/"), Fails, Fails),
        (json!({"ends_with": "@acme.com"}), json!("a@acme.com"), Holds, Holds),
        (json!({"ends_with": "@acme.com"}), json!("a@acme.com\n"), Fails, Fails),
        (json!({"starts_with": "a", "ends_with": "z"}), json!("ab"), Fails, Fails),
        (json!({"matches": "ls|pwd"}), json!("ls; rm"), Fails, Fails),
        (json!({"matches": "^ls$"}), json!("ls\nrm -rf /"), Fails, Fails),
        (json!({"matches": "ls"}), json!("ls\n"), Fails, Fails),
        (json!({"matches": ".*rm.*"}), json!("ls\nRM\n"), Fails, Holds),
        (json!({"matches": "(?i)select .*"}), json!("SELECT 1"), Holds, Holds),
        (json!({"matches": ".*\\bdrop\\s+table\\b.*"}), json!("; drop\n table x"), Holds, Holds),
        (json!({"matches": ".*\\bdrop\\b.*"}), json!("raindrops"), Fails, Fails),
        (json!({"matches": "colou?r\\.[a-z]{2,3}"}), json!("color.de"), Holds, Holds),
        (json!({"matches": "\\d+"}), json!("١٢"), Fails, Fails),
        (json!({"matches": "[A-Z]+"}), json!("abc"), Fails, Holds),
    ])
    .await;
}

#[tokio::test]
async fn a_pattern_ignores_case_beyond_ascii_too() {
    let rows = [
        ("Ödeme.*", "öDEME 5", Fails, Holds),
        ("straße", "STRASSE", Fails, Holds),
        ("οδός", "ΟΔΌΣ", Fails, Holds),
        ("cafe\u{301}", "café", Fails, Holds),
        (r"\u00C9", "É", Holds, Holds),
        (r"[\u0410-\u042F]+", "привет", Fails, Holds),
        (".*[Ѐ-ӿ].*", "p\u{430}ypal", Holds, Holds),
        ("(?i)[^Ѐ-ӿ]*", "p\u{430}ypal", Fails, Fails),
        ("(?i)[^É]*", "é", Fails, Fails),
        ("(?i)[^^É]*", "é", Fails, Fails),
        ("(?i)[А-Я]+", "Да", Holds, Holds),
        ("[À-ß]", "ß", Holds, Holds),
        ("[É!-]+", "é-", Fails, Holds),
        ("[É!-]", "a", Fails, Fails),
        ("（.*", "(a", Fails, Holds),
        (".*[^ -~].*", "\u{212a}ey", Holds, Holds),
    ];
    check_values(rows.map(|(pattern, text, allow, deny)| (json!({"matches": pattern}), json!(text), allow, deny)))
        .await;
}

#[tokio::test]
async fn a_missing_field_is_in_doubt_only_beside_one_that_is_present() {
    let large = || json!({"gate_kind": "refund", "inputs.cents": {"gt": 100}});
    check([
        (large(), json!({"gate_kind": "refund"}), Doubt, Doubt),
        (large(), json!({"inputs": {"cents": 101}}), Doubt, Doubt),
        (large(), json!({"inputs": {"cents": 1}}), Fails, Fails),
        (large(), json!({"gate_kind": "read", "inputs": {"cents": "?"}}), Fails, Fails),
        (large(), json!({}), Fails, Fails),
        (json!({"inputs.a": {"ne": 1}}), json!({}), Fails, Fails),
        (json!({"inputs.a": {"exists": true}}), json!({"inputs": {"a": {}}}), Holds, Holds),
        (json!({"inputs.a": {"exists": true}}), json!({"inputs": {"a": null}}), Doubt, Doubt),
        (json!({"inputs.a": {"exists": true}, "gate_kind": "k"}), json!({"gate_kind": "k"}), Fails, Fails),
        (json!({"inputs.a": {"exists": false}}), json!({}), Holds, Holds),
        (json!({"inputs.a": {"exists": false}}), json!({"inputs": {"a": 0}}), Fails, Fails),
        (json!({"gate_kind": {"exists": false}}), json!({}), Holds, Holds),
    ])
    .await;
}

#[tokio::test]
async fn a_path_goes_through_objects_and_lists() {
    let row = |field: &str, inputs, allow, deny| (json!({field: "x"}), json!({"inputs": inputs}), allow, deny);
    check([
        row("inputs.a.b", json!({"a": {"b": "x"}}), Holds, Holds),
        row("inputs.a.b", json!({"a.b": "x"}), Fails, Fails),
        row("inputs.a\\.b", json!({"a.b": "x"}), Holds, Holds),
        row("inputs.a\\[0]", json!({"a[0]": "x"}), Holds, Holds),
        row("inputs.\\*", json!({"*": "x"}), Holds, Holds),
        row("inputs.a.b", json!({"a": "{\"b\": \"x\"}"}), Doubt, Doubt),
        row("inputs.a.b", json!({"a": [{"b": "x"}]}), Doubt, Doubt),
        row("inputs.a.1", json!({"a": ["y", "x"]}), Holds, Holds),
        row("inputs.a.1", json!({"a": {"1": "x"}}), Holds, Holds),
        row("inputs.a.*", json!({"a": ["x", "x"]}), Holds, Holds),
        row("inputs.a.*", json!({"a": ["x", "y"]}), Fails, Holds),
        row("inputs.a.*", json!({"a": ["x", 1]}), Doubt, Holds),
        row("inputs.a.*", json!({"a": ["y", 1]}), Fails, Doubt),
        row("inputs.a.*", json!({"a": []}), Fails, Fails),
        row("inputs.a.*", json!({"a": "x"}), Doubt, Doubt),
        row("inputs.a.*.b", json!({"a": [{"b": "x"}, {}]}), Doubt, Holds),
        row("inputs.a.*.*", json!({"a": [["x"], []]}), Fails, Holds),
    ])
    .await;
}

#[tokio::test]
async fn two_stars_reach_every_string_at_any_depth() {
    let world = World::new().await;
    for (inputs, expected) in [
        (json!({"a": [1, {"b": [[null, "x; DROP it"]]}]}), Holds),
        (json!({"a": [1, true, "keep"]}), Fails),
        (json!({}), Fails),
    ] {
        let (conditions, ask) = (json!({"inputs.**": {"contains": "drop"}}), json!({"inputs": inputs}));
        assert_eq!(truth(&world, "ask", &conditions, &ask).await, expected, "{ask}");
    }
}

#[tokio::test]
async fn every_field_of_a_request_can_be_tested() {
    let same = |field: &str| (json!({field: "it"}), json!({field: "it"}), Holds, Holds);
    let rows = [
        (json!({"context.env": "it"}), json!({"context": {"env": "it"}, "inputs": {"env": "no"}}), Holds, Holds),
        (json!({"gate_kind": "Send-Mail"}), json!({"gate_kind": " send mail"}), Holds, Holds),
        (json!({"gate_kind": {"starts_with": "Git-"}}), json!({"gate_kind": "git push"}), Holds, Holds),
        (json!({"gate_kind": {"matches": "drop-[a-z]+"}}), json!({"gate_kind": "drop-table"}), Holds, Holds),
        (json!({"gate_kind": "read"}), json!({"gate_kind": "ｒｅａｄ"}), Fails, Holds),
        (json!({"agent": "it"}), json!({"agent": "other", "requester_agent_id": "it"}), Fails, Fails),
    ];
    check(["action_target", "requested_permission", "requested_action", "agent"].map(same).into_iter().chain(rows))
        .await;

    let world = World::new().await;
    let workflow = world.workflow().await;
    let conditions = json!({"workflow_id": workflow.to_uppercase(), "agent": "trusted"});
    world.set_policy(json!({"rules": [rule("allow", conditions)]})).await;
    let ask = json!({"workflow_id": workflow, "requester_agent_id": "trusted"});
    let trusted = world.another_agent(json!({"name": "trusted"})).await;
    assert_eq!(trusted.ask(ask.clone()).await.ok()["approval_status"], "not_required");
    assert_eq!(world.born(ask).await, "pending");
}

#[tokio::test]
async fn empty_is_missing_null_or_nothing_inside() {
    let nothing = [json!(null), json!(""), json!([]), json!({})].map(|value| (value, Holds, Fails));
    let something = [json!(0), json!(false), json!(" "), json!([null])].map(|value| (value, Fails, Holds));
    let rows = |(value, if_true, if_false): (Value, _, _)| {
        [
            (json!({"empty": true}), value.clone(), if_true, if_true),
            (json!({"empty": false}), value, if_false, if_false),
        ]
    };
    check_values(nothing.into_iter().chain(something).flat_map(rows)).await;
    let if_missing = |empty, truth| (json!({"inputs.v": {"empty": empty}}), json!({}), truth, truth);
    check([if_missing(true, Holds), if_missing(false, Fails)]).await;
}

#[tokio::test]
async fn with_only_an_allow_fails_if_the_inputs_hold_any_other_key() {
    let world = World::new().await;
    for (only, inputs, state) in [
        (json!(["to", "cc"]), json!({"to": 1}), "not_required"),
        (json!(["to", "cc"]), json!({"to": 1, "bcc": null}), "pending"),
        (json!(["to", "cc"]), json!({"to": 1, "CC": 1}), "pending"),
        (json!([]), json!({}), "not_required"),
        (json!([]), json!({"to": 1}), "pending"),
    ] {
        world.set_policy(json!({"rules": [with(rule("allow", json!({"gate_kind": "mail"})), "only", only)]})).await;
        assert_eq!(world.born(json!({"gate_kind": "mail", "inputs": inputs})).await, state, "{inputs}");
    }
}

#[tokio::test]
async fn a_request_that_is_past_the_limit_on_work_gets_past_no_rule() {
    let (world, mut rng) = (World::new().await, fastrand::Rng::with_seed(1));
    let noise: String = (0..100_000).map(|_| if rng.bool() { 'a' } else { 'b' }).collect();
    // Its long end makes each step of this pattern dear, though no text reaches it.
    let conditions = json!({"inputs.a": {"matches": "[ab]*a[ab]{20}([^ab].{2900})?"}});
    for (then, requires, state) in [("allow", true, "pending"), ("ask", false, "pending"), ("deny", false, "rejected")]
    {
        world.set_policy(json!({"requiresApproval": requires, "rules": [rule(then, conditions.clone())]})).await;
        let approval = world.agent.ask(json!({"inputs": {"a": noise}})).await.ok();
        assert_eq!(approval["approval_status"], state);
        assert_eq!(approval["rules"][0]["values"], json!([{"field": "inputs.a", "state": "untested"}]));
    }
}
