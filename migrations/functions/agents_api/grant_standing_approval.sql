create or replace function agents_api.grant_standing_approval(
    p_token bytea, p_ai_lenser_id uuid, p_workflow_id uuid, p_gate_kind text, p_schedule_id uuid,
    p_hours double precision, p_max_uses integer)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_kind text := agents.normal_kind(p_gate_kind);
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_text('gate_kind', p_gate_kind, 200);
    if (p_workflow_id is null) <> (v_kind is null) or (p_workflow_id is null) = (p_schedule_id is null) then
        perform agents.refuse_value('give either workflow_id with gate_kind, or schedule_id');
    elsif p_hours <= 0 or p_hours > 720 then
        perform agents.refuse_value('hours must be above 0 and at most 720 (30 days)');
    elsif p_max_uses < 1 then
        perform agents.refuse_value('max_uses must be at least 1');
    elsif agents.widens_power(v_kind) then
        perform agents.refuse_value(format('gate_kind %s widens an agent''s power, so it is never approved ahead', v_kind));
    elsif p_schedule_id is null then
        perform agents.resource(p_ai_lenser_id, 'workflow', p_workflow_id);
    else
        perform agents.resource(p_ai_lenser_id, 'schedule', p_schedule_id);
    end if;

    insert into agents.standing_approvals (ai_lenser_id, workflow_id, gate_kind, schedule_id, granted_by, max_uses, expires_at)
    values (p_ai_lenser_id, p_workflow_id, v_kind, p_schedule_id, agents.current_lenser_id(), p_max_uses,
            now() + coalesce(p_hours, 24) * interval '1 hour')
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'standing approval', v_id, 'granted');
end
$$;
