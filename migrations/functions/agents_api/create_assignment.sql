create or replace function agents_api.create_assignment(
    p_token bytea, p_ai_lenser_id uuid, p_workflow_id uuid, p_policy jsonb, p_assignee_kind text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'workflow', p_workflow_id);
    perform agents.check_text('assignee_kind', p_assignee_kind, 200);
    insert into agents.workflow_assignments (ai_lenser_id, workflow_id, approval_policy, assignee_kind)
    values (p_ai_lenser_id, p_workflow_id, coalesce(p_policy, '{}'), coalesce(p_assignee_kind, 'agent'))
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'assignment', v_id, 'created');
end
$$;
