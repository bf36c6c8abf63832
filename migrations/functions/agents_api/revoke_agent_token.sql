create or replace function agents_api.revoke_agent_token(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    update agents.tokens set revoked_at = coalesce(revoked_at, now()) where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'agent token', p_id, 'revoked');
end
$$;
