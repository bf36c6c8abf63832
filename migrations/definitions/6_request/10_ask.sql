-- Asking: how an agent's question becomes a request, and how it is taken back.
--
-- A request is read, judged by the policy of that moment, and filed with its first event. It is born
-- pending, or needing no approval, or approved by a standing approval, or rejected by a rule. Asking again with the
-- same key finds the same request.


-- The api role may call ---------------------------------------------------------------------------------------

-- Asks. What is `done` is {created, approval}. With `p_claim_key`, a run that needs no person is claimed too.
--
-- A repeated ask must find the first one's request, even if that has not committed yet, so asks with one idempotency
-- key hold its lock in sequence. An ask without a key is known by `p_id`, which the API chooses so that it can retry on
-- a new connection. Guarded by `asks_with_one_key_make_one_request`.
create or replace function agents_api.ask(
    p_token bytea, p_id uuid, p_key text, p_claim_key text, p_body jsonb, p_field_order text, p_judgments jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_claim_key text;
    v_digest bytea;
    v_resume_digest bytea;
    v_claimed record;
    v_policy record;
    v_tag text;
    v_judgment jsonb;
    v_run agents.team_runs;
begin
    if p_claim_key is not null then
        v_claim_key := agents.claim_key(v_agent, 'Claim-Key', p_claim_key);
        perform agents.lock_claim_key(v_claim_key, p_exclusive => false);
    end if;
    perform agents.check_key('Idempotency-Key', p_key);
    p_key := agents.key_of(v_agent, p_key);
    perform agents.lock_idempotency_key(v_agent, coalesce(p_key, p_id::text));
    if p_key is not null or v_claim_key is not null then
        perform agents.check_not_abandoned(v_agent, p_key, v_claim_key);
    end if;

    -- Both lookups compare the workspace with `is not distinct from`, which no index serves. With `=`, on a table that
    -- has no statistics yet, the planner may pick the workspace's index and read its whole history. This way the lookup
    -- by key reads at most one row for each workspace. Guarded by `no_step_of_a_request_reads_through_the_others`.
    if p_key is null then
        select * into v_run from agents.team_runs
        where id = p_id and ai_lenser_id is not distinct from v_agent.ai_lenser_id;
    else
        v_digest := sha256(convert_to(concat(v_agent.workflow_assignment_id, p_body), 'UTF8'));
        select * into v_run from agents.team_runs
        where idempotency_key = p_key and ai_lenser_id is not distinct from v_agent.ai_lenser_id;
        -- An erasure replaces a request's key with `agents.spent_key`, and a retry with that key must not ask for the
        -- action anew. Guarded by `no_key_brings_an_erased_request_back`. The live key is looked up first and the spent
        -- one second, because in the other order both would miss an erasure that commits between them. The spent key
        -- includes the workspace, so this query does not name it and cannot be planned on its index.
        -- A deletion moves the key on to `agents.spent_keys`, which is read last for the same reason.
        if exists (select from agents.team_runs where idempotency_key = agents.spent_key(v_agent.ai_lenser_id, p_key))
        then
            perform agents.refuse(409, 'idempotency_conflict', 'this Idempotency-Key was used by an erased request');
        elsif not agents.is_single_use(p_key) and agents.is_spent(v_agent.ai_lenser_id, p_key) then
            perform agents.refuse(409, 'idempotency_conflict', 'this Idempotency-Key was used by a deleted request');
        end if;
    end if;

    if v_run.id is not null then
        if v_run.body_digest <> v_digest then
            perform agents.refuse(409, 'idempotency_conflict', 'this Idempotency-Key was used with a different body');
        elsif v_claim_key is not null then
            v_claimed := agents.claim_if_free(v_run, v_agent, v_claim_key, p_judgments);
            if v_claimed.unjudged is not null then
                return v_claimed.unjudged;
            end if;
            v_run := v_claimed.run;
        end if;
    elsif p_body ? 'resume' then
        -- A resumed request is not claimed by this ask. It does not have this ask's idempotency key, and a claimed
        -- request cannot be resumed, so if the answer were lost, a retry could not find the run again.
        v_resume_digest := agents.resume_digest(v_agent, p_body);
        -- An identical ask with another idempotency key may not have committed yet. This lock waits for it, so that the
        -- two make one request. Guarded by `identical_asks_that_come_at_once_make_one_request`.
        perform pg_advisory_xact_lock(hashtextextended(v_resume_digest::text, 0));
        v_run := agents.request_to_resume(v_resume_digest, p_body #> '{resume,except}');
    end if;

    if v_run.id is null then
        perform agents.lock_as_agent(v_agent);
        v_run := agents.read_ask(v_agent, p_body);
        v_run.id := p_id;
        v_run.salt := gen_random_uuid();
        v_run.idempotency_key := p_key;
        v_run.body_digest := v_digest;
        v_run.field_order := p_field_order;
        v_policy := agents.combine_layers(v_run, p_draft => null);
        if v_policy.max_per_minute is not null then
            perform agents.check_rate(v_run, v_policy.max_per_minute);
        end if;
        -- A schedule's template can add to the inputs, and the API must then judge them as they are stored.
        if v_run.schedule_id is not null and v_run.inputs <> coalesce(p_body -> 'inputs', '{}') then
            v_tag := agents.id_from(v_run.inputs);
        end if;
        v_judgment := agents.judgment(v_run, v_policy, v_tag, p_judgments);
        if v_judgment is null then
            return agents.unjudged(v_run, v_policy, v_tag);
        end if;
        v_run.steps := v_judgment -> 'steps';
        v_run := agents.judge(
            v_run, v_policy, agents.findings(v_judgment, v_policy.layer_ids, p_observes => true), p_charges => true);
        v_run.rejudge := agents.cause_to_rejudge(v_judgment);
        -- A rule and a gate that the policy lists both give this reason, so a reader needs to be told which it was.
        if v_run.gate_reason = 'policy_gate' and v_run.rules is not null then
            v_run.metadata['kind_is_gate'] := to_jsonb(
                agents.layer_that_gates(v_policy.gates, agents.kind_key(v_run.gate_kind)) is not null);
        end if;
        if v_resume_digest is not null then
            v_run := agents.make_resumable(v_run, v_resume_digest);
        end if;
        if p_body ->> 'tool_description' is not null then
            v_run.tool_description_id := agents.share_tool_description(
                v_run.ai_lenser_id, p_body ->> 'tool_description');
        end if;
        v_run := agents.file_request(v_run, not p_body @> '{"may_wait": false}', v_agent, v_claim_key);
    end if;
    return jsonb_build_object(
        'done', jsonb_build_object('created', v_run.id = p_id, 'approval', agents.approval_of(v_run)));
end
$$;

-- As 0.2.0 calls it.
create or replace function agents_api.ask(
    p_token bytea, p_id uuid, p_key text, p_claim_key text, p_body jsonb, p_field_order text)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.ask(p_token, p_id, p_key, p_claim_key, p_body, p_field_order, null) -> 'done'
$$;

-- As 0.1.0 calls it.
create or replace function agents_api.create_approval(p_token bytea, p_id uuid, p_key text, p_body jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    return agents_api.ask(p_token, p_id, p_key, null, p_body, null);
end
$$;

-- An agent or a person takes back a request that is not claimed. Doing so again changes nothing.
create or replace function agents_api.withdraw_approval(p_token bytea, p_id uuid, p_reason text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'anyone');
    v_run agents.team_runs;
begin
    perform agents.check_text('reason', p_reason, 4000);
    v_run := agents.visible_request(v_caller, p_id);
    if v_caller.kind <> 'agent' then
        perform agents.refuse_role(agents.caller_role(v_run.ai_lenser_id), '{owner,co_owner,approver}');
    end if;
    v_run := agents.lock_request(v_run);
    if v_run.status = 'queued' and v_caller.kind <> 'agent' then
        perform agents.refuse(403, 'forbidden',
            'an approver can take back only their own yes, or what their own agent asked')
        from agents.reach_in(v_run.ai_lenser_id) as reach
        where v_run.agent_token_id <> all (reach.token_ids)
          and (coalesce(v_run.metadata -> 'approved_by_lenser_ids', v_run.metadata -> 'decision_by_lenser_id')
               ? v_caller.lenser_id::text) is not true;
    end if;
    if v_run.status in ('blocked', 'queued') then
        perform agents.withdraw(array[p_id], agents.withdrawal_facts(p_reason, jsonb_build_object(
            'withdrawn_by_lenser_id', v_caller.lenser_id,
            'withdrawn_by_handle', (select handle from agents.lensers where id = v_caller.lenser_id),
            'withdrawn_by_agent_token_id', case v_caller.kind when 'agent' then v_caller.id end)));
    elsif v_run.approval_status <> 'withdrawn' then
        perform agents.refuse_state(v_run);
    end if;
    return agents.approval(p_id);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Checks an ask, and gives the row that `agents.judge` completes. It writes nothing, so trials use it too.
create or replace function agents.read_ask(p_agent agents.tokens, p_body jsonb)
returns agents.team_runs language plpgsql as $$
declare
    v_run agents.team_runs;
    v_place record;
    v_principal uuid := p_body ->> 'on_behalf_of';
begin
    v_run.ai_lenser_id := p_agent.ai_lenser_id;
    v_run.agent_token_id := p_agent.id;
    v_run.created_at := clock_timestamp();
    v_run.team_id := p_body ->> 'team_id';
    v_run.workflow_run_id := p_body ->> 'workflow_run_id';
    v_run.requested_action := p_body ->> 'requested_action';
    v_run.inputs := coalesce(p_body -> 'inputs', '{}');
    v_run.context := coalesce(p_body -> 'context', '{}');
    v_run.session := p_body ->> 'session';
    v_run.report_minutes := p_body ->> 'report_minutes';

    perform
        agents.check_text('requested_action', v_run.requested_action, 4000, p_required => true),
        agents.check_text('gate_kind', p_body ->> 'gate_kind', 200),
        agents.check_text('requester_agent_id', p_body ->> 'requester_agent_id', 200),
        agents.check_text('requested_permission', p_body ->> 'requested_permission', 1000),
        agents.check_text('action_target', p_body ->> 'action_target', 2000),
        agents.check_text('tool_description', p_body ->> 'tool_description', 4000),
        agents.check_text('session', v_run.session, 200, p_required => v_run.session is not null),
        agents.check_document('inputs', v_run.inputs),
        agents.check_document('context', v_run.context);
    v_run.gate_kind := agents.normal_kind(p_body ->> 'gate_kind');
    if v_run.report_minutes not between 1 and 43200 then
        perform agents.refuse_value('report_minutes must be from 1 to 43200 (30 days)');
    end if;

    if v_principal is not null then
        perform agents.check_members(v_run.ai_lenser_id, 'on_behalf_of', array[v_principal]);
    end if;
    v_run.on_behalf_of := nullif(
        array_remove(array[p_agent.on_behalf_of, nullif(v_principal, p_agent.on_behalf_of)], null), '{}');

    if p_agent.is_confined then
        perform agents.check_confined_ask(p_agent, p_body);
    end if;
    if p_agent.workflow_assignment_id is not null or p_body ?| '{schedule_id,workflow_assignment_id,workflow_id}' then
        v_place := agents.place_request(v_run.ai_lenser_id, p_agent.workflow_assignment_id, p_body);
        v_run.schedule_id := (v_place.schedule).id;
        v_run.workflow_assignment_id := (v_place.assignment).id;
        v_run.workflow_id := v_place.workflow_id;
    end if;
    v_run.detached := coalesce((p_body ->> 'detached')::boolean, v_run.schedule_id is not null);
    if v_run.schedule_id is not null then
        v_run.inputs := agents.merge_patch((v_place.schedule).inputs_template, v_run.inputs, p_keep_nulls => true);
        perform agents.check_document('inputs over inputs_template', v_run.inputs);
    end if;
    v_run.action_hash := jsonb_hash_extended(
        jsonb_build_array(v_run.ai_lenser_id, v_run.requested_action, v_run.inputs), 0);

    v_run.metadata := jsonb_strip_nulls(jsonb_build_object(
        'gate_kind', v_run.gate_kind,
        'requested_action', v_run.requested_action,
        'requester_token_name', coalesce(p_agent.asks_as, p_agent.name),
        'requester_agent_id', p_body -> 'requester_agent_id',
        'requested_permission', p_body -> 'requested_permission',
        'action_target', p_body -> 'action_target',
        'needs_person', nullif(p_body -> 'needs_person', 'false'),
        'self_described', nullif(p_body -> 'self_described', 'false')));
    return v_run;
end
$$;

-- Stores a judged request with its first event. A standing approval that covers it is used up by one.
create or replace function agents.file_request(
    p_run agents.team_runs, p_may_wait boolean, p_agent agents.tokens, p_claim_key text)
returns agents.team_runs language plpgsql as $$
declare
    v_grant agents.standing_approvals;
    v_event text := 'approval_' || p_run.approval_status;
    v_decision jsonb := '{}';
    v_payload jsonb;
    v_may_start boolean;
    v_is_limited boolean := p_run.approval_status = 'pending' and p_run.max_pending is not null;
begin
    p_run := agents.fix_deadline_and_voters(p_run);
    if v_is_limited then
        perform pg_advisory_xact_lock(uuid_hash_extended(p_run.agent_token_id, 0));
    end if;
    if p_run.workflow_run_id is not null then
        insert into lenses.workflow_runs (id, ai_lenser_id, workflow_id)
        values (p_run.workflow_run_id, p_run.ai_lenser_id, p_run.workflow_id)
        on conflict do nothing;
        perform agents.lock_workflow_run(p_run);
        perform agents.check_workflow_run_is_open(p_run);
    end if;

    -- Another ask may take a standing approval's last use while this one waits for its row. The update then matches
    -- nothing, and the loop looks for another standing approval. Guarded by
    -- `a_standing_approval_is_used_exactly_as_often_as_it_allows`.
    while v_grant.id is null loop
        p_run.standing_approval_id := agents.covering_grant(p_run);
        exit when p_run.standing_approval_id is null;
        update agents.standing_approvals set uses = uses + 1
        where id = p_run.standing_approval_id and (uses < max_uses) is not false
        returning * into v_grant;
    end loop;

    if v_grant.id is not null then
        v_event := 'approval_granted';
        v_decision := agents.decision_metadata(v_grant.granted_by, p_run.created_at, null, null) || jsonb_build_object(
            'standing_approval_id', v_grant.id,
            'standing_approval_granted_at', agents.rfc3339(v_grant.created_at));
        if v_grant.covers is not null then
            v_decision['is_as_shown'] := to_jsonb((agents.session_digests(p_run)).whole = any (v_grant.covers));
        end if;
        p_run.approval_status := 'approved';
        p_run.status := 'queued';
    elsif p_run.approval_status = 'rejected' then
        -- Released clients say "rejected by HANDLE: REASON". No person's handle can hold a quotation mark.
        v_decision := jsonb_build_object(
            'decision_at', agents.rfc3339(p_run.created_at),
            'decision_by_handle', 'the ' || agents.rule_called(p_run.rules -> 0),
            'decision_reason', coalesce(p_run.rules -> 0 ->> 'reason', p_run.gate_explanation),
            'denied_by_rule', p_run.rules -> 0 -> 'name');
        p_run.completed_at := p_run.created_at;
    elsif p_run.approval_status = 'pending' and not p_may_wait then
        perform agents.refuse(
            409, 'would_wait', 'may_wait is false, and a person must decide. ' || p_run.gate_explanation);
    elsif v_is_limited then
        perform agents.check_room_to_wait(p_run);
    end if;

    -- A claim checks the policy and the brakes. The policy was applied a moment ago, and the workspace's lock has
    -- kept it from changing, so only the brakes are left to check. Guarded by `a_pause_and_todays_denials_hold`.
    v_may_start := agents.pass_brakes(p_agent);
    if p_claim_key is not null and p_run.status = 'queued' and v_may_start then
        p_run.status := 'running';
        p_run.started_at := clock_timestamp();
        p_run.claim_key := p_claim_key;
        p_run.resume_digest := null;
    end if;

    p_run.metadata := p_run.metadata || v_decision;
    insert into agents.team_runs select p_run.*;
    v_payload := v_decision || jsonb_build_object(
            'gate_kind', p_run.gate_kind, 'gate_reason', p_run.gate_reason, 'quorum', p_run.quorum,
            'agent_token_id', p_run.agent_token_id, 'policy_versions', p_run.policy_versions)
        || case when p_run.rules is null then '{}' else jsonb_build_object('rules', p_run.rules) end
        || case when p_run.on_behalf_of is null then '{}'
                else jsonb_build_object('on_behalf_of', p_run.on_behalf_of) end;
    if p_run.status = 'running' then
        -- In one statement, so that the outbox's trigger runs once.
        insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
        values (p_run.ai_lenser_id, p_run.id, v_event, v_payload),
               (p_run.ai_lenser_id, p_run.id, 'run_claimed', agents.claimer(p_agent));
        return p_run;
    end if;
    perform agents.record_event(p_run, v_event, v_payload);
    if p_run.status = 'failed' and p_run.workflow_run_id is not null then
        perform agents.end_workflow_run(p_run.ai_lenser_id, p_run.workflow_run_id, 'failed');
    end if;
    return p_run;
end
$$;
