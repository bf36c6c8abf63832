create or replace function agents.overdue_siblings(p_run agents.team_runs)
returns uuid[] language plpgsql as $$
begin
    return array(
        select r.id from agents.team_runs r
        where r.workflow_run_id = p_run.workflow_run_id and r.ai_lenser_id = p_run.ai_lenser_id
          -- By `status`, which no queue index is built on, so that the plan is always the siblings' index.
          and r.status = 'blocked'
          and agents.deadline(r, (select agents.timeout_hours())) <= clock_timestamp());
end
$$;
