-- Times out these requests and returns how many it changed. The caller holds their locks and has
-- found them overdue.
create or replace function agents.time_out(p_ids uuid[])
returns integer language plpgsql as $$
declare
    v_now timestamptz := clock_timestamp();
    v_hours numeric := agents.timeout_hours();
    v_count integer;
    v_in_workflow_runs agents.team_runs[] := array(
        select distinct on (r.ai_lenser_id, r.workflow_run_id) r
        from unnest(p_ids) as given (id) join agents.team_runs r using (id)
        where r.workflow_run_id is not null and r.status = 'blocked');
begin
    -- Siblings that are overdue too must time out, not be withdrawn with the rest.
    p_ids := p_ids || array(select unnest(agents.overdue_siblings(r)) from unnest(v_in_workflow_runs) as r);

    with expired as (
        update agents.team_runs
        set approval_status = 'timed_out', status = 'cancelled', completed_at = v_now,
            metadata = metadata || agents.timeout_metadata(v_now, timeout_minutes, v_hours)
        where id = any (p_ids) and status = 'blocked'
        returning ai_lenser_id, id, timeout_minutes
    )
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select ai_lenser_id, id, 'approval_timed_out', agents.timeout_metadata(v_now, timeout_minutes, v_hours) from expired;
    get diagnostics v_count = row_count;

    perform agents.end_workflow_run(r.ai_lenser_id, r.workflow_run_id, 'timed_out') from unnest(v_in_workflow_runs) as r;
    return v_count;
end
$$;
