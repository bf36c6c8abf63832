create or replace function agents_api.update_member(p_token bytea, p_ai_lenser_id uuid, p_lenser_id uuid, p_role text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if p_role <> 'owner' then
        perform agents.end_ownership(p_ai_lenser_id, p_lenser_id);
    end if;
    update agents.ownerships set role = p_role where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id;
    return agents.log_change(p_ai_lenser_id, 'member', p_lenser_id, 'updated');
end
$$;
