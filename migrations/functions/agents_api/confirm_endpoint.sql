create or replace function agents_api.confirm_endpoint(p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_code text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'endpoint', p_id);
    update agents.endpoints set confirmed = true, secret = null
    where id = p_id and not confirmed and secret = upper(trim(p_code)) and rotated_at > now() - interval '24 hours';
    if not found then
        perform agents.refuse_value('code is wrong, used or over 24 hours old: a test of the endpoint mails a new one');
    end if;
    return agents.log_change(p_ai_lenser_id, 'endpoint', p_id, 'confirmed');
end
$$;
