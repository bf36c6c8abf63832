create or replace function agents_api.create_schedule(
    p_token bytea, p_ai_lenser_id uuid, p_assignment_id uuid, p_is_active boolean, p_policy jsonb, p_template jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'assignment', p_assignment_id);
    perform agents.check_document('inputs_template', coalesce(p_template, '{}'));
    insert into agents.schedules (ai_lenser_id, workflow_assignment_id, is_active, approval_policy, inputs_template)
    values (p_ai_lenser_id, p_assignment_id, coalesce(p_is_active, true), coalesce(p_policy, '{}'), coalesce(p_template, '{}'))
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'schedule', v_id, 'created');
end
$$;
