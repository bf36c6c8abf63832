-- Metrics: what each sweep reports of the work in all workspaces.


-- The worker role may call ------------------------------------------------------------------------------------

-- Each denial by a rule leaves a row in `agents.uncounted_denials`, which this deletes as it counts it. Counting the
-- denials of the last minute instead would miss one that commits late, and count one twice when two sweeps overlap.
-- Guarded by `each_denial_by_a_rule_is_reported_once`.
create or replace function agents_worker.take_metrics()
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off as $$
declare
    v_denied bigint;
    v_pending record := agents.count_pending();
begin
    -- The limit lets a backlog from a time without sweeps be cleared over several, each within its deadline.
    delete from agents.uncounted_denials where id < (select min(id) + 200000 from agents.uncounted_denials);
    get diagnostics v_denied = row_count;

    return jsonb_build_object(
        'pending_requests', v_pending.requests,
        'oldest_pending_seconds', greatest(date_part('epoch', clock_timestamp() - v_pending.oldest), 0),
        'denied_requests', v_denied,
        -- A run with `report_minutes` ends by itself, so nobody needs to be told of it.
        'long_running_runs', (
            select count(*) from agents.team_runs
            where status = 'running' and started_at < now() - interval '1 hour' and report_minutes is null));
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The requests that read as pending, and when the oldest was made. It spells out `agents.deadline`, so that an index
-- alone can answer for a workspace with no bulk withdrawal. A request that is not overdue now was not at any order, so
-- each order covers all that its cause has left.
create or replace function agents.count_pending(out requests bigint, out oldest timestamptz)
language plpgsql stable set plan_cache_mode = force_custom_plan as $$
declare
    v_cutoff timestamptz := statement_timestamp() - agents.timeout_hours() * interval '1 hour';
    v_withdrawing uuid[] := array(select distinct ai_lenser_id from agents.bulk_withdrawals);
begin
    with in_time as not materialized (
        select id, ai_lenser_id, created_at from agents.team_runs
        where approval_status = 'pending' and coalesce(policy_deadline > statement_timestamp(), created_at > v_cutoff)
    )
    select count(*), min(created_at) into requests, oldest from (
        select created_at from in_time where ai_lenser_id <> all (v_withdrawing)
        union all
        -- Grouped and not joined, since no estimate can then make it a nested loop.
        select min(created_at) from (
            select id, created_at from in_time where ai_lenser_id = any (v_withdrawing)
            union all
            select id, null from agents.covered_requests() as id
        ) as seen
        group by id having bool_and(created_at is not null)
    ) as waiting;
end
$$;

-- The open requests of every bulk withdrawal's cause.
create or replace function agents.covered_requests()
returns setof uuid language plpgsql stable set plan_cache_mode = force_generic_plan
set enable_seqscan = off set enable_sort = off set enable_bitmapscan = off set jit = off as $$
declare
    v_order agents.bulk_withdrawals;
begin
    for v_order in select * from agents.bulk_withdrawals loop
        return query select id from agents.left_open_by(v_order, null);
    end loop;
end
$$;

create or replace function agents.note_denial()
returns trigger language plpgsql as $$
begin
    insert into agents.uncounted_denials default values;
    return null;
end
$$;

-- A rule denies a request when it is asked for, or when its run is claimed.
create or replace trigger note_denial
after insert on agents.agent_run_events
for each row when (new.payload ? 'denied_by_rule')
execute function agents.note_denial();
