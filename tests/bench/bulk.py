"""Many rows at once, as copies of one that the product wrote."""

from rig.emulator import Function
from rig.postgres import Database, sql


def as_superuser(database: Database, statement: str) -> None:
    """Without triggers or foreign keys, which copies do not need."""
    url = database.postgres.url(database=database.name)
    sql(url, f"set session_replication_role = replica; {statement}")
    sql(url, "vacuum analyze")
    sql(url, "checkpoint")


def sweep(sweeper: Function) -> None:
    """Until no work is left."""
    while sweeper.invoke({})["more"]:
        pass


def copy_run(approval_id: str, count: int, *, newest: str, oldest: str) -> str:
    """SQL for copies of a run and its events, with ages spread evenly between two intervals."""
    return f"""
        create temporary table copies as
        select gen_random_uuid() as id, n,
            now() - interval '{oldest}' + (interval '{oldest}' - interval '{newest}') * n / {count} as at
        from generate_series(1, {count}) as n;
        insert into agents.team_runs
        select copy.* from agents.team_runs r, copies c, jsonb_populate_record(r, jsonb_build_object(
            'id', c.id, 'created_at', c.at, 'decided_at', c.at + (r.decided_at - r.created_at) * (c.n % 1000),
            'requested_action', 'Publish post ' || c.n, 'action_hash', hashtextextended(c.id::text, 0),
            'idempotency_key', left(r.idempotency_key, 5) || replace(c.id::text, '-', ''))) as copy
        where r.id = '{approval_id}';
        insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload, occurred_at)
        select e.ai_lenser_id, c.id, e.event_type, e.payload, c.at from copies c, agents.agent_run_events e
        where e.team_run_id = '{approval_id}' order by c.n, e.id;
        drop table copies;
    """
