-- Records one attempt and decides what follows. Answers the seconds after which the worker should
-- wake itself for the retry, or null when there is none or it is the sweep's to queue.
create or replace function agents_worker.record_attempt(
    p_id uuid, p_lease_id uuid, p_attempt jsonb, p_schedule integer[], p_may_requeue boolean)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_outcome text := p_attempt ->> 'outcome';
    v_delivery agents.deliveries;
    v_delay double precision;
    v_requeue boolean;
begin
    -- A lease that was lost means that this call is a repeat, or that another worker has taken over.
    select * into v_delivery from agents.deliveries where id = p_id for update;
    if v_delivery.lease_id is distinct from p_lease_id then
        return null;
    end if;
    insert into agents.delivery_attempts (delivery_id, outcome, status_code, detail, duration_ms)
    values (p_id, v_outcome, (p_attempt ->> 'status_code')::integer, p_attempt ->> 'detail', (p_attempt ->> 'duration_ms')::integer);

    if not agents.note_outcome(v_delivery, v_outcome) then
        perform agents.fail_deliveries(array[p_id], 'endpoint_disabled');
        return null;
    elsif v_outcome = 'delivered' then
        update agents.deliveries
        set status = 'delivered', finished_at = now(), next_attempt_at = null, lease_id = null, leased_until = null
        where id = p_id;
        return null;
    end if;

    v_delay := agents.retry_delay(v_delivery.failures + 1, p_schedule, (p_attempt ->> 'retry_after')::integer);
    if v_delay is null then
        perform agents.fail_deliveries(array[p_id], 'retries_exhausted');
        return null;
    end if;
    v_requeue := p_may_requeue and v_delay <= 900; -- the longest delay that SQS offers
    update agents.deliveries
    set failures = failures + 1, lease_id = null, leased_until = null,
        next_attempt_at = now() + v_delay * interval '1 second',
        relay_at = now() + (v_delay + case when v_requeue then 30 else 0 end) * interval '1 second'
    where id = p_id;
    return case when v_requeue then to_jsonb(ceil(v_delay)::integer) end;
end
$$;
