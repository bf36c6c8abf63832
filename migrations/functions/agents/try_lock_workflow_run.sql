create or replace function agents.try_lock_workflow_run(p_ai_lenser_id uuid, p_workflow_run_id uuid)
returns boolean language plpgsql as $$
begin
    perform from lenses.workflow_runs
    where ai_lenser_id = p_ai_lenser_id and id = p_workflow_run_id
    for no key update skip locked;
    return found;
end
$$;
