-- Claims the oldest detached run that nobody else is touching. Null when there is none.
create or replace function agents_api.claim_next(p_token bytea, p_key text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_key text := agents.claim_key(v_agent, p_key);
    v_candidate record;
    v_run agents.team_runs;
begin
    perform pg_advisory_xact_lock(hashtextextended(v_key, 0));
    select * into v_run from agents.team_runs where claim_key = v_key and detached;
    if found then
        return agents.approval(v_run.id);
    end if;

    for v_candidate in
        select id, workflow_run_id from agents.team_runs
        where ai_lenser_id = v_agent.ai_lenser_id and status = 'queued' and detached
          and (v_agent.workflow_assignment_id is null or workflow_assignment_id = v_agent.workflow_assignment_id)
        order by created_at, id
    loop
        continue when v_candidate.workflow_run_id is not null
            and not agents.try_lock_workflow_run(v_agent.ai_lenser_id, v_candidate.workflow_run_id);
        select * into v_run from agents.team_runs where id = v_candidate.id for no key update skip locked;
        continue when not found;
        v_run := agents.lock_request(v_run);
        if v_run.status = 'queued' then
            perform agents.start_run(v_run, v_agent, v_key);
            return agents.approval(v_run.id);
        end if;
    end loop;
    return null;
end
$$;
