-- Resolves the schedule, assignment and workflow that a request names: each implies the next, and
-- none may contradict another or the assignment that the token is bound to.
create or replace function agents.place_request(
    p_ai_lenser_id uuid, p_bound_assignment_id uuid, p_body jsonb,
    out schedule agents.schedules, out assignment agents.workflow_assignments, out workflow_id uuid)
language plpgsql stable as $$
declare
    v_schedule_id uuid := p_body ->> 'schedule_id';
    v_assignment_id uuid := p_body ->> 'workflow_assignment_id';
    v_workflow_id uuid := p_body ->> 'workflow_id';
begin
    if v_schedule_id is not null then
        select * into schedule from agents.schedules s where s.ai_lenser_id = p_ai_lenser_id and s.id = v_schedule_id;
        if not found then
            perform agents.refuse_missing('schedule_id');
        end if;
    end if;

    v_assignment_id := coalesce(v_assignment_id, schedule.workflow_assignment_id, p_bound_assignment_id);
    if v_assignment_id is not null then
        select * into assignment from agents.workflow_assignments a
        where a.ai_lenser_id = p_ai_lenser_id and a.id = v_assignment_id;
        if not found then
            perform agents.refuse_missing('workflow_assignment_id');
        end if;
    end if;

    if v_workflow_id is not null then
        perform from lenses.workflows w where w.ai_lenser_id = p_ai_lenser_id and w.id = v_workflow_id;
        if not found then
            perform agents.refuse_missing('workflow_id');
        end if;
    end if;
    workflow_id := coalesce(v_workflow_id, assignment.workflow_id);

    if assignment.id <> p_bound_assignment_id then
        perform agents.refuse(403, 'forbidden', 'this token is bound to another workflow_assignment_id');
    elsif assignment.id <> schedule.workflow_assignment_id then
        perform agents.refuse_value('workflow_assignment_id is not the assignment of that schedule');
    elsif workflow_id <> assignment.workflow_id then
        perform agents.refuse_value('workflow_id is not the workflow of that assignment');
    elsif not schedule.is_active then
        perform agents.refuse(409, 'schedule_inactive', 'the schedule is not active');
    end if;
end
$$;
