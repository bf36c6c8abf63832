-- Turns: the endpoints that get one send at a time.
--
-- Slack and email take about a message a second, and an endpoint that hangs must not tie up every worker. A delivery
-- whose turn has not come stays in the outbox with no wake-up of its own: each send wakes the first in line. If
-- that chain breaks, the sweep starts it again.


-- Internal ----------------------------------------------------------------------------------------------------

-- The oldest of the first 1,000 deliveries that are due by then. An app's news of a request that waits goes before its
-- updates, and an answer to a click does not queue.
create or replace function agents.first_in_line(p_endpoint agents.endpoints, p_at timestamptz)
returns uuid language sql stable set enable_bitmapscan = off as $$ -- a bitmap would read all that is due
    select id from (
        select id, event, created_at from agents.deliveries
        where endpoint_id = p_endpoint.id and status = 'pending' and next_attempt_at <= p_at and event <> 'slack_reply'
        order by next_attempt_at, created_at limit 1000
    ) as due
    order by p_endpoint.channel is not null
                 and event not in ('approval_pending', 'approval_reminder', 'notices_folded', 'endpoint_test'),
             created_at, id
    limit 1
$$;

-- Wakes the first in line for a paced endpoint, for the moment when it may go.
create or replace function agents.pass_turn(p_endpoint_id uuid)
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
        perform agents.note_due_in(ceil(date_part('epoch', v_at - now()))::integer, array[first])
        from agents.first_in_line(v_endpoint, v_at) as first where first is not null;
    end if;
end
$$;

-- A hanging endpoint has answered, so what waited for it is woken: the first 1,000 from here, and the rest by the next
-- sweep. If it is well, so is what did not reach it; but only once, or a body that it always hangs on would use up its
-- schedule in minutes.
create or replace function agents.end_stall(p_endpoint_id uuid, p_is_well boolean)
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
          and (next_attempt_at <= now() or (p_is_well and not was_hastened and (
              select outcome in ('timed_out', 'unreachable') from agents.delivery_attempts
              where delivery_id = d.id order by attempted_at desc limit 1)))
        order by created_at limit 10000
        for update skip locked);
    update agents.deliveries
    set was_hastened = was_hastened or next_attempt_at > now(),
        next_attempt_at = least(next_attempt_at, now()), relay_at = now()
    where id = any (v_ids);
    if not agents.is_for_people(v_endpoint) then
        perform agents.note_due_in(0, v_ids[:1000]);
    end if;
end
$$;
