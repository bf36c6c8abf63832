-- Workflow runs: requests that stand or fall together.
--
-- When one request is rejected or times out, its siblings that nobody has claimed are withdrawn, and no new one is
-- accepted.
--
-- Ending a workflow run changes several requests, so two calls that each held one sibling would deadlock. Whoever waits
-- for a request's lock therefore takes the lock of its workflow run first. Guarded by
-- `siblings_rejected_at_once_have_one_rejection_and_no_deadlock`.


-- Internal ----------------------------------------------------------------------------------------------------

-- Ends a workflow run after a rejection or a timeout, and withdraws its unclaimed requests. The caller holds the
-- workflow run's lock, so no ask can add a request meanwhile.
create or replace function agents.end_workflow_run(p_ai_lenser_id uuid, p_workflow_run_id uuid, p_status text)
returns void language plpgsql as $$
begin
    update lenses.workflow_runs set status = p_status, completed_at = clock_timestamp()
    where ai_lenser_id = p_ai_lenser_id and id = p_workflow_run_id and status = 'running';
    if found then
        perform agents.withdraw_all(p_ai_lenser_id, 'workflow_run', p_workflow_run_id, agents.withdrawal_facts(
            'another request of the workflow run '
                || case p_status when 'failed' then 'was rejected' else 'timed out' end,
            '{}'));
    end if;
end
$$;

-- Refuses an ask in a workflow run that has ended. A sibling that is past its deadline has ended it, even if the sweep
-- has not yet stored that.
create or replace function agents.check_workflow_run_is_open(p_run agents.team_runs)
returns void language plpgsql as $$
begin
    if agents.overdue_sibling(p_run) is not null or exists (
        select from lenses.workflow_runs
        where ai_lenser_id = p_run.ai_lenser_id and id = p_run.workflow_run_id and status <> 'running')
    then
        perform agents.refuse(409, 'run_ended', 'a rejection or a timeout has ended this workflow_run_id');
    end if;
end
$$;

-- A request of its workflow run, perhaps itself, that is past its deadline and still stored as pending. There is a
-- query for each kind of deadline. With sorting ruled out, each reads only its range of `team_runs_open_siblings`.
create or replace function agents.overdue_sibling(p_run agents.team_runs)
returns uuid language plpgsql set enable_sort = off set enable_incremental_sort = off set jit = off as $$
declare
    v_now timestamptz := clock_timestamp();
    v_hours numeric := agents.timeout_hours();
    v_cutoff timestamptz := v_now - v_hours * interval '1 hour';
begin
    return (
        with pending as not materialized (
            select id, policy_deadline, created_at from agents.team_runs r
            where workflow_run_id = p_run.workflow_run_id and ai_lenser_id = p_run.ai_lenser_id
              and status = 'blocked' and started_at is null and completed_at is null
              and agents.bulk_withdrawal_of(r, v_hours) is null
        )
        (select id from pending where policy_deadline <= v_now order by policy_deadline, created_at limit 1)
        union all
        (select id from pending where policy_deadline is null and created_at <= v_cutoff
         order by policy_deadline, created_at limit 1)
        limit 1);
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

-- Locks a workflow run only if nobody else holds it, and says whether it did. The sweep and the polling claim use this,
-- because they go through many requests, and one that is locked must not hold up the rest. It is true when there is no
-- workflow run.
create or replace function agents.try_lock_workflow_run(p_ai_lenser_id uuid, p_workflow_run_id uuid)
returns boolean language plpgsql as $$
begin
    if p_workflow_run_id is null then
        return true;
    end if;
    perform from lenses.workflow_runs
    where ai_lenser_id = p_ai_lenser_id and id = p_workflow_run_id
    for no key update skip locked;
    return found;
end
$$;
