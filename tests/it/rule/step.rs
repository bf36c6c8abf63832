//! How steps add up across rules and layers, and what a request keeps of them.

use super::{
    receiver::Receiver,
    shell::{line, on_command, policy},
    *,
};

/// Each step as `text: then rule`.
fn steps(answer: &Value) -> Vec<String> {
    let described = |step: &Value| {
        let [then, rule] = ["then", "rule"].map(|key| step[key].as_str().unwrap_or("-"));
        format!("{}: {then} {rule}", text(&step["text"]))
    };
    answer["steps"].as_array().into_iter().flatten().map(described).collect()
}

async fn preview(world: &World) -> String {
    world.owner.get("/v1/approvals?status=all&preview=true").await.column("inputs_preview").remove(0)
}

#[tokio::test]
async fn a_request_keeps_its_steps_and_a_list_shows_only_those_that_no_rule_allows() {
    let world = World::with_policy(policy()).await;
    let ask = line("git status && timeout 9 aws s3 rm --recursive s3://b > out; cat ~/.aws/config");
    let approval = world.agent.ask(ask.clone()).await.ok();
    let expected = [
        "git status: allow reading git",
        "aws s3 rm --recursive s3://b: - -",
        "> out: - -",
        "cat ~/.aws/config: ask keys",
    ];
    assert_eq!(steps(&approval), expected);
    assert_eq!(steps(&world.owner.post("~/policy/explain", with(ask, "requested_action", "x")).await.ok()), expected);
    let partial = &approval["rules"][1];
    assert_eq!(
        json!([partial["name"], partial["is_partial"], partial["in_doubt"]]),
        json!(["reading git", true, true])
    );

    assert!(
        preview(&world)
            .await
            .starts_with("not allowed: cat ~/.aws/config; aws s3 rm --recursive s3://b; > out · command: git")
    );
    assert!(!world.owner.get("/v1/approvals").await.ok().to_string().contains("s3://b"));
    world.agent.ask(line("git status")).await.ok();
    assert_eq!(preview(&world).await, "command: git status");
}

#[tokio::test]
async fn the_explanation_and_the_steps_name_the_real_cause() {
    let rows = [
        ("ls && git status", "Each of its steps is allowed by a rule.", Value::Null),
        (
            "PATH=. ls",
            "A part of it is not understood, so a person decides.",
            json!("sets a variable that could change what runs"),
        ),
        ("cat /etc/hosts", "No rule allows it, so a person decides.", json!("may reach outside the project")),
        (
            "cat $x",
            r#"The workspace rule "keys" may apply, so a person decides."#,
            json!("has a path that cannot be resolved"),
        ),
    ];
    let world = World::with_policy(policy()).await;
    for (command, explanation, detail) in rows {
        let approval = world.agent.ask(line(command)).await.ok();
        assert_eq!(
            (text(&approval["gate_explanation"]), &approval["steps"][0]["detail"]),
            (explanation.to_owned(), &detail)
        );
    }
    world.set_policy(json!({"rules": [rule("allow", json!({"inputs.query": {"sql": "read"}}))]})).await;
    let approval = world.agent.ask(super::sql::query("select pg_sleep(1)")).await.ok();
    assert_eq!(approval["steps"][0]["detail"], "other, since it calls pg_sleep");
}

#[tokio::test]
async fn steps_reach_no_webhook_and_erasure_takes_them() {
    let world = World::with_policy(policy()).await;
    let receiver = Receiver::ok().await;
    world.create("endpoints", json!({"kind": "webhook", "url": receiver.url})).await;
    let id = world.ask(line("ls && deploy hunter2")).await;
    world.deliver().await;
    assert!(receiver.posts().len() == 1 && !receiver.posts()[0].json().to_string().contains("hunter2"));

    world.owner.reject(&id).await.ok();
    assert_eq!(world.sql_error("update agents.team_runs set steps = '[]'").await, "LF403");
    assert_eq!(steps(&world.read(&id).await).len(), 2);
    assert_eq!(steps(&world.owner.erase(&id).await.ok()), [""; 0]);
    assert!(!world.all_rows().await.concat().contains("hunter2"));
}

#[tokio::test]
async fn an_edit_is_read_again() {
    let world = World::with_policy(policy()).await;
    let id = world.ask(line("git push")).await;
    world.owner.modify(&id, json!({"command": "ls && git push -f"})).await.refused(409, "denied");
    assert_eq!(steps(&world.read(&id).await), ["git push: - -"]);
    let edited = world.owner.modify(&id, json!({"command": "ls && git push -n"})).await.ok();
    assert_eq!(steps(&edited), ["ls: allow looking around", "git push -n: - -"]);
}

#[tokio::test]
async fn a_claim_finds_a_step_whose_allow_has_gone() {
    let rules = ["ls", "make"].map(|program| on_command(program, "allow", json!({"runs": program})));
    let world = World::with_policy(json!({"rules": rules})).await;
    let (both, one) = (world.ask(line("ls && make")).await, world.ask(line("ls")).await);
    world.set_policy(json!({"rules": [rules[0]]})).await;
    world.agent.claim(&both).await.refused(409, "withdrawn");
    world.agent.claim(&one).await.ok();
}

#[tokio::test]
async fn a_layer_that_requires_approval_takes_no_step_from_a_wider_one() {
    let allow = |program| on_command(program, "allow", json!({"runs": program}));
    let world = World::with_policy(json!({"rules": [allow("ls")]})).await;
    let open = world.assignment(json!({"rules": [allow("make")]})).await;
    let strict = world.assignment(json!({"requiresApproval": true, "rules": [allow("make")]})).await;
    for (assignment, command, born) in
        [(&open, "ls && make", "not_required"), (&strict, "ls && make", "pending"), (&strict, "make", "not_required")]
    {
        assert_eq!(world.born(with(line(command), "workflow_assignment_id", assignment.as_str())).await, born);
    }
}

#[tokio::test]
async fn a_rule_that_is_observed_in_doubt_or_over_its_budget_allows_no_step() {
    let (ls, make) =
        (on_command("ls", "allow", json!({"runs": "ls"})), on_command("make", "allow", json!({"runs": "make"})));
    let world = World::with_policy(json!({"rules": [ls, observed(make.clone())]})).await;
    let approval = world.agent.ask(line("ls && make")).await.ok();
    assert_eq!(
        json!([approval["approval_status"], approval["observed_rules"][0]["would"]]),
        json!(["pending", "allow"])
    );

    let mut in_doubt = make.clone();
    in_doubt["if"]["inputs.env"] = "test".into();
    world.set_policy(json!({"rules": [ls, in_doubt]})).await;
    assert_eq!(world.born(line("ls && make")).await, "pending");

    world.set_policy(json!({"rules": [ls, with(make, "budget", json!({"max": 1, "hours": 1}))]})).await;
    for (command, born) in [("ls && make", "not_required"), ("ls && make", "pending"), ("ls", "not_required")] {
        assert_eq!(world.born(line(command)).await, born);
    }
}

#[tokio::test]
async fn an_allow_with_runs_and_writes_covers_those_programs_and_their_files() {
    let tests = json!({"runs": "make", "writes": {"within": "$project/logs"}});
    let world = World::with_policy(json!({"rules": [on_command("make", "allow", tests)]})).await;
    for (command, born) in
        [("make > logs/a", "not_required"), ("make > a", "pending"), ("make; { make; } > logs/a", "pending")]
    {
        assert_eq!(world.born(line(command)).await, born, "{command}");
    }
}

#[tokio::test]
async fn every_line_of_a_list_counts_up_to_the_limit_on_steps() {
    let world = World::with_policy(json!({"rules": [rule("allow", json!({"inputs.lines.*": {"runs": "ls"}}))]})).await;
    for (lines, born) in
        [(vec!["ls"; 200], "not_required"), (vec!["ls"; 201], "pending"), (vec!["ls", "rm a"], "pending")]
    {
        let approval = world.agent.ask(json!({"inputs": {"lines": lines}})).await.ok();
        assert_eq!(
            (text(&approval["approval_status"]), steps(&approval).len()),
            (born.to_owned(), lines.len().min(200))
        );
    }
}

#[tokio::test]
async fn long_steps_are_kept_short() {
    let world = World::with_policy(policy()).await;
    let long = String::from_iter((0..199).map(|number| format!("deploy {number} {}; ", "é".repeat(400))));
    let approval = world.agent.ask(line(long)).await.ok();
    let lengths = [0, 198].map(|place| text(&approval["steps"][place]["text"]).chars().count());
    assert_eq!(lengths, [300, 60]);
}

#[tokio::test]
async fn tests_for_steps_are_checked_when_a_policy_is_set() {
    let world = World::new().await;
    let set = async |conditions| {
        world.owner.put("~/policy", json!({"approval_policy": {"rules": [rule("allow", conditions)]}})).await
    };
    for (tests, cause) in [
        (json!({"runs": "ls | wc"}), ".runs takes a program and its verbs"),
        (json!({"runs": []}), ".runs must be a string"),
        (json!({"runs": "ls", "with": "-o x"}), ".with takes each option by itself"),
        (json!({"paths": "/srv"}), ".paths must be an object of tests"),
        (json!({"writes": {"gt": 1}}), ".writes.gt is not a test for a path"),
        (json!({"paths": {"named": "a/b"}}), ".paths.named takes the last name"),
        (json!({"sql": "select"}), ".sql must be read, write, schema or other"),
        (json!({"sql": "read", "dialect": "oracle"}), ".dialect must be postgres"),
        (json!({"dialect": "mysql"}), "needs \"sql\" or \"tables\""),
        (json!({"tables": {"within": "/a"}}), ".tables.within is not a test for a table"),
        (json!({"runs": "psql", "sql": "read"}), "beside tests for SQL"),
    ] {
        set(json!({"inputs.a": tests})).await.invalid(cause);
    }
    set(json!({"inputs.a": {"runs": "ls"}, "inputs.b": {"sql": "read"}})).await.invalid("give each a rule of its own");
    let everywhere = json!({"rules": [rule("deny", json!({"inputs.**": {"sql": "schema"}}))]});
    world.owner.put("~/policy", json!({"approval_policy": everywhere})).await.invalid("name the field that holds it");

    for (tests, warning) in
        [(json!({"paths": {"within": "/a"}}), "any program"), (json!({"tables": "t"}), "any statement")]
    {
        assert!(text(&set(json!({"inputs.a": tests})).await.ok()["warnings"][0]["detail"]).contains(warning));
    }
}
