-- Attempts: what came of a send, and what follows from it.
--
-- When a receiver fails, the delivery is retried on a schedule. It shows as failed when the schedule is used up, or at
-- once if the worker knows that the refusal is permanent.
-- Guarded by `retries_follow_the_schedule_with_the_same_id_and_bytes_and_then_it_can_be_replayed`.
--
-- A receiver that throttles (HTTP 429) is healthy, so a throttle uses no step of the schedule.
-- Guarded by `a_throttle_uses_no_step_until_it_has_come_50_times`.


-- The worker role may call ------------------------------------------------------------------------------------

-- Records many successful sends in one commit, and returns their ids. `p_sends` is [{id, status_code, duration_ms}]. A
-- send to an endpoint that is failing or has a rate limit also changes the endpoint's row, so it is left to
-- `record_attempt`.
--
-- A send counts only while its lease is still this worker's. Otherwise a repeated call would record it twice.
-- Guarded by `successes_are_recorded_together_only_under_their_own_lease`.
create or replace function agents_worker.record_arrivals(p_lease_id uuid, p_sends jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_generic_plan set enable_seqscan = off as $$
declare
    v_ids uuid[] := array(select (jsonb_array_elements(p_sends) ->> 'id')::uuid);
begin
    v_ids := array(
        select id from agents.deliveries d
        where id = any (v_ids)
          and (select failing_since is null and not agents.is_for_people(p)
               from agents.endpoints p where id = d.endpoint_id)
        order by id for update);
    with ended as (
        delete from agents.leases where delivery_id = any (v_ids) and lease_id = p_lease_id returning delivery_id
    )
    select array(table ended) into v_ids;
    perform agents.mark_delivered(v_ids);
    insert into agents.delivery_attempts (delivery_id, outcome, status_code, duration_ms)
    select id, 'delivered', status_code, duration_ms
    from jsonb_to_recordset(p_sends) as sends (id uuid, status_code integer, duration_ms integer)
    where id = any (v_ids);
    return to_jsonb(v_ids);
end
$$;

-- Records one attempt, and decides what follows. Returns the seconds after which the worker should wake itself for the
-- retry, or null if there is no retry or the sweep has to relay it. `p_attempt` is the worker's `Report`.
create or replace function agents_worker.record_attempt(
    p_id uuid, p_lease_id uuid, p_attempt jsonb, p_schedule integer[], p_may_requeue boolean)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_outcome text := p_attempt ->> 'outcome';
    v_retry_after integer := p_attempt ->> 'retry_after';
    v_delivery agents.deliveries;
    v_endpoint agents.endpoints;
    v_backoff double precision; -- the seconds to wait after a throttle
    v_delay double precision;
    v_requeue boolean;
    v_shows_health boolean;
    v_is_enabled boolean;
    v_is_new boolean;
begin
    -- If the lease is gone, this call is a repeat or another worker has taken over. Recording the attempt would then
    -- count it twice, or overwrite the other worker's outcome.
    -- Guarded by `a_lease_keeps_off_other_workers_and_the_sweep_until_its_time_is_up`.
    select * into v_delivery from agents.deliveries where id = p_id for update;
    if not agents.is_leased_to(p_id, p_lease_id) then
        return null;
    end if;
    insert into agents.delivery_attempts (delivery_id, outcome, status_code, detail, duration_ms)
    values (p_id, v_outcome, (p_attempt ->> 'status_code')::integer,
            case when not agents.is_erased(v_delivery.team_run_id) then p_attempt ->> 'detail' end,
            (p_attempt ->> 'duration_ms')::integer);
    if p_attempt -> 'is_throttled' = 'true' then
        v_backoff := agents.throttle_delay(v_delivery, v_retry_after);
    end if;

    select * into strict v_endpoint from agents.endpoints where id = v_delivery.endpoint_id;
    v_shows_health := v_backoff is null and v_delivery.event <> 'slack_reply'
        and p_attempt -> 'is_message_lost' is distinct from 'true'
        and p_attempt -> 'is_message_bad' is distinct from 'true';
    v_is_enabled := agents.record_health(v_delivery, v_endpoint, case when v_shows_health then v_outcome end);
    if not v_is_enabled and v_outcome <> 'delivered' then
        perform agents.fail_deliveries(array[p_id], 'endpoint_disabled');
        return null;
    end if;
    perform agents.end_leases(array[p_id]);
    if v_outcome = 'delivered' then
        perform agents.mark_delivered(array[p_id]);
    elsif p_attempt -> 'is_permanent' = 'true' then
        perform agents.fail_deliveries(array[p_id], 'refused');
    else
        v_delay := coalesce(v_backoff, agents.retry_delay(v_delivery.failures + 1, p_schedule, v_retry_after));
        v_requeue := p_may_requeue and v_delay <= 900; -- the longest delay that SQS offers
        if v_delay is null then
            perform agents.fail_deliveries(array[p_id], 'retries_exhausted');
        else
            update agents.deliveries
            set failures = failures + (v_backoff is null)::integer,
                throttles = throttles + (v_backoff is not null)::integer,
                throttled_at = coalesce(throttled_at, case when v_backoff is not null then now() end),
                next_attempt_at = now() + v_delay * interval '1 second',
                relay_at = now() + (v_delay + case when v_requeue then 30 else 0 end) * interval '1 second'
            where id = p_id;
        end if;
    end if;

    if agents.is_for_people(v_endpoint) then
        v_is_new := agents.is_new_message(v_delivery, v_endpoint);
        perform agents.count_message(v_delivery) where v_is_new and p_attempt -> 'may_have_arrived' = 'true';
        perform agents.record_slack_message(v_delivery, p_attempt);
        -- Slack accepts one post a second, and 50 updates a minute.
        update agents.endpoints
        set next_send_at = now() + greatest(v_backoff, case when v_is_new then 1 else 1.2 end) * interval '1 second'
        where id = v_endpoint.id and v_delivery.event <> 'slack_reply';
        perform agents.wake_first_in_line(v_endpoint.id) where v_outcome <> 'timed_out';
    end if;
    return case when v_requeue then to_jsonb(ceil(v_delay)::integer) end;
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.mark_delivered(p_ids uuid[])
returns void language plpgsql as $$
begin
    update agents.deliveries set status = 'delivered', finished_at = now(), next_attempt_at = null
    where id = any (p_ids);
end
$$;

-- Seconds until a throttled delivery is retried: what the receiver's Retry-After says, or else an exponential backoff.
-- A receiver that throttles for ever must not keep a delivery pending for ever, so after 50 throttles or a day this is
-- null, and the throttle counts as a failure.
-- Guarded by `a_throttle_that_names_no_time_backs_off_and_counts_as_a_failure_after_a_day`.
create or replace function agents.throttle_delay(p_delivery agents.deliveries, p_retry_after integer)
returns double precision language sql as $$
    select case when p_retry_after is null then least(2 ^ p_delivery.throttles, 60) * (1 + random() / 2)
                else least(greatest(p_retry_after, 1), 86400) end
    where p_delivery.throttles < 50 and coalesce(p_delivery.throttled_at, now()) > now() - interval '1 day'
$$;

-- Seconds until the next attempt after this many failures, or null when the schedule is used up. The jitter keeps
-- deliveries that failed together from being retried together. The receiver's Retry-After can lengthen the wait, up to
-- a day. Guarded by `retries_follow_the_schedule_with_the_same_id_and_bytes_and_then_it_can_be_replayed`.
create or replace function agents.retry_delay(p_failures integer, p_schedule integer[], p_retry_after integer)
returns double precision language sql as $$
    select greatest(step * (0.9 + 0.2 * random()), least(coalesce(p_retry_after, 0), 86400))
    from (
        select (coalesce(p_schedule, '{5, 300, 1800, 7200, 18000, 36000, 50400, 72000, 86400}'))[p_failures] as step
    ) as next
    where step is not null
$$;

-- Tracks an endpoint's health, disables one that is gone or has failed for five days, and returns whether it is still
-- enabled. It does not write the row of a healthy endpoint, since parallel sends to a webhook would then queue for that
-- row's lock. Guarded by `an_endpoint_that_failed_for_five_days_is_disabled_and_what_it_missed_is_replayed`.
create or replace function agents.record_health(
    p_delivery agents.deliveries, p_endpoint agents.endpoints, p_outcome text)
returns boolean language plpgsql as $$
declare
    v_endpoint agents.endpoints;
    v_reason text;
begin
    if p_outcome is null then
        -- The attempt says nothing about the endpoint's health, as with a throttle. A stalled endpoint stays stalled.
        return p_endpoint.disabled_reason is null;
    elsif p_outcome = 'delivered' then
        if p_endpoint.failing_since is not null then
            update agents.endpoints set failing_since = null where id = p_endpoint.id;
            perform agents.end_stall(p_endpoint.id, p_is_healthy => true);
        end if;
        return true;
    elsif p_outcome = 'refused' then
        perform agents.end_stall(p_delivery.endpoint_id, p_is_healthy => false);
    end if;

    update agents.endpoints
    set failing_since = coalesce(failing_since, now()), stalled = stalled or p_outcome = 'timed_out'
    where id = p_delivery.endpoint_id
    returning * into v_endpoint;
    v_reason := case
        when p_outcome = 'gone' then 'gone'
        when v_endpoint.failing_since <= now() - interval '5 days' then 'failing'
    end;
    if v_reason is not null and v_endpoint.disabled_reason is null then
        perform agents.disable_endpoint(v_endpoint.id, v_reason);
        perform agents.log_action(p_delivery.ai_lenser_id, 'endpoint_disabled',
            jsonb_build_object('id', v_endpoint.id, 'kind', v_endpoint.kind, 'disabled_reason', v_reason));
    end if;
    return coalesce(v_reason, v_endpoint.disabled_reason) is null;
end
$$;
