create or replace function agents_api.get_approval(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.visible_request(agents.authenticate(p_token, 'anyone'), p_id);
    return agents.approval(p_id);
end
$$;
