-- Wake-ups: the SQS messages that tell the worker to look at a delivery.
--
-- A wake-up holds only the delivery's id, and can be lost. `deliveries.relay_at` is the time from which the last one
-- counts as lost, and the sweep then sends another. Guarded by `test_a_lost_message_is_sent_again_by_the_sweep`.


-- Internal ----------------------------------------------------------------------------------------------------

-- Asks the caller to send a wake-up for each of these deliveries after the commit. The ids go into a setting of the
-- transaction, which the caller reads in the same round trip. It takes about 400 ids, and the sweep relays the rest.
create or replace function agents.request_wakeups(p_ids uuid[])
returns void language plpgsql as $$
declare
    v_requested text := nullif(current_setting('app.due_deliveries', true), '');
begin
    if cardinality(p_ids) > 0 and coalesce(length(v_requested), 0) < 8000 then
        perform set_config(
            'app.due_deliveries', concat_ws(',', v_requested, array_to_string(p_ids[:200], ',')), true);
    end if;
end
$$;

-- Asks the worker to send wake-ups that arrive after a delay. Each goes into the same setting as `ID:SECONDS`.
create or replace function agents.request_wakeups_in(p_seconds integer, p_ids uuid[])
returns void language sql as $$
    select set_config('app.due_deliveries', concat_ws(',',
        nullif(current_setting('app.due_deliveries', true), ''), string_agg(id || ':' || p_seconds, ',')), true)
    from unnest(p_ids) as id
$$;

-- Whether it is time for the delivery's next attempt. SQS's clock is not the database's, so a delayed wake-up can come
-- slightly early, and would be wasted without the second of tolerance. One that is far too early sends nothing.
-- Guarded by `a_wake_up_that_is_doubled_or_early_sends_nothing_more`.
create or replace function agents.is_due(p_delivery agents.deliveries)
returns boolean language sql stable as $$
    select p_delivery.next_attempt_at <= now() + interval '1 second'
$$;

-- How long the delivery that has waited longest has been due, in seconds.
create or replace function agents.oldest_due_seconds()
returns double precision language sql stable as $$
    select coalesce(date_part('epoch', now() - min(next_attempt_at)), 0)
    from agents.deliveries where status = 'pending' and next_attempt_at <= now()
$$;

create or replace function agents.needs_wakeup(p_delivery agents.deliveries, p_skip uuid[])
returns boolean language sql stable as $$
    select p_delivery.status = 'pending' and p_delivery.relay_at <= now() and p_delivery.id <> all (p_skip)
        and not agents.is_in_flight(p_delivery.id)
$$;

-- Records that the sweep is about to send a wake-up for each of these locked deliveries. It sends no other for two
-- minutes.
create or replace function agents.mark_relayed(p_ids uuid[])
returns integer language sql as $$
    update agents.deliveries set relay_at = now() + interval '2 minutes' where id = any (p_ids);
    select cardinality(p_ids)
$$;


-- The worker role may call ------------------------------------------------------------------------------------

-- Takes up to `p_limit` due deliveries that have no live wake-up, and adds their ids to the answer as `taken`. Each
-- workspace that has some gets an equal share, since the backlog of one would otherwise delay all the others.
-- Guarded by `one_workspaces_backlog_of_deliveries_does_not_stand_before_anothers`.
create or replace function agents_worker.take_due_deliveries(p_limit integer, p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off as $$
declare
    v_workspaces uuid[] := array(
        select w.id from agents.ai_lensers w,
            lateral (select relay_at from agents.deliveries d
                     where ai_lenser_id = w.id and agents.needs_wakeup(d, p_skip) order by relay_at limit 1) as first
        order by first.relay_at limit p_limit);
    v_share integer := p_limit / greatest(cardinality(v_workspaces), 1);
    v_ids uuid[] := array(
        select due.id from unnest(v_workspaces) as w (id),
            lateral (select id from agents.deliveries d
                     where ai_lenser_id = w.id and agents.needs_wakeup(d, p_skip) order by relay_at limit v_share
                     for update skip locked) as due);
    v_batch jsonb := agents.run_batch('agents.mark_relayed', v_ids, p_has_more => cardinality(v_ids) >= v_share);
begin
    return v_batch || jsonb_build_object('taken', array(
        select id from agents.deliveries where id = any (v_ids) and relay_at > now()));
end
$$;

-- The signature that the sweep of 0.2.0 calls.
create or replace function agents_worker.take_due_deliveries(p_limit integer)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_worker.take_due_deliveries(p_limit, '{}') -> 'taken'
$$;

-- Undoes `agents.mark_relayed` for deliveries whose wake-up SQS did not take, so that the next sweep tries again and
-- they do not wait two minutes. Guarded by
-- `test_when_sqs_is_down_at_commit_the_call_succeeds_and_a_sweep_makes_up_for_it`.
create or replace function agents_worker.forget_wakeups(p_ids uuid[])
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    update agents.deliveries set relay_at = next_attempt_at
    where id = any (array(
        select id from agents.deliveries where id = any (p_ids) and status = 'pending' for update skip locked));
    select null::jsonb
$$;

-- Notes that a sweep ran, and answers how many seconds the oldest due delivery has waited.
create or replace function agents_worker.finish_sweep()
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    insert into agents.heartbeats (job, beat_at) values ('sweep', now())
    on conflict (job) do update set beat_at = excluded.beat_at;
    select to_jsonb(agents.oldest_due_seconds())
$$;
