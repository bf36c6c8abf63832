create or replace function agents_api.set_policy(p_token bytea, p_ai_lenser_id uuid, p_policy jsonb, p_limit jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if jsonb_typeof(p_limit) <> 'number' or p_limit < '0' or length(p_limit::text) > 40 then
        perform agents.refuse_value('spending_limit_credits must be a number, not negative, of up to 40 digits');
    end if;
    update agents.policies p set approval_policy = p_policy, spending_limit_credits = p_limit::numeric
    where ai_lenser_id = p_ai_lenser_id
    returning to_jsonb(p) into v_item;
    perform agents.log_action(p_ai_lenser_id, 'policy_updated', v_item - 'ai_lenser_id');
    return v_item;
end
$$;
