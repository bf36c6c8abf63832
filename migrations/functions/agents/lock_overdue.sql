-- Locks up to `p_limit` overdue requests, passing over any that someone else holds. There are two
-- queries because there are two kinds of deadline, each with its index. Sorting is ruled out since it
-- would try to lock the workflow run of every overdue request, not only of those returned.
create or replace function agents.lock_overdue(p_limit integer, p_skip uuid[])
returns uuid[] language plpgsql set enable_sort = off set jit = off as $$
declare
    v_now timestamptz := clock_timestamp();
    v_cutoff timestamptz := v_now - agents.timeout_hours() * interval '1 hour';
    v_ids uuid[];
begin
    v_ids := array(
        select id from agents.team_runs
        where approval_status = 'pending' and policy_deadline <= v_now and id <> all (p_skip)
          and (workflow_run_id is null or agents.try_lock_workflow_run(ai_lenser_id, workflow_run_id))
        order by policy_deadline
        limit p_limit
        for update skip locked);
    return v_ids || array(
        select id from agents.team_runs
        where approval_status = 'pending' and policy_deadline is null and created_at <= v_cutoff and id <> all (p_skip)
          and (workflow_run_id is null or agents.try_lock_workflow_run(ai_lenser_id, workflow_run_id))
        order by created_at
        limit p_limit - cardinality(v_ids)
        for update skip locked);
end
$$;
