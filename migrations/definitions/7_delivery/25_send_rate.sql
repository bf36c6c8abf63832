-- The send rate: which endpoints get one send at a time, and in which order.
--
-- Slack and email accept about one message a second, so they have a rate limit: nothing goes before
-- `endpoints.next_send_at`. An endpoint whose last attempt timed out is `stalled`, and gets one send at a time so that
-- it cannot tie up every worker.
--
-- A delivery that has to wait stays in the outbox with no wake-up of its own, since a backlog would otherwise keep
-- waking the worker for nothing. Each send wakes the first in line instead. If that chain breaks, the sweep starts it
-- again.
-- Guarded by `slack_gets_one_message_a_second_oldest_first_however_many_workers_wake`,
-- `an_endpoint_that_timed_out_gets_one_send_at_a_time`.


-- Internal ----------------------------------------------------------------------------------------------------

-- The delivery that the endpoint should get next: the oldest of the first 1,000 that are due by `p_at`. A Slack app's
-- updates go last, so that a backlog of them does not delay a request that waits for a person. An ephemeral message
-- never waits in line. Guarded by `test_a_new_request_goes_before_a_backlog_of_updates`.
create or replace function agents.first_in_line(p_endpoint agents.endpoints, p_at timestamptz)
returns uuid language sql stable set enable_bitmapscan = off as $$ -- a bitmap scan would ignore the limit
    select id from (
        select id, event, created_at from agents.deliveries
        where endpoint_id = p_endpoint.id and status = 'pending' and next_attempt_at <= p_at and event <> 'slack_reply'
        order by next_attempt_at, created_at limit 1000
    ) as due
    order by agents.edits_messages(p_endpoint)
                 and event not in ('approval_pending', 'approval_reminder', 'notices_folded', 'endpoint_test'),
             created_at, id
    limit 1
$$;

-- Requests a wake-up for the next delivery of a rate-limited endpoint, timed for the moment when it may be sent. This
-- is needed also when a delivery ends without being sent, or those behind it would wait for the sweep.
-- Guarded by `a_notice_that_is_no_longer_needed_wakes_the_next_in_line`.
create or replace function agents.wake_first_in_line(p_endpoint_id uuid)
returns void language plpgsql as $$
declare
    v_endpoint agents.endpoints;
    v_at timestamptz;
begin
    select * into strict v_endpoint from agents.endpoints where id = p_endpoint_id;
    if agents.is_for_people(v_endpoint) and not agents.is_sending(p_endpoint_id) then
        v_at := greatest(v_endpoint.next_send_at, now());
    end if;
    if v_at <= now() + interval '900 seconds' then -- the longest delay that SQS offers
        perform agents.request_wakeups_in(ceil(date_part('epoch', v_at - now()))::integer, array[first])
        from agents.first_in_line(v_endpoint, v_at) as first where first is not null;
    end if;
end
$$;

-- A stalled endpoint has answered, so this wakes the deliveries that waited for it: the first 1,000 at once, and the
-- rest through the next sweep. Guarded by
-- `when_a_hanging_endpoint_answers_again_its_backlog_goes_at_once_with_no_sweep`.
--
-- If the answer was a success, the retries of deliveries that had timed out or could not connect are brought forward
-- too. `deliveries.was_hastened` allows that once for each. Otherwise a body on which the receiver always hangs would
-- use up its retries within minutes. Guarded by `a_body_that_always_hangs_is_brought_forward_only_once`.
create or replace function agents.end_stall(p_endpoint_id uuid, p_is_healthy boolean)
returns void language plpgsql as $$
declare
    v_endpoint agents.endpoints;
    v_ids uuid[];
begin
    update agents.endpoints set stalled = false where id = p_endpoint_id and stalled returning * into v_endpoint;
    if not found then
        return;
    end if;
    v_ids := array(
        select id from agents.deliveries d
        where endpoint_id = p_endpoint_id and status = 'pending' and not agents.is_in_flight(id)
          and (next_attempt_at <= now() or (p_is_healthy and not was_hastened and (
              select outcome in ('timed_out', 'unreachable') from agents.delivery_attempts
              where delivery_id = d.id order by attempted_at desc limit 1)))
        order by created_at limit 10000
        for update skip locked);
    update agents.deliveries
    set was_hastened = was_hastened or next_attempt_at > now(),
        next_attempt_at = least(next_attempt_at, now()), relay_at = now()
    where id = any (v_ids);
    if not agents.is_for_people(v_endpoint) then
        perform agents.request_wakeups_in(0, v_ids[:1000]);
    end if;
end
$$;
