create or replace function agents_api.revoke_own_token(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_item jsonb;
begin
    update agents.personal_tokens_v t set revoked_at = coalesce(revoked_at, now())
    where id = p_id and lenser_id = v_caller.lenser_id
    returning to_jsonb(t) into v_item;
    if not found then
        perform agents.refuse_missing('the token');
    end if;
    return v_item;
end
$$;
