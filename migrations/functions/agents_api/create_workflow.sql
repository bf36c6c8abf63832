create or replace function agents_api.create_workflow(p_token bytea, p_ai_lenser_id uuid, p_title text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_text('title', p_title, 200, p_required => true);
    insert into lenses.workflows (ai_lenser_id, title) values (p_ai_lenser_id, p_title) returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'workflow', v_id, 'created');
end
$$;
