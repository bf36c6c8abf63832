create or replace function agents.log_action(p_ai_lenser_id uuid, p_action_type text, p_metadata jsonb)
returns void language sql as $$
    insert into agents.action_logs (ai_lenser_id, action_type, actor_lenser_id, metadata)
    values (p_ai_lenser_id, p_action_type, agents.current_lenser_id(), p_metadata)
$$;
