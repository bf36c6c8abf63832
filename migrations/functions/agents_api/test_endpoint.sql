create or replace function agents_api.test_endpoint(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'endpoint', p_id);
    perform agents.check_endpoint_is_enabled(p_id);
    return agents.resource(p_ai_lenser_id, 'delivery', agents.send_test(p_id));
end
$$;
