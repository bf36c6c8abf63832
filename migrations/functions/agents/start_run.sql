-- Hands a locked, queued run to an agent. Nothing ever puts it back.
create or replace function agents.start_run(p_run agents.team_runs, p_agent agents.tokens, p_claim_key text)
returns void language plpgsql as $$
begin
    update agents.team_runs set status = 'running', started_at = clock_timestamp(), claim_key = p_claim_key
    where id = p_run.id;
    perform agents.record_event(
        p_run, 'run_claimed', jsonb_build_object('agent_token_id', p_agent.id, 'agent_token_name', p_agent.name));
end
$$;
