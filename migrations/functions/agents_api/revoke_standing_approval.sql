create or replace function agents_api.revoke_standing_approval(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if agents.resource(p_ai_lenser_id, 'standing approval', p_id) ->> 'status' <> 'revoked' then
        perform agents.revoke_grants(p_ai_lenser_id, array[p_id]);
    end if;
    return agents.resource(p_ai_lenser_id, 'standing approval', p_id);
end
$$;
