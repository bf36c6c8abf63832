create or replace function agents_api.rotate_endpoint_secret(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_secret text;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if agents.resource(p_ai_lenser_id, 'endpoint', p_id) ->> 'kind' <> 'webhook' then
        perform agents.refuse_value('only a webhook has a signing secret');
    end if;
    v_secret := agents.rotate_secret(p_id);
    return agents.log_change(p_ai_lenser_id, 'endpoint', p_id, 'secret_rotated') || jsonb_build_object('secret', v_secret);
end
$$;
