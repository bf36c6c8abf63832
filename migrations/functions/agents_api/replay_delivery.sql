create or replace function agents_api.replay_delivery(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_endpoint_is_enabled((agents.resource(p_ai_lenser_id, 'delivery', p_id) ->> 'endpoint_id')::uuid);
    perform agents.replay(array[p_id]);
    perform agents.log_action(p_ai_lenser_id, 'deliveries_replayed', jsonb_build_object('delivery_id', p_id, 'count', 1));
    return agents.resource(p_ai_lenser_id, 'delivery', p_id);
end
$$;
