-- Deletes a workflow, an assignment or a schedule that nothing refers to. History is never orphaned.
create or replace function agents_api.delete_unused(p_token bytea, p_ai_lenser_id uuid, p_resource text, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, p_resource, p_id, 'deleted');
    case p_resource
        when 'workflow' then delete from lenses.workflows where id = p_id;
        when 'assignment' then delete from agents.workflow_assignments where id = p_id;
        when 'schedule' then delete from agents.schedules where id = p_id;
    end case;
    return v_item;
exception when foreign_key_violation then
    perform agents.refuse(409, 'in_use', format('requests or other objects refer to this %s, so it must stay', p_resource));
end
$$;
