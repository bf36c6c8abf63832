create or replace function agents_api.list_approval_events(p_token bytea, p_id uuid, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
    v_size integer := agents.page_size(p_limit);
    v_after bigint := agents.read_event_cursor(p_cursor);
begin
    return agents.page(array(
        select agents.event_item(e) from agents.agent_run_events e
        where team_run_id = v_run.id and id > v_after
        order by id limit v_size + 1), v_size);
end
$$;
