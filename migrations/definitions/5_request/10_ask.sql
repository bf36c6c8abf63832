-- Asking: how an agent's question becomes a request, and how it is taken back.
--
-- A request is drafted, judged by the policy of that moment, and filed with its first event. It is born
-- pending, or needing no approval, or approved by a standing approval. Asking again with the same key finds the
-- same request.


-- The api role may call ---------------------------------------------------------------------------------------

-- Asks. `p_id` is chosen by the API, so that its own retry on a new connection finds the first
-- try's row. Answers {created, approval}.
create or replace function agents_api.create_approval(p_token bytea, p_id uuid, p_key text, p_body jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_agent agents.tokens := agents.authenticate(p_token, 'agent');
    v_digest bytea;
    v_run agents.team_runs;
begin
    perform agents.check_idempotency_key(p_key);
    perform pg_advisory_xact_lock(hashtextextended(v_agent.ai_lenser_id || coalesce(p_key, p_id::text), 0));

    if p_key is null then
        select * into v_run from agents.team_runs where id = p_id and ai_lenser_id = v_agent.ai_lenser_id;
    else
        v_digest := sha256(convert_to(concat(v_agent.workflow_assignment_id, p_body), 'UTF8'));
        select * into v_run from agents.team_runs
        where idempotency_key = p_key and ai_lenser_id = v_agent.ai_lenser_id;
    end if;

    if not found then
        perform agents.lock_workspace(v_agent.ai_lenser_id, p_exclusive => false);
        v_run := agents.draft_request(v_agent.ai_lenser_id, v_agent.workflow_assignment_id, p_body);
        v_run.id := p_id;
        v_run.idempotency_key := p_key;
        v_run.body_digest := v_digest;
        v_run.metadata := v_run.metadata || jsonb_build_object('requester_token_name', v_agent.name);
        perform agents.file_request(v_run, v_agent.id);
    elsif v_run.body_digest <> v_digest then
        perform agents.refuse(409, 'idempotency_conflict', 'this Idempotency-Key was used with a different body');
    end if;

    return jsonb_build_object('created', v_run.id = p_id, 'approval', agents.approval(v_run.id));
end
$$;

-- The dry run: what asking would do now, by the same functions.
create or replace function agents_api.explain_policy(p_token bytea, p_ai_lenser_id uuid, p_body jsonb)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs;
    v_grant_id uuid;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_run := agents.draft_request(p_ai_lenser_id, null, p_body);
    perform agents.check_workflow_run_is_open(v_run);
    v_grant_id := agents.covering_grant(v_run);
    return jsonb_build_object(
        'gated', v_run.approval_status = 'pending',
        'approval_status', case when v_grant_id is null then v_run.approval_status else 'approved' end,
        'gate_kind', v_run.gate_kind,
        'gate_reason', v_run.gate_reason,
        'gate_layer', v_run.gate_layer,
        'gate_explanation', v_run.gate_explanation,
        'quorum', v_run.quorum,
        'standing_approval_id', v_grant_id,
        'expires_at', case when v_run.approval_status = 'pending' and v_grant_id is null
            then agents.deadline(v_run, agents.timeout_hours()) end);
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
    v_run := agents.lock_request(agents.visible_request(v_caller, p_id));
    if v_run.status in ('blocked', 'queued') then
        perform agents.withdraw(array[p_id], p_reason, jsonb_build_object(
            'withdrawn_by_lenser_id', v_caller.lenser_id,
            'withdrawn_by_handle', (select handle from agents.lensers where id = v_caller.lenser_id),
            'withdrawn_by_agent_token_id', case v_caller.kind when 'agent' then v_caller.id end));
    elsif v_run.approval_status <> 'withdrawn' then
        perform agents.refuse_state(v_run);
    end if;
    return agents.approval(p_id);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Works out the row that a request would become, and writes nothing. Asking and the dry run share it.
create or replace function agents.draft_request(p_ai_lenser_id uuid, p_bound_assignment_id uuid, p_body jsonb)
returns agents.team_runs language plpgsql as $$
declare
    v_run agents.team_runs;
    v_place record;
    v_verdict record;
begin
    v_run.ai_lenser_id := p_ai_lenser_id;
    v_run.created_at := clock_timestamp();
    v_run.team_id := p_body ->> 'team_id';
    v_run.workflow_run_id := p_body ->> 'workflow_run_id';
    v_run.requested_action := p_body ->> 'requested_action';
    v_run.inputs := coalesce(p_body -> 'inputs', '{}');
    v_run.context := coalesce(p_body -> 'context', '{}');

    perform
        agents.check_text('requested_action', v_run.requested_action, 4000, p_required => true),
        agents.check_text('gate_kind', p_body ->> 'gate_kind', 200),
        agents.check_text('requester_agent_id', p_body ->> 'requester_agent_id', 200),
        agents.check_text('requested_permission', p_body ->> 'requested_permission', 1000),
        agents.check_text('action_target', p_body ->> 'action_target', 2000),
        agents.check_document('inputs', v_run.inputs),
        agents.check_document('context', v_run.context);
    v_run.gate_kind := agents.normal_kind(p_body ->> 'gate_kind');

    v_place := agents.place_request(p_ai_lenser_id, p_bound_assignment_id, p_body);
    v_run.schedule_id := (v_place.schedule).id;
    v_run.workflow_assignment_id := (v_place.assignment).id;
    v_run.workflow_id := v_place.workflow_id;
    v_run.detached := coalesce((p_body ->> 'detached')::boolean, v_run.schedule_id is not null);
    if v_run.schedule_id is not null then
        v_run.inputs := agents.merge_patch((v_place.schedule).inputs_template, v_run.inputs, p_keep_nulls => true);
        perform agents.check_document('inputs over inputs_template', v_run.inputs);
    end if;
    v_run.action_hash := jsonb_hash_extended(
        jsonb_build_array(p_ai_lenser_id, v_run.requested_action, v_run.inputs), 0);

    v_verdict := agents.judge(
        p_ai_lenser_id, (v_place.assignment).approval_policy, (v_place.schedule).approval_policy,
        v_run.gate_kind, v_run.context);
    v_run.gate_reason := v_verdict.reason;
    v_run.gate_layer := v_verdict.layer;
    v_run.gate_explanation := v_verdict.explanation;
    v_run.quorum := v_verdict.quorum;
    v_run.timeout_minutes := v_verdict.timeout_minutes;
    v_run.policy_deadline := v_run.created_at + v_verdict.timeout_minutes * interval '1 minute';
    v_run.approval_status := case v_verdict.reason when 'not_gated' then 'not_required' else 'pending' end;
    v_run.status := case v_verdict.reason when 'not_gated' then 'queued' else 'blocked' end;
    if v_run.quorum > 1 then
        v_run.voters := array(select id from agents.ownerships where ai_lenser_id = p_ai_lenser_id);
    end if;
    v_run.metadata := jsonb_strip_nulls(jsonb_build_object(
        'gate_kind', v_run.gate_kind,
        'requested_action', v_run.requested_action,
        'requester_agent_id', p_body -> 'requester_agent_id',
        'requested_permission', p_body -> 'requested_permission',
        'action_target', p_body -> 'action_target'));
    return v_run;
end
$$;

-- Stores a drafted request with its first event. A standing approval that covers it is used up by one.
create or replace function agents.file_request(p_run agents.team_runs, p_token_id uuid)
returns void language plpgsql as $$
declare
    v_grant agents.standing_approvals;
    v_event text := 'approval_' || p_run.approval_status;
    v_decision jsonb := '{}';
begin
    if p_run.workflow_run_id is not null then
        insert into lenses.workflow_runs (id, ai_lenser_id, workflow_id)
        values (p_run.workflow_run_id, p_run.ai_lenser_id, p_run.workflow_id)
        on conflict do nothing;
        perform agents.lock_workflow_run(p_run);
        perform agents.check_workflow_run_is_open(p_run);
    end if;

    -- Another request may take a grant's last use while this one waits for the row; then look again.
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
        p_run.approval_status := 'approved';
        p_run.status := 'queued';
        p_run.metadata := p_run.metadata || v_decision;
    end if;

    insert into agents.team_runs select p_run.*;
    perform agents.record_event(p_run, v_event, v_decision || jsonb_build_object(
        'gate_kind', p_run.gate_kind, 'gate_reason', p_run.gate_reason, 'quorum', p_run.quorum,
        'agent_token_id', p_token_id));
end
$$;
