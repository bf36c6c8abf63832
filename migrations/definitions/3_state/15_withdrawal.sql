-- Withdrawals: of one request, or of all that a token, a standing approval or a workflow run has left unclaimed.
--
-- A token can have left more requests than one transaction can update before its deadline, and a revocation that timed
-- out would leave the agent running. So the change that causes a bulk withdrawal stores one row in
-- `agents.bulk_withdrawals`, which is called an order. From its commit on, each request that the order covers reads and
-- acts as withdrawn: see `agents.bulk_withdrawal_of`. The first requests are updated at once, and the sweep updates the
-- rest. Guarded by `a_revoked_token_is_dead_at_once_and_so_is_all_that_it_asked_for`.


-- Internal: one by one ----------------------------------------------------------------------------------------

-- What a withdrawal adds to `metadata`, and the payload of its event. `p_cause` says who or what did it.
create or replace function agents.withdrawal_facts(p_reason text, p_cause jsonb)
returns jsonb language sql as $$
    select jsonb_strip_nulls(
        p_cause || jsonb_build_object('withdrawn_at', agents.rfc3339(clock_timestamp()), 'withdrawal_reason', p_reason))
$$;

-- The `agents.withdrawal_facts` of a withdrawal that an owner's change causes.
create or replace function agents.by_an_owner(p_reason text)
returns jsonb language sql as $$
    select agents.withdrawal_facts(p_reason, jsonb_build_object('withdrawn_by_lenser_id', agents.current_lenser_id()))
$$;

-- Withdraws those of these requests that are not yet claimed or settled. The caller has locked them.
create or replace function agents.withdraw(p_ids uuid[], p_facts jsonb)
returns void language plpgsql as $$
begin
    with withdrawn as (
        update agents.team_runs
        set approval_status = 'withdrawn', status = 'cancelled', metadata = metadata || p_facts,
            completed_at = (p_facts ->> 'withdrawn_at')::timestamptz
        where id = any (p_ids) and status in ('blocked', 'queued')
        returning ai_lenser_id, id
    )
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select ai_lenser_id, id, 'approval_withdrawn', p_facts from withdrawn;
end
$$;


-- Internal: in bulk -------------------------------------------------------------------------------------------

-- What a token asked for that is blocked or queued.
create or replace function agents.unclaimed_requests(p_ai_lenser_id uuid, p_token_id uuid)
returns setof agents.team_runs language sql stable as $$
    select * from agents.team_runs where agent_token_id = p_token_id and started_at is null and completed_at is null
    union all
    select * from agents.team_runs
    where agent_token_id is null and started_at is null and completed_at is null and ai_lenser_id = p_ai_lenser_id
      and agents.first_events_token(id) = p_token_id
$$;

-- The blocked and queued requests of an order's cause, each with the time at which it would end by itself. Planning
-- this query takes longer than running it, so its callers force a generic plan. They also switch off every kind of scan
-- but an index scan, so that the one plan suits a cause of any size.
create or replace function agents.left_open_by(w agents.bulk_withdrawals, p_hours numeric)
returns table (id uuid, ends_at timestamptz) language sql stable as $$
    select id, agents.ends_at(r, p_hours) from agents.unclaimed_requests(w.ai_lenser_id, w.cause_id) r
    where w.cause = 'agent_token'
    union all
    select id, agents.ends_at(r, p_hours) from agents.team_runs r
    where w.cause = 'standing_approval' and standing_approval_id = w.cause_id and status = 'queued'
    union all
    (select id, agents.ends_at(r, p_hours) from agents.team_runs r
     where w.cause = 'workflow_run' and workflow_run_id = w.cause_id and ai_lenser_id = w.ai_lenser_id
       and started_at is null and completed_at is null
     order by status, policy_deadline) -- with sorting ruled out, this makes the plan use `team_runs_open_siblings`
$$;

-- How many requests an order covers. Null when its cause has none that is open, not even one that was overdue.
create or replace function agents.count_covered(p_order agents.bulk_withdrawals)
returns integer language plpgsql set plan_cache_mode = force_generic_plan
set enable_seqscan = off set enable_sort = off set enable_bitmapscan = off set jit = off as $$
begin
    return (
        select sum((ends_at > p_order.ordered_at)::integer) from agents.left_open_by(p_order, p_order.timeout_hours));
end
$$;

-- Locks up to `p_limit` of the requests that an order covers. It skips any that someone else holds, so that a
-- revocation waits for no request. The order still covers those, and the sweep comes back to them. Guarded by
-- `a_revocation_waits_for_no_request_and_fails_with_none`.
create or replace function agents.lock_covered(p_order agents.bulk_withdrawals, p_limit integer, p_skip uuid[])
returns uuid[] language plpgsql set plan_cache_mode = force_generic_plan
set enable_seqscan = off set enable_sort = off set enable_bitmapscan = off set jit = off as $$
declare
    v_hours numeric := greatest(p_order.timeout_hours, agents.timeout_hours());
    v_ids uuid[] := array(
        select id from agents.left_open_by(p_order, v_hours)
        where ends_at > p_order.ordered_at and id <> all (p_skip) limit p_limit);
begin
    return array(select id from agents.team_runs where id = any (v_ids) for no key update skip locked);
end
$$;

-- Withdraws those of these locked requests that an order covers, and returns how many that was.
create or replace function agents.withdraw_as_ordered(p_ids uuid[])
returns integer language plpgsql as $$
declare
    v_hours numeric := agents.timeout_hours();
    v_order record;
    v_count integer := 0;
begin
    for v_order in
        select agents.bulk_withdrawal_of(r, v_hours) as facts, array_agg(id) as ids from agents.team_runs r
        where id = any (p_ids) group by facts
    loop
        continue when v_order.facts is null;
        perform agents.withdraw(v_order.ids, v_order.facts);
        v_count := v_count + cardinality(v_order.ids);
    end loop;
    return v_count;
end
$$;

-- Deletes an order once its cause has no open request. A request that was already overdue when the order was given
-- keeps the order too: if the global timeout were raised before the sweep had stored that timeout, the request would be
-- pending again, and the order must then cover it.
create or replace function agents.drop_if_carried_out(p_order agents.bulk_withdrawals)
returns void language plpgsql set plan_cache_mode = force_generic_plan
set enable_seqscan = off set enable_sort = off set enable_bitmapscan = off set jit = off as $$
begin
    if not exists (select from agents.left_open_by(p_order, null)) then
        delete from agents.bulk_withdrawals where ctid = (
            select ctid from agents.bulk_withdrawals
            where (cause_id, cause, ai_lenser_id) = (p_order.cause_id, p_order.cause, p_order.ai_lenser_id)
            for update skip locked);
    end if;
end
$$;

-- Withdraws all the unclaimed requests of a cause, and returns how many those are. The caller holds the lock of the
-- workspace or of the workflow run, so no ask can add one meanwhile.
--
-- The caller's change must not time out or fail because of these requests. So one transaction updates at most 200 of
-- them, however many orders it gives, and a request whose update fails is left to the sweep. Guarded by
-- `a_revocation_waits_for_no_request_and_fails_with_none`.
create or replace function agents.withdraw_all(p_ai_lenser_id uuid, p_cause text, p_cause_id uuid, p_facts jsonb)
returns integer language plpgsql as $$
declare
    v_order agents.bulk_withdrawals := row(
        p_ai_lenser_id, p_cause_id, p_cause, clock_timestamp(), agents.timeout_hours(), p_facts);
    v_count integer := agents.count_covered(v_order);
    v_written integer := coalesce(nullif(current_setting('app.withdrawals_written', true), '')::integer, 0);
    v_ids uuid[];
begin
    if v_count is null then
        return 0;
    end if;
    insert into agents.bulk_withdrawals select v_order.* on conflict do nothing;

    v_ids := agents.lock_covered(v_order, 200 - v_written, '{}');
    perform set_config('app.withdrawals_written', (v_written + cardinality(v_ids))::text, true);
    perform agents.run_batch('agents.withdraw_as_ordered', v_ids, false);
    perform agents.drop_if_carried_out(v_order);
    return v_count;
end
$$;


-- The worker role may call ------------------------------------------------------------------------------------

-- Writes up to `p_limit` withdrawals. The orders are taken in a random sequence, because a large one that always came
-- first would fill every batch.
create or replace function agents_worker.withdraw_batch(p_limit integer, p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_order agents.bulk_withdrawals;
    v_ids uuid[] := '{}';
begin
    for v_order in select * from agents.bulk_withdrawals order by random() limit p_limit loop
        perform agents.drop_if_carried_out(v_order);
        v_ids := v_ids || agents.lock_covered(v_order, p_limit - cardinality(v_ids), p_skip);
        exit when cardinality(v_ids) = p_limit;
    end loop;
    return agents.run_batch('agents.withdraw_as_ordered', v_ids, p_has_more => v_ids <> '{}');
end
$$;
