-- Expiry: silence means no.
--
-- A timeout never approves. A deadline holds whether or not the sweep has run, because every call that acts on a
-- request locks it through `agents.lock_request`, which applies the deadline first. That function also applies the time
-- by which a yes must be claimed, and any bulk withdrawal that covers the request.


-- Internal ----------------------------------------------------------------------------------------------------

-- Locks a request and returns it as it stands now. The sweep runs only once a minute, so a request that is stored as
-- pending or approved may already be over, by its own deadline or by a sibling's. This stores that end first, so that
-- no caller decides or claims such a request. Guarded by
-- `an_overdue_request_reads_and_acts_as_timed_out_before_any_sweep`,
-- `an_overdue_sibling_stops_a_claim_before_any_sweep` and `a_decision_and_the_sweep_at_the_deadline_have_one_winner`.
create or replace function agents.lock_request(p_run agents.team_runs)
returns agents.team_runs language plpgsql as $$
declare
    v_run agents.team_runs;
    v_sibling uuid;
    v_hours numeric;
begin
    if p_run.workflow_run_id is not null then
        perform agents.lock_workflow_run(p_run);
        -- Timing out one overdue sibling ends the workflow run. Any others are left to the sweep.
        v_sibling := agents.overdue_sibling(p_run);
        if v_sibling is not null then
            perform from agents.team_runs where id = v_sibling for no key update;
            perform agents.time_out(array[v_sibling]);
        end if;
    end if;
    select * into strict v_run from agents.team_runs where id = p_run.id for no key update;
    if v_run.status in ('blocked', 'queued') then
        v_hours := agents.timeout_hours();
        if agents.ends_at(v_run, v_hours) <= clock_timestamp() or agents.bulk_withdrawal_of(v_run, v_hours) is not null
        then
            perform agents.time_out(array[v_run.id]);
            select * into strict v_run from agents.team_runs where id = p_run.id;
        end if;
    end if;
    return v_run;
end
$$;

-- Ends locked requests whose time is up, and returns how many timed out. It withdraws the others: those that a bulk
-- withdrawal reached first, and those whose yes has lapsed.
create or replace function agents.time_out(p_ids uuid[])
returns integer language plpgsql as $$
declare
    v_now timestamptz := clock_timestamp();
    v_hours numeric := agents.timeout_hours();
    v_count integer;
    v_lapsed uuid[];
    v_in_workflow_runs agents.team_runs[];
begin
    perform agents.withdraw_as_ordered(p_ids);
    v_lapsed := array(
        select id from unnest(p_ids) as given (id) join agents.team_runs r using (id) where r.status = 'queued');
    if cardinality(v_lapsed) > 0 then
        perform agents.withdraw(v_lapsed, agents.withdrawal_facts(null, '{}') || agents.lapse_facts());
    end if;
    v_in_workflow_runs := array(
        select distinct on (r.ai_lenser_id, r.workflow_run_id) r
        from unnest(p_ids) as given (id) join agents.team_runs r using (id)
        where r.workflow_run_id is not null and r.status = 'blocked');

    with expired as (
        update agents.team_runs
        set approval_status = 'timed_out', status = 'cancelled', completed_at = v_now,
            metadata = metadata || agents.timeout_metadata(v_now, timeout_minutes, v_hours)
        where id = any (p_ids) and status = 'blocked'
        returning ai_lenser_id, id, timeout_minutes
    )
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select ai_lenser_id, id, 'approval_timed_out', agents.timeout_metadata(v_now, timeout_minutes, v_hours)
    from expired;
    get diagnostics v_count = row_count;

    perform agents.end_workflow_run(r.ai_lenser_id, r.workflow_run_id, 'timed_out')
    from unnest(v_in_workflow_runs) as r;
    return v_count;
end
$$;

-- Locks up to `p_limit` overdue requests. It skips those that someone else holds, so a slow call does not hold up the
-- sweep, and two sweeps do not take the same request. Guarded by
-- `neither_a_bad_row_nor_a_locked_one_holds_up_the_others` and `two_sweeps_time_out_each_request_once`.
--
-- Each kind of deadline has a query of its own, which reads one range of an index. The planner is told not to sort,
-- because a sort evaluates the filter for every overdue request before the limit applies, and the filter locks workflow
-- runs.
create or replace function agents.lock_overdue(p_limit integer, p_skip uuid[])
returns uuid[] language plpgsql
set enable_seqscan = off set enable_sort = off set enable_incremental_sort = off set jit = off as $$
declare
    v_now timestamptz := clock_timestamp();
    v_cutoff timestamptz := v_now - agents.timeout_hours() * interval '1 hour';
begin
    return array(
        select overdue.id from unnest(agents.shuffled_workspaces()) as w (id), lateral (
            select id from (
                select id from agents.team_runs
                where ai_lenser_id = w.id and approval_status = 'pending' and policy_deadline <= v_now
                  and id <> all (p_skip) and agents.try_lock_workflow_run(ai_lenser_id, workflow_run_id)
                order by policy_deadline, created_at for update skip locked) as by_policy
            union all
            select id from (
                select id from agents.team_runs
                where ai_lenser_id = w.id and approval_status = 'pending' and policy_deadline is null
                  and created_at <= v_cutoff
                  and id <> all (p_skip) and agents.try_lock_workflow_run(ai_lenser_id, workflow_run_id)
                order by policy_deadline, created_at for update skip locked) as by_setting
            union all
            select id from (
                select id from agents.team_runs r
                where ai_lenser_id = w.id and valid_minutes is not null and approval_status = 'approved'
                  and started_at is null
                  and case when agents.claim_by(r) <= v_now and id <> all (p_skip)
                      then agents.try_lock_workflow_run(ai_lenser_id, workflow_run_id) end
                for update skip locked) as lapsed
            union all
            select id from (
                select id from agents.team_runs
                where ai_lenser_id = w.id and status = 'queued' and lapses_at <= v_now
                  and id <> all (p_skip) and agents.try_lock_workflow_run(ai_lenser_id, workflow_run_id)
                order by lapses_at for update skip locked) as by_budget
        ) as overdue
        limit p_limit);
end
$$;


-- The worker role may call ------------------------------------------------------------------------------------

-- Expires up to `p_limit` requests. Released sweeps read the count as `expired`.
create or replace function agents_worker.expire_batch(p_limit integer, p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_ids uuid[] := agents.lock_overdue(p_limit, p_skip);
    v_batch jsonb := agents.run_batch('agents.time_out', v_ids, p_has_more => cardinality(v_ids) = p_limit);
begin
    return v_batch || jsonb_build_object('expired', v_batch -> 'done');
end
$$;


-- Only the schema's owner may call ----------------------------------------------------------------------------

-- Times out every overdue request that nobody holds a lock on, and returns the count.
create or replace function public.fn_expire_stale_approvals()
returns integer language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_batch jsonb;
    v_expired integer := 0;
    v_failed uuid[] := '{}';
begin
    loop
        v_batch := agents_worker.expire_batch(1000, v_failed);
        v_expired := v_expired + (v_batch -> 'expired')::integer;
        v_failed := v_failed || array(select jsonb_array_elements_text(v_batch -> 'failed')::uuid);
        exit when v_batch -> 'more' = 'false';
    end loop;
    return v_expired;
end
$$;
