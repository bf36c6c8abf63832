create or replace function agents.record_event(p_run agents.team_runs, p_event_type text, p_payload jsonb)
returns void language plpgsql as $$
begin
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    values (p_run.ai_lenser_id, p_run.id, p_event_type, p_payload);
end
$$;
