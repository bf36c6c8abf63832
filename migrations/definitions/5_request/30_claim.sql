-- Claims: an agent takes a run that may go ahead, and reports how it ended.
--
-- A run is handed out once. Only the same token with the same key gets the same answer again, and no timer ever
-- puts a run back, since it may have been carried out.


-- The api role may call ---------------------------------------------------------------------------------------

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

-- Reporting the same end again changes nothing.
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
        perform agents.record_event(v_run, 'run_' || p_status,
            v_facts || jsonb_build_object('agent_token_id', v_agent.id));
    elsif v_run.started_at is null then
        perform agents.refuse_state(v_run);
    elsif v_run.status <> p_status then
        perform agents.refuse(409, 'run_ended', 'the run has already finished as ' || v_run.status);
    end if;
    return agents.approval(p_id);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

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

-- A claim's key counts only with the token that sent it: two engines that pick the same key are
-- still two claimers.
create or replace function agents.claim_key(p_agent agents.tokens, p_key text)
returns text language plpgsql as $$
begin
    perform agents.check_idempotency_key(p_key);
    return p_agent.id || ':' || p_key;
end
$$;
