create or replace function agents_api.get_policy(p_token bytea, p_ai_lenser_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    return (select to_jsonb(p) from agents.policies p where ai_lenser_id = p_ai_lenser_id);
end
$$;
