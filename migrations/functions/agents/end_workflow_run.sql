-- A no ends the whole workflow run: its unclaimed requests are withdrawn. The caller holds its lock.
create or replace function agents.end_workflow_run(p_ai_lenser_id uuid, p_workflow_run_id uuid, p_status text)
returns void language plpgsql as $$
declare
    v_siblings uuid[] := array(
        select id from agents.team_runs
        where workflow_run_id = p_workflow_run_id and ai_lenser_id = p_ai_lenser_id and status in ('blocked', 'queued'));
begin
    update lenses.workflow_runs set status = p_status, completed_at = clock_timestamp()
    where ai_lenser_id = p_ai_lenser_id and id = p_workflow_run_id and status = 'running';
    if cardinality(v_siblings) > 0 then
        perform agents.withdraw(
            v_siblings,
            'another request of the workflow run ' || case p_status when 'failed' then 'was rejected' else 'timed out' end,
            '{}');
    end if;
end
$$;
