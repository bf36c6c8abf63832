-- Expiry: silence means no.
--
-- A timeout never approves. A deadline holds whether or not the sweep has run, because every call that acts on
-- a request takes it through `agents.lock_request`. So does the time by which a yes must be claimed.


-- Internal ----------------------------------------------------------------------------------------------------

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
    elsif agents.claim_by(v_run) <= clock_timestamp() then
        v_overdue := v_overdue || v_run.id;
    end if;

    if cardinality(v_overdue) > 0 then
        perform agents.time_out(v_overdue);
        select * into strict v_run from agents.team_runs where id = p_run.id;
    end if;
    return v_run;
end
$$;

-- Locks many requests of one workspace and, once their deadlines are applied, withdraws them in the caller's name.
-- Returns how many that was.
create or replace function agents.withdraw_all(p_ai_lenser_id uuid, p_ids uuid[], p_reason text)
returns integer language plpgsql as $$
declare
    v_hours numeric := agents.timeout_hours();
begin
    perform from lenses.workflow_runs
    where ai_lenser_id = p_ai_lenser_id and id in (select workflow_run_id from agents.team_runs where id = any (p_ids))
    order by id for no key update;
    perform from agents.team_runs where id = any (p_ids) order by id for no key update;
    perform agents.time_out(array(
        select id from agents.team_runs r
        where id = any (p_ids)
          and case status when 'blocked' then agents.deadline(r, v_hours) else agents.claim_by(r) end
              <= clock_timestamp()));

    p_ids := array(select id from agents.team_runs where id = any (p_ids) and status in ('blocked', 'queued'));
    perform agents.withdraw(p_ids, p_reason, jsonb_build_object('withdrawn_by_lenser_id', agents.current_lenser_id()));
    return cardinality(p_ids);
end
$$;

-- Times out those of these requests that are pending and returns their count, and withdraws those whose yes has
-- lapsed. The caller holds their locks and has found them overdue.
create or replace function agents.time_out(p_ids uuid[])
returns integer language plpgsql as $$
declare
    v_now timestamptz := clock_timestamp();
    v_hours numeric := agents.timeout_hours();
    v_count integer;
    v_in_workflow_runs agents.team_runs[] := array(
        select distinct on (r.ai_lenser_id, r.workflow_run_id) r
        from unnest(p_ids) as given (id) join agents.team_runs r using (id)
        where r.workflow_run_id is not null and r.status = 'blocked');
    v_lapsed uuid[] := array(
        select id from unnest(p_ids) as given (id) join agents.team_runs r using (id) where r.status = 'queued');
begin
    if cardinality(v_lapsed) > 0 then
        perform agents.withdraw(v_lapsed, agents.lapse_reason(), '{}');
    end if;

    -- Siblings that are overdue too must time out, not be withdrawn with the rest.
    p_ids := p_ids || array(select unnest(agents.overdue_siblings(r)) from unnest(v_in_workflow_runs) as r);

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

-- Locks up to `p_limit` overdue requests, passing over any that someone else holds. There is a
-- query for each kind of deadline, since each has its index. Sorting is ruled out since it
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
    v_ids := v_ids || array(
        select id from agents.team_runs
        where approval_status = 'pending' and policy_deadline is null and created_at <= v_cutoff and id <> all (p_skip)
          and (workflow_run_id is null or agents.try_lock_workflow_run(ai_lenser_id, workflow_run_id))
        order by created_at
        limit p_limit - cardinality(v_ids)
        for update skip locked);
    return v_ids || array(
        select id from agents.team_runs r
        where valid_minutes is not null and approval_status = 'approved' and started_at is null
          and case when agents.claim_by(r) <= v_now and id <> all (p_skip)
              then workflow_run_id is null or agents.try_lock_workflow_run(ai_lenser_id, workflow_run_id) end
        limit p_limit - cardinality(v_ids)
        for update skip locked);
end
$$;


-- The worker role may call ------------------------------------------------------------------------------------

-- Expires one batch. If the batch fails it goes row by row, so one bad row blocks no other; the
-- caller passes the `failed` ids back as `p_skip`. Answers {expired, failed, more}.
create or replace function agents_worker.expire_batch(p_limit integer, p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_ids uuid[] := agents.lock_overdue(p_limit, p_skip);
    v_id uuid;
    v_expired integer := 0;
    v_failed uuid[] := '{}';
begin
    if cardinality(v_ids) > 0 then
        begin
            v_expired := agents.time_out(v_ids);
        exception when others then
            foreach v_id in array v_ids loop
                begin
                    v_expired := v_expired + agents.time_out(array[v_id]);
                exception when others then
                    raise warning 'approval % could not be expired: % (%)', v_id, sqlerrm, sqlstate;
                    v_failed := v_failed || v_id;
                end;
            end loop;
        end;
    end if;
    return jsonb_build_object('expired', v_expired, 'failed', v_failed, 'more', cardinality(v_ids) = p_limit);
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
