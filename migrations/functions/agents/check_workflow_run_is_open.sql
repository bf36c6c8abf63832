-- A sibling that is past its deadline has ended the workflow run, swept or not.
create or replace function agents.check_workflow_run_is_open(p_run agents.team_runs)
returns void language plpgsql as $$
begin
    if cardinality(agents.overdue_siblings(p_run)) > 0 or exists (
        select from lenses.workflow_runs
        where ai_lenser_id = p_run.ai_lenser_id and id = p_run.workflow_run_id and status <> 'running')
    then
        perform agents.refuse(409, 'run_ended', 'a rejection or a timeout has ended this workflow_run_id');
    end if;
end
$$;
