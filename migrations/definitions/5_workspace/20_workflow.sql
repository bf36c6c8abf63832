-- Workflows, their assignments and their schedules: the places where a request can belong, and a policy be set.
--
-- A schedule implies its assignment, and an assignment its workflow. Each change is logged, and none is deleted while
-- anything refers to it. In an update, null leaves a field as it is. `p_are_checked` says that the API has checked the
-- policy's rules.


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.create_workflow(p_token bytea, p_ai_lenser_id uuid, p_title text, p_name text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_id uuid;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    perform agents.check_text('title', p_title, 200, p_required => true);
    insert into lenses.workflows (ai_lenser_id, title, name) values (p_ai_lenser_id, p_title, p_name)
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'workflow', v_id, 'created');
end
$$;

-- Without `p_name`, a name that was the title follows it.
create or replace function agents_api.update_workflow(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_title text, p_name text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    perform agents.check_text('title', p_title, 200, p_required => true);
    update lenses.workflows set title = p_title, name = coalesce(p_name, nullif(name, title))
    where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'workflow', p_id, 'updated');
end
$$;

create or replace function agents_api.create_assignment(
    p_token bytea, p_ai_lenser_id uuid, p_workflow_id uuid, p_policy jsonb, p_assignee_kind text, p_name text,
    p_are_checked boolean)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_id uuid;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'workflow', p_workflow_id);
    perform agents.check_text('assignee_kind', p_assignee_kind, 200);
    perform agents.vouch_for_rules(p_are_checked);
    insert into agents.workflow_assignments (ai_lenser_id, workflow_id, approval_policy, assignee_kind, name)
    values (p_ai_lenser_id, p_workflow_id, coalesce(p_policy, '{}'), coalesce(p_assignee_kind, 'agent'), p_name)
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'assignment', v_id, 'created');
end
$$;

create or replace function agents_api.update_assignment(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_policy jsonb, p_assignee_kind text, p_name text,
    p_are_checked boolean)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    perform agents.check_text('assignee_kind', p_assignee_kind, 200);
    perform agents.vouch_for_rules(p_are_checked);
    update agents.workflow_assignments
    set approval_policy = coalesce(p_policy, approval_policy), assignee_kind = coalesce(p_assignee_kind, assignee_kind),
        name = coalesce(p_name, name)
    where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'assignment', p_id, 'updated');
end
$$;

create or replace function agents_api.create_schedule(
    p_token bytea, p_ai_lenser_id uuid, p_assignment_id uuid, p_is_active boolean, p_policy jsonb, p_template jsonb,
    p_name text, p_are_checked boolean)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_id uuid;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'assignment', p_assignment_id);
    perform agents.check_document('inputs_template', coalesce(p_template, '{}'));
    perform agents.vouch_for_rules(p_are_checked);
    insert into agents.schedules (
        ai_lenser_id, workflow_assignment_id, is_active, approval_policy, inputs_template, name)
    values (p_ai_lenser_id, p_assignment_id, coalesce(p_is_active, true),
            coalesce(p_policy, '{}'), coalesce(p_template, '{}'), p_name)
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'schedule', v_id, 'created');
end
$$;

create or replace function agents_api.update_schedule(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid,
    p_assignment_id uuid, p_is_active boolean, p_policy jsonb, p_template jsonb, p_name text, p_are_checked boolean)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    if p_assignment_id is not null then
        perform agents.resource(p_ai_lenser_id, 'assignment', p_assignment_id);
    end if;
    perform agents.check_document('inputs_template', coalesce(p_template, '{}'));
    perform agents.vouch_for_rules(p_are_checked);
    update agents.schedules
    set workflow_assignment_id = coalesce(p_assignment_id, workflow_assignment_id),
        is_active = coalesce(p_is_active, is_active),
        approval_policy = coalesce(p_policy, approval_policy),
        inputs_template = coalesce(p_template, inputs_template),
        name = coalesce(p_name, name)
    where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'schedule', p_id, 'updated');
end
$$;

-- Deletes a workflow, an assignment or a schedule that nothing refers to. History is never orphaned.
create or replace function agents_api.delete_unused(p_token bytea, p_ai_lenser_id uuid, p_resource text, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, p_resource, p_id, 'deleted');
    case p_resource
        when 'workflow' then delete from lenses.workflows where id = p_id;
        when 'assignment' then delete from agents.workflow_assignments where id = p_id;
        when 'schedule' then delete from agents.schedules where id = p_id;
    end case;
    return v_item;
exception when foreign_key_violation then
    perform agents.refuse(409, 'in_use',
        format('requests or other objects refer to this %s, so it must stay', p_resource));
end
$$;

-- The signatures that 0.1.0 and 0.2.0 call. They have the frozen evaluator check the rules.
create or replace function agents_api.create_workflow(p_token bytea, p_ai_lenser_id uuid, p_title text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.create_workflow(p_token, p_ai_lenser_id, p_title, null)
$$;

create or replace function agents_api.update_workflow(p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_title text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.update_workflow(p_token, p_ai_lenser_id, p_id, p_title, null)
$$;

create or replace function agents_api.create_assignment(
    p_token bytea, p_ai_lenser_id uuid, p_workflow_id uuid, p_policy jsonb, p_assignee_kind text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.create_assignment(p_token, p_ai_lenser_id, p_workflow_id, p_policy, p_assignee_kind, null, false)
$$;

create or replace function agents_api.update_assignment(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_policy jsonb, p_assignee_kind text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.update_assignment(p_token, p_ai_lenser_id, p_id, p_policy, p_assignee_kind, null, false)
$$;

create or replace function agents_api.create_schedule(
    p_token bytea, p_ai_lenser_id uuid, p_assignment_id uuid, p_is_active boolean, p_policy jsonb, p_template jsonb)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.create_schedule(
        p_token, p_ai_lenser_id, p_assignment_id, p_is_active, p_policy, p_template, null, false)
$$;

create or replace function agents_api.update_schedule(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid,
    p_assignment_id uuid, p_is_active boolean, p_policy jsonb, p_template jsonb)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.update_schedule(
        p_token, p_ai_lenser_id, p_id, p_assignment_id, p_is_active, p_policy, p_template, null, false)
$$;


-- Internal ----------------------------------------------------------------------------------------------------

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
