-- Turns: the endpoints that get one send at a time.
--
-- Slack and email take about a message a second, and an endpoint that hangs must not tie up every worker. A delivery
-- whose turn has not come stays in the outbox with no wake-up of its own: each send wakes the oldest that waits. If
-- that chain breaks, the sweep starts it again.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.is_paced(p_endpoint agents.endpoints)
returns boolean language sql immutable as $$
    select p_endpoint.kind in ('slack', 'email')
$$;

create or replace function agents.is_sending(p_endpoint_id uuid)
returns boolean language sql stable as $$
    select exists (
        select from agents.deliveries
        where endpoint_id = p_endpoint_id and lease_id is not null and leased_until > now())
$$;

-- Keeps a paced endpoint quiet for that long, and a second at least. Returns whether the endpoint is paced.
create or replace function agents.rest(p_endpoint_id uuid, p_seconds double precision)
returns boolean language plpgsql as $$
begin
    update agents.endpoints p set next_send_at = now() + greatest(p_seconds, 1) * interval '1 second'
    where id = p_endpoint_id and agents.is_paced(p);
    return found;
end
$$;

-- Wakes the oldest delivery that waits for a paced endpoint, for the moment when it may go.
create or replace function agents.pass_turn(p_endpoint_id uuid)
returns void language plpgsql as $$
declare
    v_at timestamptz;
begin
    select greatest(next_send_at, now()) into v_at from agents.endpoints p
    where id = p_endpoint_id and agents.is_paced(p) and not agents.is_sending(id);
    if v_at <= now() + interval '900 seconds' then -- the longest delay that SQS offers
        perform agents.note_due_in(ceil(date_part('epoch', v_at - now()))::integer, array(
            select id from agents.deliveries
            where endpoint_id = p_endpoint_id and status = 'pending' and next_attempt_at <= v_at
            order by created_at limit 1));
    end if;
end
$$;

-- If the endpoint was hanging, all that waited for it or did not reach it is due now. The first 1,000 are woken from
-- here, and the rest by the next sweep.
create or replace function agents.end_stall(p_endpoint_id uuid)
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
        where endpoint_id = p_endpoint_id and status = 'pending' and (leased_until > now()) is not true
          and (next_attempt_at <= now() or (
              select outcome in ('timed_out', 'unreachable') from agents.delivery_attempts
              where delivery_id = d.id order by attempted_at desc limit 1))
        order by created_at limit 10000
        for update skip locked);
    update agents.deliveries set next_attempt_at = least(next_attempt_at, now()), relay_at = now()
    where id = any (v_ids);
    if not agents.is_paced(v_endpoint) then
        perform agents.note_due_in(0, v_ids[:1000]);
    end if;
end
$$;
