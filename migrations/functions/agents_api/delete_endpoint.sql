create or replace function agents_api.delete_endpoint(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, 'endpoint', p_id, 'deleted');
    update agents.endpoints set target = null, secret = null, old_secret = null, events = '{}' where id = p_id;
    perform agents.disable_endpoint(p_id, 'deleted');
    return v_item;
end
$$;
