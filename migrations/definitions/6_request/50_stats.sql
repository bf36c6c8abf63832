-- Stats: how a workspace's queue is doing.
--
-- They are counted from the requests on each call, so they cannot drift. An overdue request counts as timed
-- out and a lapsed yes as withdrawn, swept or not. What a rule denied counts as rejected.


-- The api role may call ---------------------------------------------------------------------------------------

-- Figures for the requests made in a window: in all, and by gate, workflow and day. Times to decision
-- and the edit rate count only what a person decided on seeing it.
create or replace function agents_api.get_stats(
    p_token bytea, p_ai_lenser_id uuid, p_since timestamptz, p_until timestamptz)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_custom_plan set work_mem = '64MB' set jit = off as $$
declare
    v_now timestamptz := statement_timestamp();
    v_until timestamptz := coalesce(p_until, v_now);
    v_since timestamptz := coalesce(p_since, v_until - interval '720 hours');
    v_hours numeric := agents.timeout_hours();
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    if v_since >= v_until or v_until - v_since > interval '366 days' then
        perform agents.refuse_value('since must be before until, by 366 days at most');
    end if;

    return (
        with requests as (
            select gate_kind collate "C" as gate_kind, workflow_id,
                   (created_at at time zone 'UTC')::date as day, created_at,
                   date_part('epoch', decided_at - created_at) as seconds,
                   case when status = 'blocked' and agents.deadline(r, v_hours) <= v_now then 'timed_out'
                        when approval_status <> 'approved' then approval_status
                        when agents.claim_by(r) <= v_now then 'withdrawn'
                        when standing_approval_id is not null then 'approved_ahead'
                        when modified_inputs is not null then 'modified'
                        else 'approved'
                   end as outcome
            from agents.team_runs r
            where ai_lenser_id = p_ai_lenser_id and created_at >= v_since and created_at < v_until
        ), groups as (
            select grouping(gate_kind, workflow_id, day) as grouped_by,
                   coalesce(gate_kind, workflow_id::text, to_char(day, 'YYYY-MM-DD')) collate "C" as key,
                   (select title from lenses.workflows where id = workflow_id) as title,
                   count(*) as requests,
                   count(*) filter (where outcome = 'pending') as pending,
                   date_part('epoch', v_now - min(created_at) filter (where outcome = 'pending'))
                       as oldest_pending_seconds,
                   count(*) filter (where outcome = 'approved') as approved,
                   count(*) filter (where outcome = 'modified') as modified,
                   count(*) filter (where outcome = 'approved_ahead') as approved_ahead,
                   count(*) filter (where outcome = 'rejected') as rejected,
                   count(*) filter (where outcome = 'timed_out') as timed_out,
                   count(*) filter (where outcome = 'withdrawn') as withdrawn,
                   count(*) filter (where outcome = 'not_required') as not_required,
                   percentile_cont(0.5) within group (order by seconds) as median_decision_seconds,
                   percentile_cont(0.95) within group (order by seconds) as p95_decision_seconds
            from requests
            group by grouping sets ((), (gate_kind), (workflow_id), (day))
        ), figures as (
            select grouped_by, key, requests,
                   to_jsonb(g) - 'grouped_by'
                   || jsonb_build_object('edit_rate', modified::float8 / nullif(approved + modified, 0)) as item
            from groups g
        )
        -- `grouping` sets a bit for each column that a row is not grouped by.
        select jsonb_build_object(
            'since', v_since, 'until', v_until,
            'total', (select item from figures where grouped_by = 7),
            'by_gate', array(select item from figures where grouped_by = 3 order by requests desc, key limit 200),
            'by_workflow', array(select item from figures where grouped_by = 5 order by requests desc, key limit 200),
            'by_day', array(select item from figures where grouped_by = 6 order by key)));
end
$$;
