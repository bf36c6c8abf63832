-- Claims: an agent takes a run that may go ahead, and reports how it ended.
--
-- A run is handed out once, and no timer ever puts it back, because an agent that has gone silent may have carried it
-- out. The answer to a claim can be lost, so a claim that is repeated by the same token with the same key gets the same
-- answer again. Guarded by `of_many_claimers_by_id_and_by_polling_one_gets_the_run` and
-- `a_claim_is_repeated_only_to_the_same_token_with_the_same_key`.
--
-- Nothing is handed out while its workspace is paused, or if a `deny` rule of the current policy matches it.


-- The api role may call ---------------------------------------------------------------------------------------

-- Claims a run by its id, and answers {approval}. A run that a rule now denies is withdrawn, and the answer is
-- {refusal}. That is not raised as an exception, which would roll the withdrawal back.
create or replace function agents_api.try_claim(p_token bytea, p_id uuid, p_key text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_key text := agents.claim_key(v_agent, 'Idempotency-Key', p_key);
    v_run agents.team_runs := agents.visible_request(v_agent, p_id);
    v_is_clear boolean;
    v_denial text;
begin
    perform agents.lock_claim_key(v_key, p_exclusive => false);
    perform agents.check_not_abandoned(v_agent, null, v_key);
    perform agents.lock_as_agent(v_agent);
    v_is_clear := agents.is_clear_to_claim(v_run);
    v_run := agents.lock_request(v_run);
    if v_run.status = 'queued' then
        if not v_is_clear then
            perform agents.refuse_paused() where agents.is_paused(v_run.ai_lenser_id);
            v_denial := agents.withdraw_if_denied(v_run);
        end if;
        if v_denial is not null then
            return jsonb_build_object('refusal', jsonb_build_object(
                'status', 409, 'code', 'withdrawn', 'detail', 'the request was withdrawn: ' || v_denial));
        elsif not agents.pass_brakes(v_agent) then
            perform agents.refuse_paused();
        end if;
        v_run := agents.start_run(v_run, v_agent, v_key);
    elsif (v_run.claim_key = v_key) is not true then
        perform agents.refuse_state(v_run);
    end if;
    return jsonb_build_object('approval', agents.approval_of(v_run));
end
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

-- Claims the oldest detached run that nobody else is touching. Null when there is none.
create or replace function agents_api.claim_next(p_token bytea, p_key text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_key text := agents.claim_key(v_agent, 'Idempotency-Key', p_key);
    v_hours numeric := agents.timeout_hours();
    v_candidate record;
    v_run agents.team_runs;
begin
    -- Two polls with one key would each take a run, so this takes the key's lock alone.
    perform agents.lock_claim_key(v_key, p_exclusive => true);
    perform agents.check_not_abandoned(v_agent, null, v_key);
    select * into v_run from agents.team_runs where claim_key = v_key and detached;
    if found then
        return agents.approval_of(v_run);
    end if;
    perform agents.lock_as_agent(v_agent);
    if agents.is_paused(v_agent.ai_lenser_id) then
        return null;
    end if;

    for v_candidate in
        with claimable as not materialized (
            select id, workflow_run_id, workflow_assignment_id, created_at from agents.team_runs r
            where ai_lenser_id = v_agent.ai_lenser_id and status = 'queued' and detached
              and agents.bulk_withdrawal_of(r, v_hours) is null
        )
        -- Only one of the two is read, each by its own index.
        (select * from claimable where v_agent.workflow_assignment_id is null order by created_at, id)
        union all
        (select * from claimable where workflow_assignment_id = v_agent.workflow_assignment_id order by created_at, id)
    loop
        -- This loop withdraws each denied or lapsed run that it meets. A long backlog of those could outlast the call's
        -- deadline, and the cancel would undo all of that work on every poll. So it stops after two seconds, and the
        -- next poll goes on from there.
        exit when v_run.id is not null and clock_timestamp() > statement_timestamp() + interval '2 seconds';
        continue when not agents.try_lock_workflow_run(v_agent.ai_lenser_id, v_candidate.workflow_run_id);
        select * into v_run from agents.team_runs where id = v_candidate.id for no key update skip locked;
        continue when not found;
        v_run := agents.lock_request(v_run);
        continue when v_run.status <> 'queued';
        if agents.withdraw_if_denied(v_run) is null then
            exit when not agents.pass_brakes(v_agent);
            return agents.approval_of(agents.start_run(v_run, v_agent, v_key));
        end if;
    end loop;
    return null;
end
$$;

create or replace function agents_api.finish_approval(p_token bytea, p_id uuid, p_status text, p_error text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    return agents.approval_of(agents.finish_run(agents.authenticate(p_token, 'agent'), p_id, p_status, p_error));
end
$$;

-- `agents_api.finish_approval` for a caller that does not want the request back.
create or replace function agents_api.finish_quietly(p_token bytea, p_id uuid, p_status text, p_error text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.finish_run(agents.authenticate(p_token, 'agent'), p_id, p_status, p_error);
begin
    return null;
end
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
create or replace function agents.finish_run(p_agent agents.tokens, p_id uuid, p_status text, p_error text)
returns agents.team_runs language plpgsql as $$
declare
    v_facts jsonb := '{}';
    v_run agents.team_runs;
begin
    if p_error is not null then
        perform agents.check_text('error', p_error, 4000);
        v_facts := jsonb_build_object('error', p_error);
    end if;
    if p_status not in ('completed', 'failed') then
        perform agents.refuse_value('status must be completed or failed');
    end if;

    v_run := agents.lock_request(agents.visible_request(p_agent, p_id));
    if v_run.status = 'running' then
        update agents.team_runs set status = p_status, completed_at = clock_timestamp(), metadata = metadata || v_facts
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

-- The finding of a `deny` rule that now matches a queued run, or null. A rule that is in doubt sends a new request to a
-- person. So doubt stops this run only if no person has decided on it.
create or replace function agents.denial_of(p_run agents.team_runs)
returns jsonb language plpgsql as $$
declare
    v_finding jsonb;
begin
    if not exists (select from agents.rules where ai_lenser_id = p_run.ai_lenser_id and outcome = 'deny') then
        return null;
    end if;
    v_finding := (agents.apply_rules(agents.layer_ids(p_run), agents.facts_of(p_run)))[1];
    return case when agents.denies(v_finding) or (v_finding ->> 'then' = 'deny' and p_run.decided_at is null)
                then v_finding end;
end
$$;

-- Whether a queued run passes the `deny` rules. A claim calls this before it locks the run, because the rules can take
-- seconds, and a decision on a sibling would wait that long for the workflow run's row. A true answer still holds after
-- the lock: a queued run's inputs never change, and the caller holds the workspace's lock, so the rules cannot. Guarded
-- by `a_decision_does_not_wait_while_the_claim_of_a_sibling_is_being_judged`.
create or replace function agents.is_clear_to_claim(p_run agents.team_runs)
returns boolean language plpgsql as $$
begin
    if p_run.status <> 'queued' or agents.is_paused(p_run.ai_lenser_id) then
        return false;
    end if;
    return agents.denial_of(p_run) is null;
end
$$;

-- Withdraws a locked, queued run that a `deny` rule now matches, and returns the reason.
create or replace function agents.withdraw_if_denied(p_run agents.team_runs)
returns text language plpgsql as $$
declare
    v_finding jsonb := agents.denial_of(p_run);
    v_reason text;
begin
    if v_finding is not null then
        v_reason := concat('the ', agents.rule_called(v_finding),
            case when agents.denies(v_finding) then ' now denies it' else ' may now deny it' end,
            ': ' || (v_finding ->> 'reason'));
        update agents.team_runs
        set later_rules = coalesce(later_rules, '[]') || agents.later_findings(array[v_finding], 'claim')
        where id = p_run.id;
        perform agents.withdraw(array[p_run.id],
            agents.withdrawal_facts(v_reason, jsonb_build_object('denied_by_rule', v_finding -> 'name')));
    end if;
    return v_reason;
end
$$;

-- Hands a locked, queued run to an agent that has passed the brakes. Nothing ever puts it back.
create or replace function agents.start_run(p_run agents.team_runs, p_agent agents.tokens, p_claim_key text)
returns agents.team_runs language plpgsql as $$
begin
    update agents.team_runs set status = 'running', started_at = clock_timestamp(), claim_key = p_claim_key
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
create or replace function agents.claim_if_free(p_run agents.team_runs, p_agent agents.tokens, p_claim_key text)
returns agents.team_runs language plpgsql as $$
declare
    v_is_clear boolean;
begin
    perform agents.lock_as_agent(p_agent);
    v_is_clear := p_run.decided_at is null and agents.is_clear_to_claim(p_run);
    p_run := agents.lock_request(p_run);
    if p_run.started_at is not null and p_run.claim_key is distinct from p_claim_key then
        perform agents.refuse_state(p_run);
    elsif p_run.status <> 'queued' or p_run.decided_at is not null or agents.is_paused(p_run.ai_lenser_id) then
        return p_run;
    elsif not v_is_clear then
        if agents.withdraw_if_denied(p_run) is not null then
            return agents.lock_request(p_run);
        end if;
    end if;
    if agents.pass_brakes(p_agent) then
        return agents.start_run(p_run, p_agent, p_claim_key);
    end if;
    return p_run;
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
