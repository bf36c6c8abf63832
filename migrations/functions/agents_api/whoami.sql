create or replace function agents_api.whoami(p_token bytea)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'anyone');
begin
    return jsonb_build_object(
        'kind', case v_caller.kind when 'agent' then 'agent' else 'human' end,
        'token_id', v_caller.id,
        'lenser_id', v_caller.lenser_id,
        'name', coalesce((select handle from agents.lensers where id = v_caller.lenser_id), v_caller.name),
        'workspaces', array(
            select jsonb_build_object('ai_lenser_id', w.id, 'handle', w.handle, 'role', mine.role)
            from (select ai_lenser_id, role from agents.ownerships where lenser_id = v_caller.lenser_id
                  union all select v_caller.ai_lenser_id, null) as mine
            join agents.ai_lensers w on w.id = mine.ai_lenser_id
            order by w.handle));
end
$$;
