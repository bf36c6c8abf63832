-- Logs an owner's change with the object as it now stands, and returns that object.
create or replace function agents.log_change(p_ai_lenser_id uuid, p_resource text, p_id uuid, p_verb text)
returns jsonb language plpgsql set timezone = 'UTC' as $$
declare
    v_item jsonb := agents.resource(p_ai_lenser_id, p_resource, p_id);
begin
    perform agents.log_action(p_ai_lenser_id, replace(p_resource, ' ', '_') || '_' || p_verb, v_item - 'ai_lenser_id');
    return v_item;
end
$$;
