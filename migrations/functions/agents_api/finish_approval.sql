create or replace function agents_api.finish_approval(p_token bytea, p_id uuid, p_status text, p_error text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_facts jsonb := jsonb_strip_nulls(jsonb_build_object('error', p_error));
    v_run agents.team_runs;
begin
    perform agents.check_text('error', p_error, 4000);
    if p_status not in ('completed', 'failed') then
        perform agents.refuse_value('status must be completed or failed');
    end if;

    v_run := agents.lock_request(agents.visible_request(v_agent, p_id));
    if v_run.status = 'running' then
        update agents.team_runs set status = p_status, completed_at = clock_timestamp(), metadata = metadata || v_facts
        where id = p_id;
        perform agents.record_event(v_run, 'run_' || p_status, v_facts || jsonb_build_object('agent_token_id', v_agent.id));
    elsif v_run.started_at is null then
        perform agents.refuse_state(v_run);
    elsif v_run.status <> p_status then
        perform agents.refuse(409, 'run_ended', 'the run has already finished as ' || v_run.status);
    end if;
    return agents.approval(p_id);
end
$$;
