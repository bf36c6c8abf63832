-- Claims: an agent takes a run that may go ahead, and reports how it ended.
--
-- A run is handed out once, and no timer ever puts it back, because an agent that has gone silent may have carried it
-- out. The answer to a claim can be lost, so a claim that is repeated by the same token with the same key gets the same
-- answer again. Guarded by `of_many_claimers_by_id_and_by_polling_one_gets_the_run` and
-- `a_claim_is_repeated_only_to_the_same_token_with_the_same_key`.
--
-- Nothing is handed out while its workspace is paused, or if `agents.recheck` finds that the policy forbids it.


-- The api role may call ---------------------------------------------------------------------------------------

-- Claims a run by its id. What is `done` is {approval}, or {refusal} for a run that the policy now forbids, and that is
-- withdrawn. That is not raised as an exception, which would roll the withdrawal back.
create or replace function agents_api.try_claim(p_token bytea, p_id uuid, p_key text, p_judgments jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_key text := agents.claim_key(v_agent, 'Idempotency-Key', p_key);
    v_run agents.team_runs := agents.visible_request(v_agent, p_id);
    v_obstacle jsonb;
begin
    perform agents.lock_claim_key(v_key, p_exclusive => false);
    perform agents.check_not_abandoned(v_agent, null, v_key);
    perform agents.lock_as_agent(v_agent);
    p_judgments := (agents.prepare_recheck(v_run, p_judgments, p_may_wait => true)).judgments;
    v_run := agents.lock_request(v_run);
    if v_run.status = 'queued' then
        perform agents.refuse_paused() where agents.is_paused(v_run.ai_lenser_id);
        v_obstacle := agents.recheck(v_run, p_judgments);
        if v_obstacle ? 'unjudged' then
            return v_obstacle;
        elsif v_obstacle is not null then
            return jsonb_build_object('done', jsonb_build_object('refusal', jsonb_build_object(
                'status', 409, 'code', 'withdrawn',
                'detail', 'the request was withdrawn: ' || (v_obstacle ->> 'withdrawn'))));
        elsif not agents.pass_brakes(v_agent) then
            perform agents.refuse_paused();
        end if;
        v_run := agents.start_run(v_run, v_agent, v_key);
    elsif (v_run.claim_key = v_key) is not true then
        perform agents.refuse_state(v_run);
    end if;
    return jsonb_build_object('done', jsonb_build_object('approval', agents.approval_of(v_run)));
end
$$;

-- As 0.2.0 calls it.
create or replace function agents_api.try_claim(p_token bytea, p_id uuid, p_key text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.try_claim(p_token, p_id, p_key, null) -> 'done'
$$;

-- As 0.1.0 calls it. A denied run is refused each time, and stays queued.
create or replace function agents_api.claim_approval(p_token bytea, p_id uuid, p_key text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_answer jsonb := agents_api.try_claim(p_token, p_id, p_key);
begin
    if v_answer ? 'refusal' then
        perform agents.refuse(409, v_answer #>> '{refusal,code}', v_answer #>> '{refusal,detail}');
    end if;
    return v_answer -> 'approval';
end
$$;

-- Claims the oldest detached run that nobody else is touching. What is `done` is null when there is none.
create or replace function agents_api.claim_next(p_token bytea, p_key text, p_judgments jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_key text := agents.claim_key(v_agent, 'Idempotency-Key', p_key);
    v_hours numeric := agents.timeout_hours();
    v_candidate record;
    v_prepared record;
    v_is_first boolean := true;
    v_obstacle jsonb;
    v_run agents.team_runs;
begin
    -- Two polls with one key would each take a run, so this takes the key's lock alone.
    perform agents.lock_claim_key(v_key, p_exclusive => true);
    perform agents.check_not_abandoned(v_agent, null, v_key);
    select * into v_run from agents.team_runs where claim_key = v_key and detached;
    if found then
        return jsonb_build_object('done', agents.approval_of(v_run));
    end if;
    perform agents.lock_as_agent(v_agent);
    if agents.is_paused(v_agent.ai_lenser_id) then
        return '{"done": null}';
    end if;

    for v_candidate in
        with claimable as not materialized (
            select id, workflow_run_id, workflow_assignment_id, created_at from agents.team_runs r
            where ai_lenser_id = v_agent.ai_lenser_id and status = 'queued' and detached
              and agents.bulk_withdrawal_of(r, v_hours) is null
              -- An engine runs what it is handed with its own credentials, so it is handed nothing that an approver's
              -- own token asked for. Guarded by `a_confined_token_reaches_only_its_own_requests`.
              and (agent_token_id = v_agent.id or (not v_agent.is_confined and (
                  select asks_as is null from agents.tokens where id = r.agent_token_id) is not false))
        )
        -- Only one of the two is read, each by its own index.
        (select * from claimable where v_agent.workflow_assignment_id is null order by created_at, id)
        union all
        (select * from claimable where workflow_assignment_id = v_agent.workflow_assignment_id order by created_at, id)
    loop
        -- This loop withdraws each forbidden or lapsed run that it meets. A long backlog of those could outlast the
        -- call's deadline, and the cancel would undo all of that work on every poll. So it stops after two seconds, and
        -- the next poll goes on from there.
        exit when not v_is_first and clock_timestamp() > statement_timestamp() + interval '2 seconds';
        -- An earlier candidate's locks are still held, so only the first may wait for a budget.
        select * into v_run from agents.team_runs where id = v_candidate.id;
        v_prepared := agents.prepare_recheck(v_run, p_judgments, p_may_wait => v_is_first);
        v_is_first := false;
        continue when not v_prepared.is_ready;
        continue when not agents.try_lock_workflow_run(v_agent.ai_lenser_id, v_candidate.workflow_run_id);
        select * into v_run from agents.team_runs where id = v_candidate.id for no key update skip locked;
        continue when not found;
        v_run := agents.lock_request(v_run);
        continue when v_run.status <> 'queued';
        v_obstacle := agents.recheck(v_run, v_prepared.judgments);
        if v_obstacle ? 'unjudged' then
            return v_obstacle;
        elsif v_obstacle is null then
            exit when not agents.pass_brakes(v_agent);
            return jsonb_build_object('done', agents.approval_of(agents.start_run(v_run, v_agent, v_key)));
        end if;
    end loop;
    return '{"done": null}';
end
$$;

-- As 0.1.0 and 0.2.0 call it.
create or replace function agents_api.claim_next(p_token bytea, p_key text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select nullif(agents_api.claim_next(p_token, p_key, null) -> 'done', 'null')
$$;

-- Ends a run. With `p_is_quiet` it answers null in place of the request.
create or replace function agents_api.finish(
    p_token bytea, p_id uuid, p_status text, p_error text, p_outcome_unknown boolean, p_result jsonb,
    p_result_is_cut boolean, p_is_quiet boolean)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.finish_run(
        agents.authenticate(p_token, 'agent'), p_id, p_status, p_error, p_outcome_unknown, p_result, p_result_is_cut);
begin
    return case when not p_is_quiet then agents.approval_of(v_run) end;
end
$$;

-- As 0.1.0 and 0.2.0 call it.
create or replace function agents_api.finish_approval(p_token bytea, p_id uuid, p_status text, p_error text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.finish(p_token, p_id, p_status, p_error, false, null, false, p_is_quiet => false)
$$;

-- As 0.2.0 calls it.
create or replace function agents_api.finish_quietly(p_token bytea, p_id uuid, p_status text, p_error text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.finish(p_token, p_id, p_status, p_error, false, null, false, p_is_quiet => true)
$$;

-- An owner ends a run whose agent will never report, as after a crash. That says nothing of whether the action took
-- effect. The claim's key is forgotten, so not even its claimer is handed the run again.
create or replace function agents_api.mark_failed(p_token bytea, p_id uuid, p_reason text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
    v_facts jsonb := jsonb_build_object(
        'error', p_reason, 'failed_by_lenser_id', agents.current_lenser_id(),
        'failed_by_handle', (select handle from agents.lensers where id = agents.current_lenser_id()));
begin
    perform agents.enter_as_owner(p_token, v_run.ai_lenser_id);
    perform agents.check_text('reason', p_reason, 4000, p_required => true);
    v_run := agents.lock_request(v_run);
    if v_run.status = 'running' then
        update agents.team_runs
        set status = 'failed', completed_at = clock_timestamp(), metadata = metadata || v_facts, claim_key = null
        where id = p_id;
        perform agents.record_event(v_run, 'run_failed', v_facts);
        perform agents.log_action(v_run.ai_lenser_id, 'run_marked_failed', jsonb_build_object('team_run_id', p_id));
    elsif v_run.started_at is null then
        perform agents.refuse_state(v_run);
    elsif not v_run.metadata ? 'failed_by_handle' then
        perform agents.refuse_ended(v_run);
    end if;
    return agents.approval(p_id);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Ends a running run. An agent repeats its report when the answer is lost, so reporting the same end again succeeds and
-- changes nothing. Guarded by `repeating_ones_own_step_succeeds_and_writes_nothing`.
create or replace function agents.finish_run(
    p_agent agents.tokens, p_id uuid, p_status text, p_error text, p_outcome_unknown boolean default false,
    p_result jsonb default null, p_result_is_cut boolean default false)
returns agents.team_runs language plpgsql as $$
declare
    v_facts jsonb := '{}';
    v_run agents.team_runs;
begin
    if p_error is not null then
        perform agents.check_text('error', p_error, 4000);
        v_facts := jsonb_build_object('error', p_error);
    end if;
    if p_outcome_unknown then
        v_facts['outcome_unknown'] := 'true';
    end if;
    if p_result is not null then
        perform agents.check_size('result', p_result, p_kibibytes => 16);
    end if;
    if p_result_is_cut then
        perform agents.refuse_value('result_is_cut needs a result') where p_result is null;
        v_facts['result_is_cut'] := 'true';
    end if;
    if p_status not in ('completed', 'failed') then
        perform agents.refuse_value('status must be completed or failed');
    end if;

    v_run := agents.lock_request(agents.visible_request(p_agent, p_id));
    if v_run.status = 'running' then
        update agents.team_runs
        set status = p_status, completed_at = clock_timestamp(), metadata = metadata || v_facts, result = p_result
        where id = p_id
        returning * into v_run;
        perform agents.record_event(v_run, 'run_' || p_status,
            v_facts || jsonb_build_object('agent_token_id', p_agent.id));
    elsif v_run.started_at is null then
        perform agents.refuse_state(v_run);
    elsif v_run.status <> p_status then
        perform agents.refuse_ended(v_run);
    end if;
    return v_run;
end
$$;

create or replace function agents.refuse_ended(p_run agents.team_runs)
returns void language sql as $$
    select agents.refuse(409, 'run_ended', coalesce(
        (p_run.metadata ->> 'failed_by_handle') || ' marked the run as failed, and that is final',
        'the run has already finished as ' || p_run.status))
$$;

create or replace function agents.refuse_paused()
returns void language sql as $$
    select agents.refuse(409, 'paused', 'the workspace is paused: claim again once an owner has resumed it')
$$;

-- Hands a locked, queued run to an agent that has passed the brakes. Nothing ever puts it back.
create or replace function agents.start_run(p_run agents.team_runs, p_agent agents.tokens, p_claim_key text)
returns agents.team_runs language plpgsql as $$
begin
    update agents.team_runs
    set status = 'running', started_at = clock_timestamp(), claim_key = p_claim_key, resume_digest = null
    where id = p_run.id
    returning * into p_run;
    perform agents.record_event(p_run, 'run_claimed', agents.claimer(p_agent));
    return p_run;
end
$$;

create or replace function agents.claimer(p_agent agents.tokens)
returns jsonb language sql stable as $$
    select jsonb_build_object('agent_token_id', p_agent.id, 'agent_token_name', p_agent.name)
$$;

-- Applies the `Claim-Key` of an ask that has found its earlier request. The run is claimed only if it needed no person.
-- One that a person approved may have been edited, so the agent must read it and claim it with a call of its own.
-- Guarded by `a_request_that_needs_a_person_ignores_the_header_before_and_after_the_yes`.
--
-- An agent starts its action when this answer says `running`. So a run that was claimed under another key is refused
-- and not shown, or it would be carried out twice. Guarded by `only_the_same_keys_and_token_get_the_run_again`.
create or replace function agents.claim_if_free(
    inout run agents.team_runs, p_agent agents.tokens, p_claim_key text, p_judgments jsonb, out unjudged jsonb)
language plpgsql as $$
declare
    v_obstacle jsonb;
begin
    perform agents.lock_as_agent(p_agent);
    p_judgments := (agents.prepare_recheck(run, p_judgments, p_may_wait => true)).judgments;
    run := agents.lock_request(run);
    if run.started_at is not null and run.claim_key is distinct from p_claim_key then
        perform agents.refuse_state(run);
    elsif run.status <> 'queued' or run.decided_at is not null or agents.is_paused(run.ai_lenser_id) then
        return;
    end if;
    v_obstacle := agents.recheck(run, p_judgments);
    if v_obstacle ? 'unjudged' then
        unjudged := v_obstacle;
    elsif v_obstacle is not null then
        run := agents.lock_request(run);
    elsif agents.pass_brakes(p_agent) then
        run := agents.start_run(run, p_agent, p_claim_key);
    end if;
end
$$;

-- A claim's key as it is stored, with the token's id in front. Without that, two engines that happened to pick the same
-- key would each be taken for a repeat of the other, and both would get the run. Guarded by
-- `a_claim_is_repeated_only_to_the_same_token_with_the_same_key`.
create or replace function agents.claim_key(p_agent agents.tokens, p_header text, p_key text)
returns text language plpgsql as $$
begin
    perform agents.check_key(p_header, p_key);
    return p_agent.id || ':' || p_key;
end
$$;
