create or replace function agents_api.update_endpoint(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_enabled boolean, p_events text[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'endpoint', p_id), agents.check_events(p_events);
    update agents.endpoints set events = coalesce(p_events, events) where id = p_id;
    if p_enabled then
        update agents.endpoints set disabled_reason = null, failing_since = null, stalled = false where id = p_id;
    elsif not p_enabled then
        perform agents.disable_endpoint(p_id, 'by_owner');
    end if;
    return agents.log_change(p_ai_lenser_id, 'endpoint', p_id,
        case p_enabled when true then 'enabled' when false then 'disabled' else 'updated' end);
end
$$;
