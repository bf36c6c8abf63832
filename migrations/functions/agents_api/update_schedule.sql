create or replace function agents_api.update_schedule(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid,
    p_assignment_id uuid, p_is_active boolean, p_policy jsonb, p_template jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if p_assignment_id is not null then
        perform agents.resource(p_ai_lenser_id, 'assignment', p_assignment_id);
    end if;
    perform agents.check_document('inputs_template', coalesce(p_template, '{}'));
    update agents.schedules
    set workflow_assignment_id = coalesce(p_assignment_id, workflow_assignment_id),
        is_active = coalesce(p_is_active, is_active),
        approval_policy = coalesce(p_policy, approval_policy),
        inputs_template = coalesce(p_template, inputs_template)
    where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'schedule', p_id, 'updated');
end
$$;
