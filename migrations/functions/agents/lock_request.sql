-- Locks a request and returns it as it stands now. Deadlines are applied first, its siblings' too,
-- so no caller can act on a request merely because the sweep has not come yet.
create or replace function agents.lock_request(p_run agents.team_runs)
returns agents.team_runs language plpgsql as $$
declare
    v_run agents.team_runs;
    v_overdue uuid[];
begin
    if p_run.workflow_run_id is not null then
        perform agents.lock_workflow_run(p_run);
        v_overdue := agents.overdue_siblings(p_run);
    end if;
    select * into strict v_run from agents.team_runs where id = p_run.id for no key update;
    if v_run.approval_status = 'pending' then
        if agents.deadline(v_run, agents.timeout_hours()) <= clock_timestamp() then
            v_overdue := v_overdue || v_run.id;
        end if;
    end if;

    if cardinality(v_overdue) > 0 then
        perform agents.time_out(v_overdue);
        select * into strict v_run from agents.team_runs where id = p_run.id;
    end if;
    return v_run;
end
$$;
