-- Queues a test message. An address that is not confirmed gets a fresh code in its place.
create or replace function agents.send_test(p_endpoint_id uuid)
returns uuid language plpgsql as $$
declare
    v_endpoint agents.endpoints;
    v_event text := 'endpoint_test';
    v_id uuid;
begin
    select * into strict v_endpoint from agents.endpoints where id = p_endpoint_id;
    if not v_endpoint.confirmed then
        v_event := 'email_confirmation';
        update agents.endpoints set secret = upper(left(encode(agents.random_bytes(), 'hex'), 12)), rotated_at = now()
        where id = p_endpoint_id;
    end if;

    insert into agents.deliveries (ai_lenser_id, endpoint_id, event, body)
    values (v_endpoint.ai_lenser_id, p_endpoint_id, v_event, (
        jsonb_build_object('event', v_event, 'endpoint_id', p_endpoint_id) || case v_endpoint.kind
            when 'webhook' then jsonb_build_object(
                'webhook_version', 1, 'ai_lenser_id', v_endpoint.ai_lenser_id, 'occurred_at', agents.rfc3339(now()))
            else jsonb_build_object('workspace', (select handle from agents.ai_lensers where id = v_endpoint.ai_lenser_id))
        end)::text)
    returning id into v_id;
    perform agents.note_due(array[v_id]);
    return v_id;
end
$$;
