use futures_util::future::join_all;
use lf::operator::migrate::Migrated;

use crate::harness::{server::connect, *};

async fn migrate(database: &str) -> Result<Migrated, String> {
    lf::operator::migrate::migrate(&server::target("postgres", database)).await.map_err(|error| format!("{error:#}"))
}

#[tokio::test]
async fn of_several_migrations_at_once_one_does_the_work() {
    let database = server::empty_database().await;
    let runs = join_all((0..4).map(async |_| migrate(&database).await.unwrap())).await;
    assert_eq!(runs.iter().filter(|run| run.changed).count(), 1);
}

#[tokio::test]
async fn changed_definitions_are_applied_again_and_the_data_stays() {
    let world = World::new().await;
    let id = world.ask(json!({})).await;
    let before = world.all_rows().await;
    world.sql("drop function agents_api.withdraw_approval; update lf_meta.definitions set digest = 'older'").await;
    world.agent.post(&format!("/v1/approvals/{id}/withdraw"), json!({})).await.refused(503, "unavailable");
    assert!(migrate(&world.database).await.unwrap().changed);
    assert_eq!(world.all_rows().await, before);
    world.agent.post(&format!("/v1/approvals/{id}/withdraw"), json!({})).await.ok();
}

#[tokio::test]
async fn a_newer_schema_is_refused() {
    let world = World::new().await;
    world.sql("insert into lf_meta.migrations values (999)").await;
    let error = migrate(&world.database).await.unwrap_err();
    assert!(error.contains("upgrade lf"), "{error}");
}

#[tokio::test]
async fn a_migration_that_fails_changes_nothing() {
    let database = server::empty_database().await;
    let client = connect("postgres", &database).await;
    select(&client, "create schema lenses").await.unwrap();
    assert!(migrate(&database).await.is_err());
    assert_eq!(select(&client, "select 1 from pg_namespace where nspname in ('agents', 'lf_meta')").await, Ok(vec![]));
}

#[tokio::test]
async fn supabases_default_grants_do_not_open_the_public_functions() {
    let database = server::empty_database().await;
    let client = connect("postgres", &database).await;
    select(&client, "create role anon; alter default privileges grant all on functions to anon").await.unwrap();
    migrate(&database).await.unwrap();
    let open = "select proname from pg_proc where prosecdef and has_function_privilege('anon', oid, 'execute')";
    assert_eq!(select(&client, open).await, Ok(vec![]));
}

#[tokio::test]
async fn a_migration_gives_way_to_a_call_that_it_would_deadlock_with_and_then_goes_on() {
    let world = World::restored(include_str!("../releases/0.1.0/database.sql")).await;
    world.sql("update lf_meta.definitions set digest = 'older'").await;
    let worker = connect("postgres", &world.database).await;
    select(&worker, "begin; update agents.deliveries set relay_at = relay_at").await.unwrap();
    let call = async {
        let waiting = "select from pg_locks where not granted and relation = 'agents.deliveries'::regclass";
        world.until(1, waiting).await;
        select(&worker, "select from agents.team_runs; commit").await
    };
    let (migrated, called) = tokio::join!(migrate(&world.database), call);
    assert!(migrated.unwrap().changed && called.is_ok());
}

#[tokio::test]
async fn several_upgrades_at_once_build_every_index_once() {
    let indexes = "select pg_get_indexdef(indexrelid), indisvalid from pg_index
        where indrelid::regclass::text ^@ 'agents.' and indisvalid order by 1";
    let (expected, database) = (World::new().await.sql(indexes).await, server::empty_database().await);
    let client = connect("postgres", &database).await;
    client.batch_execute(include_str!("../releases/0.1.0/database.sql")).await.unwrap();
    // With the first, only the lock tells of another build. With the second, a transaction keeps its snapshot.
    for setting in ["track_activities = off", "default_transaction_isolation = 'repeatable read'"] {
        select(&client, &format!("alter database {database} set {setting}")).await.unwrap();
    }
    let refuse_a_second_build = "create table public.builds (statement text primary key);
        create function public.record_build() returns event_trigger language plpgsql as $$ begin
            insert into public.builds select current_query() where current_query() ^@ 'create index concurrently';
        end $$;
        create event trigger builds on ddl_command_start when tag in ('CREATE INDEX')
            execute function public.record_build()";
    client.batch_execute(refuse_a_second_build).await.unwrap();
    join_all((0..3).map(async |_| migrate(&database).await.unwrap())).await;
    assert_eq!(select(&client, indexes).await.unwrap(), expected);
    assert!(!select(&client, "select 1 from public.builds").await.unwrap().is_empty());
}

#[tokio::test]
async fn calls_go_on_while_an_index_is_built_and_a_build_that_was_cut_off_is_made_again() {
    let world = World::new().await;
    world.sql("drop index agents.team_runs_erasable").await;
    let writer = connect("postgres", &world.database).await;
    select(&writer, "begin; update agents.team_runs set status = status").await.unwrap();
    let meanwhile = async {
        let builder = "select pid from pg_stat_progress_create_index
            where datname = current_database() and phase ^@ 'waiting for writers'";
        world.until(1, builder).await;
        world.owner.approve(&world.ask(json!({})).await).await.ok();
        world.sql(&format!("select pg_cancel_backend(({builder}))")).await;
    };
    let (cut_off, ()) = tokio::join!(migrate(&world.database), meanwhile);
    assert!(cut_off.unwrap_err().contains("run this again"));
    select(&writer, "commit").await.unwrap();

    let is_valid = "select indisvalid from pg_index where indexrelid = 'agents.team_runs_erasable'::regclass";
    assert_eq!(world.sql(is_valid).await, ["f"]);
    assert!(migrate(&world.database).await.unwrap().changed);
    assert_eq!(world.sql(is_valid).await, ["t"]);
}

#[tokio::test]
async fn a_build_that_outlives_its_lf_is_left_to_end() {
    let world = World::new().await;
    world.sql("drop index agents.team_runs_erasable").await;
    let (writer, orphan) = (connect("postgres", &world.database).await, connect("postgres", &world.database).await);
    select(&writer, "begin; update agents.team_runs set status = status").await.unwrap();
    let backends = |that: &str| format!("select from pg_stat_activity where datname = current_database() and ({that})");
    let meanwhile = async {
        world.until(1, &backends("wait_event = 'virtualxid'")).await;
        let let_it_end = async {
            world.until(1, &backends("query = 'ROLLBACK' or query ^@ 'drop index concurrently'")).await;
            assert!(world.sql(&backends("query ^@ 'drop index concurrently'")).await.is_empty());
            select(&writer, "commit").await.unwrap();
        };
        tokio::join!(migrate(&world.database), let_it_end).0
    };
    let build = orphan.batch_execute("create index concurrently team_runs_erasable on agents.team_runs (created_at)");
    let (built, migrated) = tokio::join!(build, meanwhile);
    built.unwrap();
    assert!(!migrated.unwrap().changed);
}
