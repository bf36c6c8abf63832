//! What someone with a database connection can do.

use crate::harness::*;

#[tokio::test]
async fn each_role_can_call_only_its_own_functions_and_read_no_table() {
    let world = World::new().await;
    for (role, schema) in [("api", "agents_api"), ("worker", "agents_worker")] {
        let callable = format!(
            "select distinct pronamespace::regnamespace from pg_proc
             where pronamespace::regnamespace::text ~ '^(agents|lenses|public)' and has_function_privilege('{role}', oid, 'execute')"
        );
        assert_eq!(world.sql(&callable).await, [schema]);
        let client = server::connect(role, &world.database).await;
        for table in
            world.sql("select schemaname || '.' || tablename from pg_tables where schemaname !~ '^(pg|inf)'").await
        {
            assert_eq!(select(&client, &format!("table {table}")).await.unwrap_err(), "42501", "{role} {table}");
        }
    }
}

#[tokio::test]
async fn every_definer_function_pins_its_path_and_every_table_has_row_security() {
    let world = World::new().await;
    let loose = "select proname from pg_proc where prosecdef and (has_function_privilege('public', oid, 'execute')
        or ('search_path=pg_catalog, pg_temp' = any (proconfig)) is not true)";
    assert_eq!(world.sql(loose).await, [""; 0]);
    let open = "select tablename from pg_tables where schemaname in ('agents', 'lenses') and not rowsecurity";
    assert_eq!(world.sql(open).await, [""; 0]);
}

#[tokio::test]
async fn a_reader_sees_only_the_workspaces_of_the_person_it_names() {
    let world = World::new().await;
    let (stranger, _) = world.neighbour().await;
    let assignment = world.assignment(json!({"gates": ["refund"]})).await;
    let id = world.ask(json!({"workflow_assignment_id": assignment, "requester_agent_id": "bot"})).await;
    world.owner.approve(&world.ask(json!({})).await).await.ok();
    world.age(&world.ask(json!({})).await, "2 days").await;
    let reader = server::connect("reader", &world.database).await;
    let queue = "select concat_ws(' ', request_id, requester_agent_id, assignee_kind, approval_policy, workflow_title)
        from agents.approval_requests_v";
    let row = format!(r#"{id} bot agent {{"gates": ["refund"]}} Newsletter"#);
    for (person, rows, runs) in [("", vec![], 0), (&stranger.id, vec![], 0), (&world.owner.id, vec![row], 3)] {
        select(&reader, &format!("set app.lenser_id = '{person}'")).await.unwrap();
        assert_eq!(select(&reader, queue).await.unwrap(), rows);
        assert_eq!(select(&reader, "select id from agents.team_runs").await.unwrap().len(), runs);
    }
    for sql in ["table agents.tokens", "table agents.endpoints", "update agents.team_runs set status = status"] {
        assert_eq!(select(&reader, sql).await.unwrap_err(), "42501", "{sql}");
    }
}

#[tokio::test]
async fn deciding_in_sql_follows_the_same_rules_as_the_api() {
    let world = World::new().await;
    let (stranger, _) = world.neighbour().await;
    let (id, overdue) = (world.ask(json!({"inputs": {"a": 1}})).await, world.ask(json!({})).await);
    world.age(&overdue, "2 days").await;
    let call = |person: &str, id: &str, arguments: &str| {
        format!("set local app.lenser_id = '{person}'; select public.fn_decide_approval('{id}', {arguments})")
    };
    let owner = &world.owner.id;
    for (sql, state) in [
        (call("", &id, "'approved'"), "LF401"),
        (call(&stranger.id, &id, "'approved'"), "LF404"),
        (call(owner, &id, "'yes'"), "LF422"),
        (call(owner, &id, "null"), "LF422"),
        (call(owner, &id, r#"'modified', null, '{"a": 2}'"#), "LF422"),
        (call(owner, &overdue, "'approved'"), "LF409"),
    ] {
        assert_eq!(world.sql_error(&sql).await, state, "{sql}");
    }
    world.sql(&call(owner, &id, r#"p_decision => 'modified', p_modifications => '{"inputs": {"a": 2}}'"#)).await;
    assert_eq!(world.agent.claim(&id).await.ok()["effective_inputs"], json!({"a": 2}));
}
