create or replace function agents_api.claim_approval(p_token bytea, p_id uuid, p_key text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_key text := agents.claim_key(v_agent, p_key);
    v_run agents.team_runs := agents.lock_request(agents.visible_request(v_agent, p_id));
begin
    if v_run.status = 'queued' then
        perform agents.start_run(v_run, v_agent, v_key);
    elsif (v_run.claim_key = v_key) is not true then
        perform agents.refuse_state(v_run);
    end if;
    return agents.approval(p_id);
end
$$;
