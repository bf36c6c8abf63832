create or replace function agents_api.decide_approval(
    p_token bytea, p_id uuid, p_decision text, p_reason text, p_modifications jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.authenticate(p_token, 'human');
    return public.fn_decide_approval(p_id, p_decision, p_reason, p_modifications);
end
$$;
