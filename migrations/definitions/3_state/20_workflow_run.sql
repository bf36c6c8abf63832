-- Workflow runs: requests that stand or fall together.
--
-- When one is rejected or times out, its siblings that nobody has claimed are withdrawn, and no new one is
-- taken. Whoever changes a request locks its workflow run first.


-- Internal ----------------------------------------------------------------------------------------------------

-- A no ends the whole workflow run: its unclaimed requests are withdrawn. The caller holds its lock.
create or replace function agents.end_workflow_run(p_ai_lenser_id uuid, p_workflow_run_id uuid, p_status text)
returns void language plpgsql as $$
declare
    v_siblings uuid[] := array(
        select id from agents.team_runs
        where workflow_run_id = p_workflow_run_id and ai_lenser_id = p_ai_lenser_id
          and status in ('blocked', 'queued'));
begin
    update lenses.workflow_runs set status = p_status, completed_at = clock_timestamp()
    where ai_lenser_id = p_ai_lenser_id and id = p_workflow_run_id and status = 'running';
    if cardinality(v_siblings) > 0 then
        perform agents.withdraw(
            v_siblings,
            'another request of the workflow run '
                || case p_status when 'failed' then 'was rejected' else 'timed out' end,
            '{}');
    end if;
end
$$;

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

-- The requests of its workflow run, itself included, that are past their deadline and not yet timed out.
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

create or replace function agents.lock_workflow_run(p_run agents.team_runs)
returns void language plpgsql as $$
begin
    perform from lenses.workflow_runs
    where ai_lenser_id = p_run.ai_lenser_id and id = p_run.workflow_run_id
    for no key update;
end
$$;

-- For the sweep and the polling claim, which pass over what someone else holds.
create or replace function agents.try_lock_workflow_run(p_ai_lenser_id uuid, p_workflow_run_id uuid)
returns boolean language plpgsql as $$
begin
    perform from lenses.workflow_runs
    where ai_lenser_id = p_ai_lenser_id and id = p_workflow_run_id
    for no key update skip locked;
    return found;
end
$$;
