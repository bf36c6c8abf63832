create or replace function agents_api.create_sign_in_code(p_token bytea)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
begin
    return agents.mint_token('link', 'sign-in link', p_lenser_id => v_caller.lenser_id,
        p_parent_id => coalesce(v_caller.parent_id, v_caller.id), p_lifetime => '15 minutes') -> 'token';
end
$$;
