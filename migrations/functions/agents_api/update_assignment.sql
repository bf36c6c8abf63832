create or replace function agents_api.update_assignment(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_policy jsonb, p_assignee_kind text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_text('assignee_kind', p_assignee_kind, 200);
    update agents.workflow_assignments
    set approval_policy = coalesce(p_policy, approval_policy), assignee_kind = coalesce(p_assignee_kind, assignee_kind)
    where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'assignment', p_id, 'updated');
end
$$;
