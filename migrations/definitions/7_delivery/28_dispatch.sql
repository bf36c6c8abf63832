-- Dispatch: which deliveries may be sent now.
--
-- The worker holds a lease while it sends, and never a transaction, so a slow receiver keeps no row locked.
-- Guarded by `a_hanging_endpoint_holds_up_neither_another_nor_a_transaction`.


-- The worker role may call ------------------------------------------------------------------------------------

-- Leases those of these deliveries that may be sent now, and returns `agents.prepare_message` for each. For the others,
-- the worker only has to send the wake-ups that this call leaves in `app.due_deliveries`.
create or replace function agents_worker.lease_messages(p_ids uuid[], p_lease_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    return agents.lease(p_ids, p_lease_id, p_limits_rate => true);
end
$$;

-- The call that the worker of 0.2.0 makes.
create or replace function agents_worker.lease_in_turn(p_ids uuid[], p_lease_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    return agents.lease(agents.for_released_workers(p_ids), p_lease_id, p_limits_rate => true);
end
$$;

-- The call that the worker of 0.1.0 makes. That worker does not send the wake-ups in `app.due_deliveries`, so under a
-- rate limit each of its messages would wait for a sweep. Guarded by `the_worker_of_release_0_1_0_has_no_rate_limit`.
create or replace function agents_worker.lease_deliveries(p_ids uuid[], p_lease_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    return agents.lease(agents.for_released_workers(p_ids), p_lease_id, p_limits_rate => false);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Those of these deliveries that a worker of 0.2.0 or earlier can send. It would leave out an endpoint's header, and
-- the receiver would refuse the delivery, so such a delivery stays pending until the worker is upgraded.
-- Guarded by `a_released_worker_sends_the_rest_and_leaves_what_needs_a_header_to_its_successor`.
create or replace function agents.for_released_workers(p_ids uuid[])
returns uuid[] language sql stable as $$
    select array(
        select id from agents.deliveries d
        where id = any (p_ids) and (select header_name is null from agents.endpoints where id = d.endpoint_id))
$$;

-- Locks the deliveries, and leases those that may be sent. Most go to a healthy webhook and need no further check, so
-- one statement leases them all. The others go through `agents.lease_each`.
--
-- A worker may lease a delivery again under the same lease id, because it repeats this call when the answer is lost.
-- Any other worker is refused until the lease expires.
-- Guarded by `a_lease_keeps_off_other_workers_and_the_sweep_until_its_time_is_up`.
create or replace function agents.lease(p_ids uuid[], p_lease_id uuid, p_limits_rate boolean)
returns jsonb language plpgsql set plan_cache_mode = force_generic_plan set enable_seqscan = off as $$
declare
    v_leased jsonb;
    v_others agents.deliveries[];
begin
    -- The rows are found by id alone. With a test of `status` here, the planner could read every pending delivery.
    with named as materialized (select d from agents.deliveries d where id = any (p_ids) order by id for update),
    pending as (
        select d, p, (d).id, (d).endpoint_id,
               agents.is_due(d) and (d).event <> 'approval_reminder'
                   and not (agents.is_for_people(p) or p.stalled) and p.disabled_reason is null as is_plain
        from named, agents.endpoints p where p.id = (d).endpoint_id and (d).status = 'pending'
    ),
    held as (
        insert into agents.leases as old
        select id, endpoint_id, p_lease_id, agents.end_of_lease() from pending where is_plain
        on conflict (delivery_id) do update set lease_id = excluded.lease_id, held_until = excluded.held_until
            where old.held_until <= now() or old.lease_id = p_lease_id
        returning delivery_id
    )
    select coalesce(jsonb_agg(agents.prepare_message(d, p)) filter (where id = any (array(table held))), '[]'),
           array_agg(d) filter (where not is_plain)
    into v_leased, v_others from pending;
    if v_others is null then
        return v_leased;
    end if;
    return v_leased || agents.lease_each(v_others, p_lease_id, p_limits_rate);
end
$$;

-- Decides on each of these pending, locked deliveries, oldest first, and acts on the decision.
--
-- It first locks the endpoints that get one send at a time. Two workers with different deliveries could otherwise both
-- find an endpoint idle, and both send. The locks are taken by id and after those of the deliveries, so that workers
-- cannot deadlock. Guarded by `slack_gets_one_message_a_second_oldest_first_however_many_workers_wake`.
create or replace function agents.lease_each(p_deliveries agents.deliveries[], p_lease_id uuid, p_limits_rate boolean)
returns jsonb language plpgsql as $$
declare
    v_serial_ids uuid[] := array(
        select id from agents.endpoints p
        where id = any (array(select endpoint_id from unnest(p_deliveries)))
          and (stalled or (p_limits_rate and agents.is_for_people(p)))
        order by id for no key update);
    v_id uuid;
    v_delivery agents.deliveries;
    v_endpoint agents.endpoints;
    v_step text;
    v_messages jsonb[] := '{}';
begin
    foreach v_id in array array(select id from unnest(p_deliveries) order by created_at, id) loop
        -- The row is read again, since flood control may have postponed or replaced it along with an earlier one.
        select * into strict v_delivery from agents.deliveries where id = v_id;
        select * into strict v_endpoint from agents.endpoints where id = v_delivery.endpoint_id;

        v_step := agents.next_step(
            v_delivery, v_endpoint, p_lease_id, p_limits_rate, p_is_serial => v_endpoint.id = any (v_serial_ids));
        if v_step = 'check_flood' then
            v_step := case when agents.postpone_or_digest(v_delivery, v_endpoint) then 'wait' else 'send' end;
        end if;

        case v_step
            when 'send' then
                perform agents.take_lease(v_delivery, p_lease_id);
                v_messages := v_messages || agents.prepare_message(v_delivery, v_endpoint);
            when 'endpoint_disabled', 'no_longer_needed' then
                perform agents.fail_deliveries(array[v_id], v_step);
            when 'postpone' then
                update agents.deliveries
                set next_attempt_at = v_endpoint.next_send_at, relay_at = v_endpoint.next_send_at where id = v_id;
            when 'wait' then
                null;
        end case;
    end loop;
    perform agents.wake_first_in_line(id) from unnest(v_serial_ids) as id;
    return to_jsonb(v_messages);
end
$$;

-- What to do with a delivery now: 'send', 'check_flood' and then send, 'wait', 'postpone', or a failure reason.
-- The first case that applies decides. `p_is_serial` says that the endpoint gets one send at a time, and is locked.
create or replace function agents.next_step(
    p_delivery agents.deliveries, p_endpoint agents.endpoints, p_lease_id uuid, p_limits_rate boolean,
    p_is_serial boolean)
returns text language plpgsql stable as $$
declare
    v_is_ephemeral boolean := p_delivery.event = 'slack_reply';
    v_is_ours boolean := agents.is_leased_to(p_delivery.id, p_lease_id); -- the worker is repeating its call
    v_is_in_line boolean := p_is_serial and not v_is_ephemeral and not v_is_ours;
    v_is_rate_limited boolean := v_is_in_line and p_limits_rate and agents.is_for_people(p_endpoint);
begin
    return case
        when agents.is_due(p_delivery) is not true or (agents.is_in_flight(p_delivery.id) and not v_is_ours)
            then 'wait'

        -- Whoever clicks on a message of a disabled endpoint is still told that it is off, unless it was deleted.
        -- Guarded by `test_an_endpoint_that_is_switched_off_or_deleted_takes_no_click`.
        when p_endpoint.disabled_reason is not null and (not v_is_ephemeral or p_endpoint.target is null)
            then 'endpoint_disabled'
        when agents.notice_is_stale(p_delivery, p_endpoint)
            then 'no_longer_needed'

        -- Only the worker of 0.1.0 has no rate limit. It knows no Slack app, reminder or digest message, and would word
        -- them wrongly. Guarded by `the_worker_of_release_0_1_0_is_given_no_message_that_it_would_misword`.
        when not p_limits_rate and agents.is_for_people(p_endpoint)
             and (agents.edits_messages(p_endpoint) or p_delivery.event in ('approval_reminder', 'notices_folded'))
            then 'wait'

        -- The receiver has asked for a wait, which can be longer than SQS can delay a wake-up. The delivery is
        -- postponed to the end of it, when the sweep relays it.
        -- Guarded by `while_slack_asks_for_quiet_no_other_message_is_tried`.
        when v_is_in_line and p_endpoint.next_send_at > now() + interval '2 seconds'
            then 'postpone'
        when v_is_in_line and (p_endpoint.next_send_at > now() or agents.is_sending(p_endpoint.id))
            then 'wait'
        when v_is_rate_limited
             and p_delivery.id <> agents.first_in_line(p_endpoint, greatest(p_delivery.next_attempt_at, now()))
            then 'wait'

        -- An update with no message to update is dropped. This case comes after the waits, because until then the
        -- message may still be on its way to Slack.
        -- Guarded by `test_a_decision_that_comes_while_the_post_is_under_way_still_takes_the_buttons_off`.
        when agents.message_action(p_delivery, p_endpoint) is null
            then 'no_longer_needed'
        when v_is_rate_limited
            then 'check_flood'
        else 'send'
    end;
end
$$;

-- Whether a delivery has lost its purpose. A reminder has, once its request is settled. So has an "Approval needed" for
-- people that is a retry or over a minute old, a code for an address that is confirmed, and an ephemeral message after
-- five minutes. Guarded by `a_retry_is_skipped_for_a_person_once_the_request_is_settled_but_not_for_a_program`.
create or replace function agents.notice_is_stale(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns boolean language plpgsql stable as $$
declare
    v_action text := agents.message_action(p_delivery, p_endpoint);
begin
    if v_action = 'ephemeral' then
        return p_delivery.created_at < now() - interval '5 minutes';
    elsif p_delivery.event = 'email_confirmation' then
        return p_endpoint.confirmed;
    elsif p_delivery.event = 'approval_reminder' or (
        p_delivery.event = 'approval_pending' and v_action = 'post' and agents.is_for_people(p_endpoint)
        and (p_delivery.created_at < now() - interval '1 minute'
             or exists (select from agents.delivery_attempts where delivery_id = p_delivery.id)))
    then
        return agents.approval(p_delivery.team_run_id) ->> 'approval_status' <> 'pending';
    end if;
    return false;
end
$$;
