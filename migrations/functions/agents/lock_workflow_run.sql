create or replace function agents.lock_workflow_run(p_run agents.team_runs)
returns void language plpgsql as $$
begin
    perform from lenses.workflow_runs
    where ai_lenser_id = p_run.ai_lenser_id and id = p_run.workflow_run_id
    for no key update;
end
$$;
