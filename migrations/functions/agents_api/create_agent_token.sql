create or replace function agents_api.create_agent_token(
    p_token bytea, p_ai_lenser_id uuid, p_name text, p_assignment_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_minted jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if p_assignment_id is not null then
        perform agents.resource(p_ai_lenser_id, 'assignment', p_assignment_id);
    end if;
    v_minted := agents.mint_token('agent', p_name, p_ai_lenser_id => p_ai_lenser_id, p_workflow_assignment_id => p_assignment_id);
    return agents.log_change(p_ai_lenser_id, 'agent token', (v_minted ->> 'id')::uuid, 'created') || v_minted;
end
$$;
