-- A workspace's whole audit trail, oldest first, with what each request was about.
create or replace function agents_api.list_workspace_events(
    p_token bytea, p_ai_lenser_id uuid, p_since timestamptz, p_limit integer, p_cursor text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_size integer;
    v_after bigint;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_size := agents.page_size(p_limit);
    v_after := agents.read_event_cursor(p_cursor);
    return agents.page(array(
        select agents.event_item(e) || (
            select jsonb_build_object('gate_kind', gate_kind, 'requested_action', requested_action)
            from agents.team_runs where id = e.team_run_id)
        from agents.agent_run_events e
        where e.ai_lenser_id = p_ai_lenser_id and e.id > v_after and (p_since is null or e.occurred_at >= p_since)
        order by e.id limit v_size + 1), v_size);
end
$$;
