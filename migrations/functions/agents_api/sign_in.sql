-- Trades a personal token or a sign-in link for a browser session. A link works once.
create or replace function agents_api.sign_in(p_token bytea)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_token agents.tokens;
begin
    delete from agents.tokens t where hash = p_token and kind = 'link' and agents.token_is_live(t) returning * into v_token;
    if not found then
        v_token := agents.authenticate(p_token, 'human');
        if v_token.kind = 'session' then
            perform agents.refuse(401, 'unauthorized', 'a session cannot start another');
        end if;
    end if;
    return agents.mint_token('session', 'browser', p_lenser_id => v_token.lenser_id,
        p_parent_id => coalesce(v_token.parent_id, v_token.id), p_lifetime => '30 days') -> 'token';
end
$$;
