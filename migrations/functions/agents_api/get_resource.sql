create or replace function agents_api.get_resource(p_token bytea, p_ai_lenser_id uuid, p_resource text, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    return agents.resource(p_ai_lenser_id, p_resource, p_id);
end
$$;
