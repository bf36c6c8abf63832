create or replace function agents_api.update_workflow(p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_title text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_text('title', p_title, 200, p_required => true);
    update lenses.workflows set title = p_title where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'workflow', p_id, 'updated');
end
$$;
