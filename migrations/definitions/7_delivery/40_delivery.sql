-- Deliveries as an owner handles them: sending again what failed or was missed.
--
-- A replay keeps the delivery's id and body, so a receiver can tell that it is the same one. Only an erasure
-- changes a body.


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.replay_delivery(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_endpoint_is_enabled(
        (agents.resource(p_ai_lenser_id, 'delivery', p_id) ->> 'endpoint_id')::uuid);
    perform agents.replay(array[p_id]);
    perform agents.log_action(p_ai_lenser_id, 'deliveries_replayed',
        jsonb_build_object('delivery_id', p_id, 'count', 1));
    return agents.resource(p_ai_lenser_id, 'delivery', p_id);
end
$$;

-- Replays up to 10,000 failed deliveries of enabled endpoints. Answers {replayed, more}.
create or replace function agents_api.replay_failed_deliveries(
    p_token bytea, p_ai_lenser_id uuid, p_since timestamptz, p_endpoint_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_ids uuid[];
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if p_endpoint_id is not null then
        perform agents.resource(p_ai_lenser_id, 'endpoint', p_endpoint_id);
        perform agents.check_endpoint_is_enabled(p_endpoint_id);
    end if;
    v_ids := array(
        select d.id from agents.deliveries d join agents.endpoints p on p.id = d.endpoint_id
        where d.ai_lenser_id = p_ai_lenser_id and d.created_at >= p_since and d.failure_reason <> 'no_longer_needed'
          and p.disabled_reason is null and (p_endpoint_id is null or p.id = p_endpoint_id)
        order by d.created_at limit 10000);
    perform agents.replay(v_ids);
    perform agents.log_action(p_ai_lenser_id, 'deliveries_replayed', jsonb_build_object(
        'since', agents.rfc3339(p_since), 'endpoint_id', p_endpoint_id, 'count', cardinality(v_ids)));
    return jsonb_build_object('replayed', cardinality(v_ids), 'more', cardinality(v_ids) = 10000);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Starts these deliveries over, with the same id and body.
create or replace function agents.replay(p_ids uuid[])
returns void language plpgsql as $$
begin
    update agents.deliveries
    set status = 'pending', failure_reason = null, failures = 0, throttles = 0, throttled_at = null,
        was_hastened = false, folded_into = null, finished_at = null, next_attempt_at = now(), relay_at = now()
    where id = any (p_ids);
    perform agents.request_wakeups(p_ids);
end
$$;
