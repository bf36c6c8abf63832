-- Keeps track of an endpoint's health, and disables one that is gone or has failed for five days.
-- Returns whether it is still enabled. A healthy endpoint's row is not written, so sends do not queue on it.
create or replace function agents.note_outcome(p_delivery agents.deliveries, p_outcome text)
returns boolean language plpgsql as $$
declare
    v_endpoint agents.endpoints;
    v_reason text;
begin
    if p_outcome = 'delivered' then
        update agents.endpoints set failing_since = null, stalled = false
        where id = p_delivery.endpoint_id and failing_since is not null;
        return true;
    end if;

    update agents.endpoints set failing_since = coalesce(failing_since, now()), stalled = p_outcome = 'timed_out'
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
