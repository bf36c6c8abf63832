SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE SCHEMA agents;
CREATE SCHEMA agents_admin;
CREATE SCHEMA agents_api;
CREATE SCHEMA agents_worker;
CREATE SCHEMA lenses;
CREATE SCHEMA lf_meta;
CREATE FUNCTION agents.approval(p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    AS $$
begin
    return (select to_jsonb(a) from agents.approvals_v a where a.id = p_id);
end
$$;
CREATE FUNCTION agents.audit_bypass() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
begin
    if new.is_active and new.approval_policy @> '{"requiresApproval": false}'
       and (old.is_active and old.approval_policy @> '{"requiresApproval": false}') is not true
    then
        perform agents.log_action(new.ai_lenser_id, 'approval_bypass_attempted', jsonb_build_object(
            'schedule_id', new.id,
            'workflow_assignment_id', new.workflow_assignment_id,
            'approval_policy', new.approval_policy));
    end if;
    return null;
end
$$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE agents.tokens (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    kind text NOT NULL,
    hash bytea NOT NULL,
    name text NOT NULL,
    lenser_id uuid,
    ai_lenser_id uuid,
    workflow_assignment_id uuid,
    parent_id uuid,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    expires_at timestamp with time zone,
    revoked_at timestamp with time zone,
    CONSTRAINT tokens_check CHECK (((kind = 'agent'::text) = (ai_lenser_id IS NOT NULL))),
    CONSTRAINT tokens_check1 CHECK (((kind = 'agent'::text) = (lenser_id IS NULL))),
    CONSTRAINT tokens_check2 CHECK (((kind = ANY (ARRAY['session'::text, 'link'::text])) = (parent_id IS NOT NULL))),
    CONSTRAINT tokens_kind_check CHECK ((kind = ANY (ARRAY['human'::text, 'agent'::text, 'session'::text, 'link'::text])))
);
CREATE FUNCTION agents.authenticate(p_token bytea, p_as text) RETURNS agents.tokens
    LANGUAGE plpgsql
    AS $$
declare
    v_token agents.tokens;
begin
    select * into v_token from agents.tokens where hash = p_token;
    if not found or v_token.kind = 'link' or not agents.token_is_live(v_token) then
        perform agents.refuse(401, 'unauthorized', 'the token is unknown, expired or revoked');
    elsif p_as = 'human' and v_token.kind = 'agent' then
        perform agents.refuse(403, 'forbidden', 'this call needs a person''s token, not an agent''s');
    elsif p_as = 'agent' and v_token.kind <> 'agent' then
        perform agents.refuse(403, 'forbidden', 'this call needs an agent''s token, not a person''s');
    end if;
    perform set_config('app.lenser_id', coalesce(v_token.lenser_id::text, ''), true);
    return v_token;
end
$$;
CREATE FUNCTION agents.can_manage_ai_lenser(p_ai_lenser_id uuid) RETURNS boolean
    LANGUAGE plpgsql STABLE SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    return exists (
        select from agents.ownerships
        where lenser_id = agents.current_lenser_id() and ai_lenser_id = p_ai_lenser_id);
end
$$;
CREATE TABLE agents.team_runs (
    id uuid NOT NULL,
    ai_lenser_id uuid NOT NULL,
    team_id uuid,
    workflow_id uuid,
    workflow_run_id uuid,
    workflow_assignment_id uuid,
    schedule_id uuid,
    gate_kind text,
    requested_action text NOT NULL,
    inputs jsonb NOT NULL,
    context jsonb NOT NULL,
    detached boolean NOT NULL,
    idempotency_key text,
    body_digest bytea,
    action_hash bigint NOT NULL,
    created_at timestamp with time zone NOT NULL,
    gate_reason text NOT NULL,
    gate_layer text NOT NULL,
    gate_explanation text NOT NULL,
    quorum integer NOT NULL,
    voters uuid[],
    timeout_minutes integer,
    policy_deadline timestamp with time zone,
    standing_approval_id uuid,
    approval_status text NOT NULL,
    status text NOT NULL,
    metadata jsonb NOT NULL,
    modified_inputs jsonb,
    decided_at timestamp with time zone,
    claim_key text,
    started_at timestamp with time zone,
    completed_at timestamp with time zone,
    CONSTRAINT state_is_possible CHECK ((((approval_status || '/'::text) || status) = ANY ('{pending/blocked,approved/queued,approved/running,approved/completed,approved/failed,not_required/queued,not_required/running,not_required/completed,not_required/failed,rejected/failed,timed_out/cancelled,withdrawn/cancelled}'::text[])))
);
CREATE FUNCTION agents.cast_vote(p_run agents.team_runs, p_reason text, p_modifications jsonb) RETURNS jsonb
    LANGUAGE plpgsql
    AS $$
declare
    v_digest text := agents.inputs_digest(p_run.inputs, p_modifications);
    v_vote agents.votes;
begin
    perform from agents.ownerships where lenser_id = agents.current_lenser_id() and id = any (p_run.voters);
    if not found then
        perform agents.refuse(403, 'not_eligible', 'you joined after this request was made, so your approval cannot count');
    end if;
    insert into agents.votes as old (team_run_id, lenser_id, inputs_digest, modifications, reason, voted_at)
    values (p_run.id, agents.current_lenser_id(), v_digest, p_modifications, p_reason, clock_timestamp())
    on conflict (team_run_id, lenser_id) do update
        set inputs_digest = excluded.inputs_digest, modifications = excluded.modifications,
            reason = excluded.reason, voted_at = excluded.voted_at
        where old.inputs_digest <> excluded.inputs_digest
    returning * into v_vote;
    if found then
        perform agents.record_event(p_run, 'approval_vote',
            agents.decision_metadata(v_vote.lenser_id, v_vote.voted_at, p_reason, p_modifications)
            || jsonb_build_object('inputs_digest', v_digest));
    end if;
    return (select jsonb_agg(lenser_id order by voted_at) from agents.votes
            where team_run_id = p_run.id and inputs_digest = v_digest);
end
$$;
CREATE FUNCTION agents.check_decision(p_decision text, p_reason text, p_modifications jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    perform agents.check_text('reason', p_reason, 4000);
    if coalesce(p_decision, '') not in ('approved', 'rejected', 'modified') then
        perform agents.refuse_value('decision must be approved, rejected or modified');
    elsif p_modifications is null then
        if p_decision = 'modified' then
            perform agents.refuse_value('decision "modified" needs modifications, as {"inputs": {...}}');
        end if;
    elsif p_decision = 'rejected' then
        perform agents.refuse_value('modifications cannot go with a rejection');
    elsif jsonb_typeof(p_modifications) <> 'object' then
        perform agents.refuse_value('modifications must be an object, as {"inputs": {...}}');
    elsif p_modifications - 'inputs' <> '{}' then
        perform agents.refuse_value(format(
            'modifications.%s cannot be changed; only inputs can, so put the edit inside {"inputs": {...}}',
            (select left(min(key), 100) from jsonb_object_keys(p_modifications - 'inputs') as key)));
    else
        perform agents.check_document('modifications.inputs', p_modifications -> 'inputs');
    end if;
end
$$;
CREATE FUNCTION agents.check_document(p_field text, p_value jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $_$
begin
    if jsonb_typeof(p_value) is distinct from 'object' then
        perform agents.refuse_value(p_field || ' must be a JSON object');
    elsif p_value @? 'strict $.**{64} ? (@.type() == "object" || @.type() == "array")' then
        perform agents.refuse_value(p_field || ' is nested too deeply; the limit is 64 levels');
    elsif octet_length(p_value::text) > 262144 then
        perform agents.refuse(413, 'too_large', p_field || ' is over the limit of 256 KiB once stored');
    end if;
end
$_$;
CREATE FUNCTION agents.check_endpoint_is_enabled(p_endpoint_id uuid) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    perform from agents.endpoints where id = p_endpoint_id and disabled_reason is null;
    if not found then
        perform agents.refuse(409, 'endpoint_disabled', 'the endpoint is disabled or deleted: enable it first');
    end if;
end
$$;
CREATE FUNCTION agents.check_events(p_events text[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    if cardinality(p_events) not between 1 and 6 or not p_events <@ agents.subscribable_events() then
        perform agents.refuse_value('events must be one or more of ' || array_to_string(agents.subscribable_events(), ', '));
    end if;
end
$$;
CREATE FUNCTION agents.check_idempotency_key(p_key text) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    perform agents.check_text('Idempotency-Key', p_key, 255, p_required => p_key is not null);
end
$$;
CREATE FUNCTION agents.check_policy() RETURNS trigger
    LANGUAGE plpgsql
    AS $_$
declare
    v_key text;
    v_value jsonb;
    v_members integer;
    v_problem text;
begin
    perform agents.check_document('approval_policy', new.approval_policy);
    select count(*) into v_members from agents.ownerships where ai_lenser_id = new.ai_lenser_id;
    for v_key, v_value in select * from jsonb_each(new.approval_policy) loop
        v_problem := case v_key
            when 'requiresApproval' then
                case when jsonb_typeof(v_value) <> 'boolean' then 'must be true or false' end
            when 'gates' then
                case when not v_value @? 'strict $ ? (@.type() == "array" && @.size() <= 100)'
                       or v_value @? 'strict $[*] ? (@.type() != "string" || !(@ like_regex "^.{1,200}$" && @ like_regex "\\S"))'
                then 'must be a list of up to 100 kinds, each of 1 to 200 characters' end
            when 'timeoutMinutes' then
                case when not v_value @? 'strict $ ? (@ >= 1 && @ <= 525600 && @.floor() == @)'
                then 'must be a whole number from 1 to 525600' end
            when 'quorum' then
                case when not jsonb_path_exists(
                    v_value, 'strict $ ? (@ >= 1 && @ <= $members && @.floor() == @)',
                    jsonb_build_object('members', v_members))
                then format('must be a whole number from 1 to %s, the number of members', v_members) end
            else 'is not a policy key; the keys are requiresApproval, gates, timeoutMinutes and quorum'
        end;
        if v_problem is not null then
            perform agents.refuse_value(format('approval_policy.%s %s', left(v_key, 100), v_problem));
        end if;
    end loop;
    return new;
end
$_$;
CREATE FUNCTION agents.check_text(p_field text, p_value text, p_longest integer, p_required boolean DEFAULT false) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    if p_required and coalesce(p_value, '') !~ '\S' then
        perform agents.refuse_value(p_field || ' must not be empty');
    elsif length(p_value) > p_longest then
        perform agents.refuse_value(
            format('%s has %s characters; the limit is %s', p_field, length(p_value), p_longest));
    end if;
end
$$;
CREATE FUNCTION agents.check_workflow_run_is_open(p_run agents.team_runs) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    if cardinality(agents.overdue_siblings(p_run)) > 0 or exists (
        select from lenses.workflow_runs
        where ai_lenser_id = p_run.ai_lenser_id and id = p_run.workflow_run_id and status <> 'running')
    then
        perform agents.refuse(409, 'run_ended', 'a rejection or a timeout has ended this workflow_run_id');
    end if;
end
$$;
CREATE FUNCTION agents.claim_key(p_agent agents.tokens, p_key text) RETURNS text
    LANGUAGE plpgsql
    AS $$
begin
    perform agents.check_idempotency_key(p_key);
    return p_agent.id || ':' || p_key;
end
$$;
CREATE FUNCTION agents.cost_is_within(p_context jsonb, p_limit numeric) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$
    select case
        when p_limit is null or p_context ->> 'projected_cost_credits' is null then null
        when jsonb_typeof(p_context -> 'projected_cost_credits') <> 'number' then false
        else (p_context -> 'projected_cost_credits')::numeric between 0 and p_limit
    end
$$;
CREATE FUNCTION agents.covering_grant(p_run agents.team_runs) RETURNS uuid
    LANGUAGE plpgsql STABLE
    AS $$
declare
    v_id uuid;
begin
    if p_run.workflow_id is null or p_run.approval_status <> 'pending' or p_run.quorum > 1
       or p_run.gate_reason = 'spending_limit'
    then
        return null;
    end if;
    select id into v_id from agents.standing_approvals
    where ai_lenser_id = p_run.ai_lenser_id and expires_at > p_run.created_at
      and revoked_at is null and (uses < max_uses) is not false
      and (schedule_id = p_run.schedule_id or (workflow_id = p_run.workflow_id and gate_kind = p_run.gate_kind))
    order by expires_at
    limit 1;
    if not found or agents.widens_power(p_run.gate_kind) then
        return null;
    end if;
    -- Spending that does not state its cost may be an overrun.
    if agents.within_edits(p_run.gate_kind, 'spend_threshold', 2)
       and p_run.context ->> 'projected_cost_credits' is null
       and exists (select from agents.policies where ai_lenser_id = p_run.ai_lenser_id and spending_limit_credits is not null)
    then
        return null;
    end if;
    return v_id;
end
$$;
CREATE FUNCTION agents.create_person(p_handle text) RETURNS uuid
    LANGUAGE plpgsql
    AS $_$
declare
    v_id uuid;
begin
    if coalesce(p_handle, '') !~ '^[A-Za-z0-9]+([ ._@+-][A-Za-z0-9]+)*$' or length(p_handle) > 64 then
        perform agents.refuse_value(
            'handle must be up to 64 ASCII letters and digits, joined by single spaces or . _ @ + -');
    end if;
    insert into agents.lensers (handle) values (p_handle) on conflict do nothing returning id into v_id;
    if not found then
        perform agents.refuse(409, 'handle_taken', format(
            'handle "%s" is taken: choose another, or join with your token if it is yours', p_handle));
    end if;
    return v_id;
end
$_$;
CREATE FUNCTION agents.current_lenser_id() RETURNS uuid
    LANGUAGE sql STABLE
    AS $$
    select nullif(current_setting('app.lenser_id', true), '')::uuid
$$;
CREATE FUNCTION agents.cursor_at(p_created_at timestamp with time zone, p_id uuid) RETURNS jsonb
    LANGUAGE sql STABLE
    AS $$
    select jsonb_build_object('cursor', (extract(epoch from p_created_at) * 1000000)::bigint || '_' || p_id)
$$;
CREATE FUNCTION agents.deadline(p_run agents.team_runs, p_timeout_hours numeric) RETURNS timestamp with time zone
    LANGUAGE sql STABLE
    AS $$
    select coalesce(p_run.policy_deadline, p_run.created_at + p_timeout_hours * interval '1 hour')
$$;
CREATE FUNCTION agents.decide(p_run agents.team_runs, p_reject boolean, p_reason text, p_modifications jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
    v_now timestamptz := clock_timestamp();
    v_decision jsonb := agents.decision_metadata(agents.current_lenser_id(), v_now, p_reason, p_modifications);
    v_inputs jsonb;
    v_approvers jsonb;
begin
    if p_reject then
        update agents.team_runs
        set approval_status = 'rejected', status = 'failed', metadata = metadata || v_decision,
            decided_at = v_now, completed_at = v_now
        where id = p_run.id;
        perform agents.record_event(p_run, 'approval_rejected', v_decision);
        if p_run.workflow_run_id is not null then
            perform agents.end_workflow_run(p_run.ai_lenser_id, p_run.workflow_run_id, 'failed');
        end if;
        return;
    end if;
    if p_modifications is not null then
        v_inputs := agents.merge_patch(p_run.inputs, p_modifications -> 'inputs');
        perform agents.check_document('inputs with the modifications', v_inputs);
    end if;
    if p_run.quorum > 1 then
        v_approvers := agents.cast_vote(p_run, p_reason, p_modifications);
        if jsonb_array_length(v_approvers) < p_run.quorum then
            return;
        end if;
        v_decision := v_decision || jsonb_build_object('approved_by_lenser_ids', v_approvers);
    end if;
    update agents.team_runs
    set approval_status = 'approved', status = 'queued', metadata = metadata || v_decision,
        modified_inputs = v_inputs, decided_at = v_now
    where id = p_run.id;
    perform agents.record_event(
        p_run, case when p_modifications is null then 'approval_granted' else 'approval_modified' end, v_decision);
end
$$;
CREATE FUNCTION agents.decision_metadata(p_lenser_id uuid, p_at timestamp with time zone, p_reason text, p_modifications jsonb) RETURNS jsonb
    LANGUAGE plpgsql STABLE
    AS $$
begin
    return jsonb_strip_nulls(jsonb_build_object(
            'decision_at', agents.rfc3339(p_at),
            'decision_by_lenser_id', p_lenser_id,
            'decision_by_handle', (select handle from agents.lensers where id = p_lenser_id),
            'decision_reason', p_reason))
        -- Kept away from `jsonb_strip_nulls`: a null in a patch deletes a field.
        || case when p_modifications is null then '{}'
                else jsonb_build_object('decision_modifications', p_modifications) end;
end
$$;
CREATE FUNCTION agents.disable_endpoint(p_endpoint_id uuid, p_reason text) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    update agents.endpoints set disabled_reason = p_reason where id = p_endpoint_id;
    perform agents.fail_deliveries(array(
        select id from agents.deliveries
        where endpoint_id = p_endpoint_id and status = 'pending' and lease_id is null
        for update skip locked), 'endpoint_disabled');
end
$$;
CREATE FUNCTION agents.draft_request(p_ai_lenser_id uuid, p_bound_assignment_id uuid, p_body jsonb) RETURNS agents.team_runs
    LANGUAGE plpgsql
    AS $$
declare
    v_run agents.team_runs;
    v_workspace agents.policies;
    v_place record;
    v_policy record;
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
    v_run.action_hash := jsonb_hash_extended(jsonb_build_array(p_ai_lenser_id, v_run.requested_action, v_run.inputs), 0);
    select * into strict v_workspace from agents.policies where ai_lenser_id = p_ai_lenser_id;
    v_policy := agents.fold_policy(jsonb_build_object(
        'workspace', v_workspace.approval_policy,
        'assignment', (v_place.assignment).approval_policy,
        'schedule', (v_place.schedule).approval_policy));
    v_verdict := agents.judge(
        v_run.gate_kind, v_run.context, v_workspace.spending_limit_credits,
        v_policy.gates, v_policy.requires_approval, v_policy.requires_approval_layer);
    v_run.gate_reason := v_verdict.reason;
    v_run.gate_layer := v_verdict.layer;
    v_run.gate_explanation := v_verdict.explanation;
    v_run.quorum := v_policy.quorum;
    v_run.timeout_minutes := v_policy.timeout_minutes;
    v_run.policy_deadline := v_run.created_at + v_policy.timeout_minutes * interval '1 minute';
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
CREATE FUNCTION agents.end_ownership(p_ai_lenser_id uuid, p_lenser_id uuid) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    perform from agents.ownerships where ai_lenser_id = p_ai_lenser_id and role = 'owner' and lenser_id <> p_lenser_id;
    if not found then
        perform agents.refuse(409, 'last_owner', 'a workspace needs an owner: make someone else one first');
    end if;
    update agents.invitations set revoked_at = now()
    where ai_lenser_id = p_ai_lenser_id and invited_by = p_lenser_id and revoked_at is null and accepted_by is null;
    perform agents.revoke_grants(p_ai_lenser_id, array(
        select g.id from agents.standing_approvals g
        where g.ai_lenser_id = p_ai_lenser_id and g.granted_by = p_lenser_id and g.revoked_at is null));
end
$$;
CREATE FUNCTION agents.end_workflow_run(p_ai_lenser_id uuid, p_workflow_run_id uuid, p_status text) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
    v_siblings uuid[] := array(
        select id from agents.team_runs
        where workflow_run_id = p_workflow_run_id and ai_lenser_id = p_ai_lenser_id and status in ('blocked', 'queued'));
begin
    update lenses.workflow_runs set status = p_status, completed_at = clock_timestamp()
    where ai_lenser_id = p_ai_lenser_id and id = p_workflow_run_id and status = 'running';
    if cardinality(v_siblings) > 0 then
        perform agents.withdraw(
            v_siblings,
            'another request of the workflow run ' || case p_status when 'failed' then 'was rejected' else 'timed out' end,
            '{}');
    end if;
end
$$;
CREATE FUNCTION agents.enter_as_member(p_token bytea, p_ai_lenser_id uuid) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    perform agents.authenticate(p_token, 'human');
    if not agents.can_manage_ai_lenser(p_ai_lenser_id) then
        perform agents.refuse_missing('the workspace');
    end if;
end
$$;
CREATE FUNCTION agents.enter_as_owner(p_token bytea, p_ai_lenser_id uuid) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    -- A stranger is turned away before the lock. The role is read after it, when it cannot change.
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    perform agents.lock_workspace(p_ai_lenser_id, p_exclusive => true);
    perform from agents.ownerships
    where lenser_id = agents.current_lenser_id() and ai_lenser_id = p_ai_lenser_id and role = 'owner';
    if not found then
        perform agents.refuse(403, 'forbidden', 'only an owner of the workspace may do this');
    end if;
end
$$;
CREATE TABLE agents.agent_run_events (
    id bigint NOT NULL,
    ai_lenser_id uuid NOT NULL,
    team_run_id uuid NOT NULL,
    event_type text NOT NULL,
    payload jsonb NOT NULL,
    occurred_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
CREATE FUNCTION agents.event_item(p_event agents.agent_run_events) RETURNS jsonb
    LANGUAGE sql STABLE
    AS $$
    select jsonb_build_object(
        'cursor', p_event.id::text, 'team_run_id', p_event.team_run_id, 'event_type', p_event.event_type,
        'payload', p_event.payload, 'occurred_at', p_event.occurred_at)
$$;
CREATE FUNCTION agents.expires_at(p_id uuid) RETURNS timestamp with time zone
    LANGUAGE sql STABLE SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
    select agents.deadline(r, agents.timeout_hours()) from agents.team_runs r
    where r.id = p_id and agents.can_manage_ai_lenser(r.ai_lenser_id)
$$;
CREATE FUNCTION agents.fail_deliveries(p_ids uuid[], p_reason text) RETURNS void
    LANGUAGE sql
    AS $$
    update agents.deliveries
    set status = 'failed', failure_reason = p_reason, finished_at = now(),
        next_attempt_at = null, lease_id = null, leased_until = null
    where id = any (p_ids)
$$;
CREATE FUNCTION agents.fan_out() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
declare
    v_endpoint_ids uuid[];
    v_due uuid[];
begin
    v_endpoint_ids := array(
        select p.id from new_events e join agents.endpoints p on p.ai_lenser_id = e.ai_lenser_id
        where e.event_type = any (p.events) and p.confirmed
        union
        select p.id from new_events e, agents.endpoints p
        where case when e.event_type = 'approval_pending' then (agents.setting('approval_webhook_url')).value is not null end
          and p.kind = 'operator');
    if cardinality(v_endpoint_ids) = 0 then
        return null;
    end if;
    with written as (
        insert into agents.deliveries (
            ai_lenser_id, endpoint_id, team_run_id, event, body, status, failure_reason, next_attempt_at, finished_at)
        select e.ai_lenser_id, p.id, e.team_run_id, e.event_type,
               (select case when p.kind in ('webhook', 'operator') then agents.webhook_body(r, e.event_type, e.occurred_at)
                            else agents.notice_body(r, e.event_type) end
                from agents.team_runs r where r.id = e.team_run_id),
               case when p.disabled_reason is null then 'pending' else 'failed' end,
               case when p.disabled_reason is not null then 'endpoint_disabled' end,
               case when p.disabled_reason is null then now() end,
               case when p.disabled_reason is not null then now() end
        from new_events e
        join agents.endpoints p on e.event_type = any (p.events) and coalesce(p.ai_lenser_id = e.ai_lenser_id, true)
        where p.id = any (v_endpoint_ids)
        returning id, status
    )
    select array_agg(id) into v_due from written where status = 'pending';
    perform agents.note_due(v_due);
    return null;
end
$$;
CREATE FUNCTION agents.file_request(p_run agents.team_runs, p_token_id uuid) RETURNS void
    LANGUAGE plpgsql
    AS $$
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
CREATE FUNCTION agents.fold_policy(p_layers jsonb, OUT requires_approval boolean, OUT requires_approval_layer text, OUT gates jsonb, OUT timeout_minutes integer, OUT quorum integer) RETURNS record
    LANGUAGE plpgsql IMMUTABLE
    AS $$
declare
    v_layer text;
    v_policy jsonb;
begin
    requires_approval := true;
    requires_approval_layer := 'default';
    gates := '{}';
    quorum := 1;
    foreach v_layer in array array['workspace', 'assignment', 'schedule'] loop
        v_policy := p_layers -> v_layer;
        if v_policy ? 'requiresApproval' then
            requires_approval := v_policy -> 'requiresApproval';
            requires_approval_layer := v_layer;
        end if;
        if v_policy -> 'gates' <> '[]' then
            select gates || jsonb_object_agg(agents.normal_kind(kind), v_layer) into gates
            from jsonb_array_elements_text(v_policy -> 'gates') as kind;
        end if;
        timeout_minutes := coalesce((v_policy ->> 'timeoutMinutes')::numeric, timeout_minutes);
        quorum := greatest((v_policy ->> 'quorum')::numeric, quorum);
    end loop;
end
$$;
CREATE FUNCTION agents.gate_lets_pass(p_kind text, p_context jsonb, p_limit numeric) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$
    select coalesce(case p_kind
        when 'publish_output' then p_context ->> 'visibility' in ('private', 'unlisted')
        when 'paid_provider_call' then
            p_context -> 'has_provider_key' = 'true'
            or (jsonb_typeof(p_context -> 'support_level') = 'string'
                and not agents.within_edits(agents.normal_kind(p_context ->> 'support_level'), 'byok_only', 2))
        when 'spend_threshold' then agents.cost_is_within(p_context, p_limit)
    end, false)
$$;
CREATE FUNCTION agents.guard_audit() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
begin
    perform agents.refuse(403, 'forbidden', tg_table_name || ' is append-only');
end
$$;
CREATE FUNCTION agents.guard_request() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
begin
    perform agents.refuse(403, 'forbidden', tg_argv[0]);
end
$$;
CREATE FUNCTION agents.inputs_digest(p_inputs jsonb, p_modifications jsonb) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $$
    select encode(sha256(convert_to(
        coalesce(agents.merge_patch(p_inputs, p_modifications -> 'inputs'), p_inputs)::text, 'UTF8')), 'hex')
$$;
CREATE FUNCTION agents.judge(p_kind text, p_context jsonb, p_limit numeric, p_gates jsonb, p_requires_approval boolean, p_requires_approval_layer text, OUT reason text, OUT layer text, OUT explanation text) RETURNS record
    LANGUAGE plpgsql IMMUTABLE
    AS $$
declare
    v_similar text;
begin
    if not agents.cost_is_within(p_context, p_limit) then
        reason := 'spending_limit';
        layer := 'workspace';
        explanation := format('The projected cost is not within the spending limit of %s credits.', p_limit);
    elsif p_kind = any (agents.mandatory_gates()) and not agents.gate_lets_pass(p_kind, p_context, p_limit) then
        reason := 'mandatory_gate';
        layer := 'default';
        explanation := format('%s is a mandatory gate.', p_kind);
    elsif p_gates ? p_kind then
        reason := 'policy_gate';
        layer := p_gates ->> p_kind;
        explanation := format('The %s policy lists %s as a gate.', layer, p_kind);
    elsif p_requires_approval then
        reason := 'requires_approval';
        layer := p_requires_approval_layer;
        explanation := format('The %s policy requires approval for every request.', layer);
    else
        select gate into v_similar
        from unnest(agents.mandatory_gates() || array(select jsonb_object_keys(p_gates))) as gate
        where gate <> p_kind and agents.within_edits(p_kind, gate, 2)
        limit 1;
        if found then
            reason := 'similar_to_gate';
            layer := coalesce(p_gates ->> v_similar, 'default');
            explanation := format('Its kind looks like a misspelling of the gate %s.', v_similar);
        else
            reason := 'not_gated';
            layer := p_requires_approval_layer;
            explanation := format('The %s policy does not require approval, and no gate applies.', layer);
        end if;
    end if;
end
$$;
CREATE FUNCTION agents.leading_votes(p_id uuid) RETURNS integer
    LANGUAGE sql STABLE
    AS $$
    select coalesce(max(backers), 0)::integer
    from (select count(*) as backers from agents.votes where team_run_id = p_id group by inputs_digest) as groups
$$;
CREATE FUNCTION agents.lock_overdue(p_limit integer, p_skip uuid[]) RETURNS uuid[]
    LANGUAGE plpgsql
    SET enable_sort TO 'off'
    SET jit TO 'off'
    AS $$
declare
    v_now timestamptz := clock_timestamp();
    v_cutoff timestamptz := v_now - agents.timeout_hours() * interval '1 hour';
    v_ids uuid[];
begin
    v_ids := array(
        select id from agents.team_runs
        where approval_status = 'pending' and policy_deadline <= v_now and id <> all (p_skip)
          and (workflow_run_id is null or agents.try_lock_workflow_run(ai_lenser_id, workflow_run_id))
        order by policy_deadline
        limit p_limit
        for update skip locked);
    return v_ids || array(
        select id from agents.team_runs
        where approval_status = 'pending' and policy_deadline is null and created_at <= v_cutoff and id <> all (p_skip)
          and (workflow_run_id is null or agents.try_lock_workflow_run(ai_lenser_id, workflow_run_id))
        order by created_at
        limit p_limit - cardinality(v_ids)
        for update skip locked);
end
$$;
CREATE FUNCTION agents.lock_request(p_run agents.team_runs) RETURNS agents.team_runs
    LANGUAGE plpgsql
    AS $$
declare
    v_run agents.team_runs;
    v_overdue uuid[];
begin
    if p_run.workflow_run_id is not null then
        perform agents.lock_workflow_run(p_run);
        v_overdue := agents.overdue_siblings(p_run);
    end if;
    select * into strict v_run from agents.team_runs where id = p_run.id for no key update;
    if v_run.approval_status = 'pending' then
        if agents.deadline(v_run, agents.timeout_hours()) <= clock_timestamp() then
            v_overdue := v_overdue || v_run.id;
        end if;
    end if;
    if cardinality(v_overdue) > 0 then
        perform agents.time_out(v_overdue);
        select * into strict v_run from agents.team_runs where id = p_run.id;
    end if;
    return v_run;
end
$$;
CREATE FUNCTION agents.lock_workflow_run(p_run agents.team_runs) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    perform from lenses.workflow_runs
    where ai_lenser_id = p_run.ai_lenser_id and id = p_run.workflow_run_id
    for no key update;
end
$$;
CREATE FUNCTION agents.lock_workspace(p_ai_lenser_id uuid, p_exclusive boolean) RETURNS void
    LANGUAGE sql
    AS $$
    select case when p_exclusive
        then pg_advisory_xact_lock(uuid_hash_extended(p_ai_lenser_id, 0))
        else pg_advisory_xact_lock_shared(uuid_hash_extended(p_ai_lenser_id, 0))
    end
$$;
CREATE FUNCTION agents.log_action(p_ai_lenser_id uuid, p_action_type text, p_metadata jsonb) RETURNS void
    LANGUAGE sql
    AS $$
    insert into agents.action_logs (ai_lenser_id, action_type, actor_lenser_id, metadata)
    values (p_ai_lenser_id, p_action_type, agents.current_lenser_id(), p_metadata)
$$;
CREATE FUNCTION agents.log_change(p_ai_lenser_id uuid, p_resource text, p_id uuid, p_verb text) RETURNS jsonb
    LANGUAGE plpgsql
    SET "TimeZone" TO 'UTC'
    AS $$
declare
    v_item jsonb := agents.resource(p_ai_lenser_id, p_resource, p_id);
begin
    perform agents.log_action(p_ai_lenser_id, replace(p_resource, ' ', '_') || '_' || p_verb, v_item - 'ai_lenser_id');
    return v_item;
end
$$;
CREATE FUNCTION agents.mandatory_gates() RETURNS text[]
    LANGUAGE sql IMMUTABLE
    AS $$
    select agents.power_gates() || array[
        'publish_output', 'external_message', 'paid_provider_call', 'spend_threshold', 'delete_data']
$$;
CREATE FUNCTION agents.merge_patch(p_target jsonb, p_patch jsonb, p_keep_nulls boolean DEFAULT false) RETURNS jsonb
    LANGUAGE plpgsql IMMUTABLE
    AS $$
begin
    if jsonb_typeof(p_patch) <> 'object' then
        return p_patch;
    end if;
    if jsonb_typeof(p_target) is distinct from 'object' then
        p_target := '{}';
    end if;
    return (
        select coalesce(jsonb_object_agg(key, case
            when patch.value is null then target.value
            else agents.merge_patch(target.value, patch.value, p_keep_nulls)
        end), '{}')
        from jsonb_each(p_target) as target
        full join jsonb_each(p_patch) as patch using (key)
        where p_keep_nulls or patch.value is distinct from 'null'
    );
end
$$;
CREATE FUNCTION agents.mint_token(p_kind text, p_name text, p_lenser_id uuid DEFAULT NULL::uuid, p_ai_lenser_id uuid DEFAULT NULL::uuid, p_workflow_assignment_id uuid DEFAULT NULL::uuid, p_parent_id uuid DEFAULT NULL::uuid, p_lifetime interval DEFAULT NULL::interval) RETURNS jsonb
    LANGUAGE plpgsql
    AS $$
declare
    v_secret text := format('lf_%s_%s', p_kind, encode(agents.random_bytes(), 'hex'));
    v_id uuid;
begin
    perform agents.check_text('name', p_name, 200, p_required => true);
    insert into agents.tokens (
        kind, hash, name, lenser_id, ai_lenser_id, workflow_assignment_id, parent_id, expires_at)
    values (
        p_kind, sha256(convert_to(v_secret, 'UTF8')), p_name, p_lenser_id, p_ai_lenser_id,
        p_workflow_assignment_id, p_parent_id, now() + p_lifetime)
    returning id into v_id;
    return jsonb_build_object('id', v_id, 'token', v_secret);
end
$$;
CREATE FUNCTION agents.normal_kind(p_kind text) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $_$
    select nullif(regexp_replace(lower(regexp_replace(p_kind, '^\s+|\s+$', '', 'g')), '[-\s]', '_', 'g'), '')
$_$;
CREATE FUNCTION agents.note_due(p_ids uuid[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
    v_noted text := nullif(current_setting('app.due_deliveries', true), '');
begin
    if cardinality(p_ids) > 0 and coalesce(length(v_noted), 0) < 8000 then
        perform set_config('app.due_deliveries', concat_ws(',', v_noted, array_to_string(p_ids[:200], ',')), true);
    end if;
end
$$;
CREATE TABLE agents.deliveries (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    ai_lenser_id uuid NOT NULL,
    endpoint_id uuid NOT NULL,
    team_run_id uuid,
    event text NOT NULL,
    body text NOT NULL,
    status text DEFAULT 'pending'::text NOT NULL,
    failure_reason text,
    failures integer DEFAULT 0 NOT NULL,
    next_attempt_at timestamp with time zone DEFAULT now(),
    relay_at timestamp with time zone DEFAULT now(),
    lease_id uuid,
    leased_until timestamp with time zone,
    created_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    finished_at timestamp with time zone,
    CONSTRAINT deliveries_check CHECK (((status = 'pending'::text) = (finished_at IS NULL))),
    CONSTRAINT deliveries_check1 CHECK (((status = 'failed'::text) = (failure_reason IS NOT NULL))),
    CONSTRAINT deliveries_status_check CHECK ((status = ANY (ARRAY['pending'::text, 'delivered'::text, 'failed'::text])))
);
CREATE FUNCTION agents.note_outcome(p_delivery agents.deliveries, p_outcome text) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
declare
    v_endpoint agents.endpoints;
    v_reason text;
begin
    if p_outcome = 'delivered' then
        update agents.endpoints set failing_since = null, stalled = false
        where id = p_delivery.endpoint_id and failing_since is not null;
        return true;
    end if;
    update agents.endpoints set failing_since = coalesce(failing_since, now()), stalled = p_outcome = 'timed_out'
    where id = p_delivery.endpoint_id
    returning * into v_endpoint;
    v_reason := case
        when p_outcome = 'gone' then 'gone'
        when v_endpoint.failing_since <= now() - interval '5 days' then 'failing'
    end;
    if v_reason is not null and v_endpoint.disabled_reason is null then
        perform agents.disable_endpoint(v_endpoint.id, v_reason);
        perform agents.log_action(p_delivery.ai_lenser_id, 'endpoint_disabled',
            jsonb_build_object('id', v_endpoint.id, 'kind', v_endpoint.kind, 'disabled_reason', v_reason));
    end if;
    return coalesce(v_reason, v_endpoint.disabled_reason) is null;
end
$$;
CREATE FUNCTION agents.notice_body(p_run agents.team_runs, p_event text) RETURNS text
    LANGUAGE sql STABLE
    AS $$
    select jsonb_build_object(
        'event', p_event,
        'workspace', (select handle from agents.ai_lensers where id = p_run.ai_lenser_id),
        'request', jsonb_build_object(
            'id', p_run.id,
            'requester', coalesce(p_run.metadata -> 'requester_agent_id', p_run.metadata -> 'requester_token_name'),
            'action', p_run.requested_action,
            'gate_kind', p_run.gate_kind,
            'gate_explanation', p_run.gate_explanation,
            'expires_at', agents.deadline(p_run, agents.timeout_hours()),
            'given_ahead', p_run.standing_approval_id is not null,
            'by', p_run.metadata -> case p_event when 'approval_withdrawn' then 'withdrawn_by_handle' else 'decision_by_handle' end,
            'reason', p_run.metadata -> case p_event when 'approval_withdrawn' then 'withdrawal_reason' else 'decision_reason' end)
    )::text
$$;
CREATE TABLE agents.endpoints (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    ai_lenser_id uuid,
    kind text NOT NULL,
    target text,
    events text[] NOT NULL,
    secret text,
    old_secret text,
    rotated_at timestamp with time zone,
    confirmed boolean NOT NULL,
    failing_since timestamp with time zone,
    stalled boolean DEFAULT false NOT NULL,
    disabled_reason text,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT endpoints_check CHECK (((kind = 'operator'::text) = (ai_lenser_id IS NULL))),
    CONSTRAINT endpoints_disabled_reason_check CHECK ((disabled_reason = ANY (ARRAY['by_owner'::text, 'gone'::text, 'failing'::text, 'deleted'::text]))),
    CONSTRAINT endpoints_kind_check CHECK ((kind = ANY (ARRAY['webhook'::text, 'slack'::text, 'email'::text, 'operator'::text])))
);
CREATE FUNCTION agents.notice_is_stale(p_delivery agents.deliveries, p_endpoint agents.endpoints) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
begin
    if p_delivery.event = 'email_confirmation' then
        return p_endpoint.confirmed;
    elsif p_delivery.event <> 'approval_pending' or p_endpoint.kind not in ('slack', 'email') then
        return false;
    end if;
    return exists (select from agents.delivery_attempts where delivery_id = p_delivery.id)
        and (select approval_status <> 'pending' from agents.approvals_v where id = p_delivery.team_run_id);
end
$$;
CREATE FUNCTION agents.oldest_due_seconds() RETURNS double precision
    LANGUAGE sql STABLE
    AS $$
    select coalesce(date_part('epoch', now() - min(next_attempt_at)), 0)
    from agents.deliveries where status = 'pending' and next_attempt_at <= now()
$$;
CREATE FUNCTION agents.overdue_siblings(p_run agents.team_runs) RETURNS uuid[]
    LANGUAGE plpgsql
    AS $$
begin
    return array(
        select r.id from agents.team_runs r
        where r.workflow_run_id = p_run.workflow_run_id and r.ai_lenser_id = p_run.ai_lenser_id
          -- By `status`, which no queue index is built on, so that the plan is always the siblings' index.
          and r.status = 'blocked'
          and agents.deadline(r, (select agents.timeout_hours())) <= clock_timestamp());
end
$$;
CREATE FUNCTION agents.page(p_items jsonb[], p_size integer) RETURNS jsonb
    LANGUAGE sql IMMUTABLE
    AS $$
    select jsonb_build_object(
        'items', coalesce(jsonb_agg(item - 'cursor' order by place), '[]'),
        'next_cursor', case when count(*) < cardinality(p_items) then p_items[count(*)::integer] -> 'cursor' end)
    from (
        select item, place,
               sum(pg_column_size(item)) over (order by place rows between unbounded preceding and 1 preceding) as bytes_before
        from unnest(p_items) with ordinality as given (item, place)
    ) as sized
    where place <= p_size and coalesce(bytes_before, 0) < 1000000
$$;
CREATE FUNCTION agents.page_size(p_limit integer) RETURNS integer
    LANGUAGE plpgsql
    AS $$
begin
    if p_limit not between 1 and 200 then
        perform agents.refuse_value('limit must be from 1 to 200');
    end if;
    return coalesce(p_limit, 50);
end
$$;
CREATE TABLE agents.schedules (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    ai_lenser_id uuid NOT NULL,
    workflow_assignment_id uuid NOT NULL,
    is_active boolean DEFAULT false NOT NULL,
    approval_policy jsonb DEFAULT '{}'::jsonb NOT NULL,
    inputs_template jsonb DEFAULT '{}'::jsonb NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE agents.workflow_assignments (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    ai_lenser_id uuid NOT NULL,
    workflow_id uuid NOT NULL,
    assignee_kind text DEFAULT 'agent'::text NOT NULL,
    approval_policy jsonb DEFAULT '{}'::jsonb NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE FUNCTION agents.place_request(p_ai_lenser_id uuid, p_bound_assignment_id uuid, p_body jsonb, OUT schedule agents.schedules, OUT assignment agents.workflow_assignments, OUT workflow_id uuid) RETURNS record
    LANGUAGE plpgsql STABLE
    AS $$
declare
    v_schedule_id uuid := p_body ->> 'schedule_id';
    v_assignment_id uuid := p_body ->> 'workflow_assignment_id';
    v_workflow_id uuid := p_body ->> 'workflow_id';
begin
    if v_schedule_id is not null then
        select * into schedule from agents.schedules s where s.ai_lenser_id = p_ai_lenser_id and s.id = v_schedule_id;
        if not found then
            perform agents.refuse_missing('schedule_id');
        end if;
    end if;
    v_assignment_id := coalesce(v_assignment_id, schedule.workflow_assignment_id, p_bound_assignment_id);
    if v_assignment_id is not null then
        select * into assignment from agents.workflow_assignments a
        where a.ai_lenser_id = p_ai_lenser_id and a.id = v_assignment_id;
        if not found then
            perform agents.refuse_missing('workflow_assignment_id');
        end if;
    end if;
    if v_workflow_id is not null then
        perform from lenses.workflows w where w.ai_lenser_id = p_ai_lenser_id and w.id = v_workflow_id;
        if not found then
            perform agents.refuse_missing('workflow_id');
        end if;
    end if;
    workflow_id := coalesce(v_workflow_id, assignment.workflow_id);
    if assignment.id <> p_bound_assignment_id then
        perform agents.refuse(403, 'forbidden', 'this token is bound to another workflow_assignment_id');
    elsif assignment.id <> schedule.workflow_assignment_id then
        perform agents.refuse_value('workflow_assignment_id is not the assignment of that schedule');
    elsif workflow_id <> assignment.workflow_id then
        perform agents.refuse_value('workflow_id is not the workflow of that assignment');
    elsif not schedule.is_active then
        perform agents.refuse(409, 'schedule_inactive', 'the schedule is not active');
    end if;
end
$$;
CREATE FUNCTION agents.power_gates() RETURNS text[]
    LANGUAGE sql IMMUTABLE
    AS $$
    select array[
        'create_agent', 'add_team_member', 'grant_lens', 'grant_tool', 'grant_model',
        'modify_schedule', 'expand_permissions']
$$;
CREATE FUNCTION agents.random_bytes() RETURNS bytea
    LANGUAGE sql
    AS $$
    select sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()))
$$;
CREATE FUNCTION agents.read_cursor(p_cursor text, OUT created_at timestamp with time zone, OUT id uuid) RETURNS record
    LANGUAGE plpgsql
    AS $_$
begin
    if p_cursor !~ '^[0-9]{1,16}_[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' then
        perform agents.refuse_value('cursor is not the next_cursor of an earlier page');
    end if;
    created_at := coalesce(to_timestamp(0) + (split_part(p_cursor, '_', 1) || ' microseconds')::interval, 'infinity');
    id := coalesce(split_part(p_cursor, '_', 2)::uuid, 'ffffffff-ffff-ffff-ffff-ffffffffffff');
end
$_$;
CREATE FUNCTION agents.read_event_cursor(p_cursor text) RETURNS bigint
    LANGUAGE plpgsql
    AS $_$
begin
    if p_cursor !~ '^[0-9]{1,18}$' then
        perform agents.refuse_value('cursor is not the next_cursor of an earlier page');
    end if;
    return coalesce(p_cursor::bigint, 0);
end
$_$;
CREATE FUNCTION agents.record_event(p_run agents.team_runs, p_event_type text, p_payload jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    values (p_run.ai_lenser_id, p_run.id, p_event_type, p_payload);
end
$$;
CREATE FUNCTION agents.refuse(p_status integer, p_code text, p_sentence text) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    raise exception using errcode = 'LF' || p_status, message = p_sentence, detail = p_code;
end
$$;
CREATE FUNCTION agents.refuse_missing(p_what text) RETURNS void
    LANGUAGE sql
    AS $$
    select agents.refuse(404, 'not_found', p_what || ' was not found')
$$;
CREATE FUNCTION agents.refuse_state(p_run agents.team_runs) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    case
        when p_run.approval_status = 'pending' then
            perform agents.refuse(409, 'pending', 'the request is still waiting for a decision');
        when p_run.approval_status = 'rejected' then
            perform agents.refuse(409, 'rejected', concat(
                'the request was rejected by ', p_run.metadata ->> 'decision_by_handle',
                ': ' || (p_run.metadata ->> 'decision_reason')));
        when p_run.approval_status = 'timed_out' then
            perform agents.refuse(409, 'expired', 'the request timed out before it was decided');
        when p_run.approval_status = 'withdrawn' then
            perform agents.refuse(409, 'withdrawn', concat(
                'the request was withdrawn', ': ' || (p_run.metadata ->> 'withdrawal_reason')));
        when p_run.status = 'queued' then
            perform agents.refuse(409, 'not_claimed', 'the run has not been claimed');
        else
            perform agents.refuse(409, 'already_claimed', 'the run was already claimed, and is handed out only once');
    end case;
end
$$;
CREATE FUNCTION agents.refuse_value(p_sentence text) RETURNS void
    LANGUAGE sql
    AS $$
    select agents.refuse(422, 'invalid_value', p_sentence)
$$;
CREATE FUNCTION agents.repeats_decision(p_run agents.team_runs, p_reject boolean, p_modifications jsonb) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
declare
    v_digest text := agents.inputs_digest(p_run.inputs, p_modifications);
    v_was_decider boolean := p_run.decided_at is not null
        and p_run.metadata ->> 'decision_by_lenser_id' = agents.current_lenser_id()::text;
begin
    if p_reject then
        return p_run.approval_status = 'rejected' and v_was_decider;
    end if;
    return p_run.approval_status = 'approved'
        and v_digest = agents.inputs_digest(p_run.inputs, p_run.metadata -> 'decision_modifications')
        and (v_was_decider or exists (
            select from agents.votes
            where team_run_id = p_run.id and lenser_id = agents.current_lenser_id() and inputs_digest = v_digest));
end
$$;
CREATE FUNCTION agents.replay(p_ids uuid[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    update agents.deliveries
    set status = 'pending', failure_reason = null, failures = 0, finished_at = null, next_attempt_at = now(), relay_at = now()
    where id = any (p_ids);
    perform agents.note_due(p_ids);
end
$$;
CREATE FUNCTION agents.resource(p_ai_lenser_id uuid, p_resource text, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql
    AS $_$
declare
    v_item jsonb;
begin
    execute format('select to_jsonb(r) from %s r where ai_lenser_id = $1 and id = $2', agents.resource_source(p_resource))
    into v_item using p_ai_lenser_id, p_id;
    if v_item is null then
        perform agents.refuse_missing(format('the %s %s', p_resource, p_id));
    end if;
    return v_item;
end
$_$;
CREATE FUNCTION agents.resource_source(p_resource text) RETURNS regclass
    LANGUAGE sql STABLE
    AS $$
    select case p_resource
        when 'workflow' then 'lenses.workflows'
        when 'assignment' then 'agents.workflow_assignments'
        when 'schedule' then 'agents.schedules'
        when 'agent token' then 'agents.agent_tokens_v'
        when 'invitation' then 'agents.invitations_v'
        when 'member' then 'agents.members_v'
        when 'endpoint' then 'agents.endpoints_v'
        when 'delivery' then 'agents.deliveries_v'
        when 'standing approval' then 'agents.standing_approvals_v'
        when 'action log' then 'agents.action_logs'
    end::regclass
$$;
CREATE FUNCTION agents.retry_delay(p_failures integer, p_schedule integer[], p_retry_after integer) RETURNS double precision
    LANGUAGE sql
    AS $$
    select greatest(step * (0.9 + 0.2 * random()), least(coalesce(p_retry_after, 0), 86400))
    from (select (coalesce(p_schedule, '{5, 300, 1800, 7200, 18000, 36000, 50400, 72000, 86400}'))[p_failures] as step) as next
    where step is not null
$$;
CREATE FUNCTION agents.revoke_grants(p_ai_lenser_id uuid, p_ids uuid[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
    v_run agents.team_runs;
begin
    update agents.standing_approvals set revoked_at = now() where id = any (p_ids);
    perform agents.log_change(p_ai_lenser_id, 'standing approval', id, 'revoked') from unnest(p_ids) as id;
    for v_run in
        select * from agents.team_runs where standing_approval_id = any (p_ids) and status = 'queued'
        order by workflow_run_id, id
    loop
        perform agents.lock_request(v_run);
        perform agents.withdraw(array[v_run.id], 'its standing approval was revoked',
            jsonb_build_object('withdrawn_by_lenser_id', agents.current_lenser_id()));
    end loop;
end
$$;
CREATE FUNCTION agents.rfc3339(p_time timestamp with time zone) RETURNS text
    LANGUAGE sql STABLE
    AS $$
    select to_char(p_time at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')
$$;
CREATE FUNCTION agents.rotate_secret(p_endpoint_id uuid) RETURNS text
    LANGUAGE sql
    AS $$
    update agents.endpoints
    set old_secret = secret, secret = 'whsec_' || encode(agents.random_bytes(), 'base64'), rotated_at = now()
    where id = p_endpoint_id
    returning secret
$$;
CREATE FUNCTION agents.schema_version() RETURNS integer
    LANGUAGE sql STABLE
    AS $$
    select max(version) from lf_meta.migrations
$$;
CREATE FUNCTION agents.send_test(p_endpoint_id uuid) RETURNS uuid
    LANGUAGE plpgsql
    AS $$
declare
    v_endpoint agents.endpoints;
    v_event text := 'endpoint_test';
    v_id uuid;
begin
    select * into strict v_endpoint from agents.endpoints where id = p_endpoint_id;
    if not v_endpoint.confirmed then
        v_event := 'email_confirmation';
        update agents.endpoints set secret = upper(left(encode(agents.random_bytes(), 'hex'), 12)), rotated_at = now()
        where id = p_endpoint_id;
    end if;
    insert into agents.deliveries (ai_lenser_id, endpoint_id, event, body)
    values (v_endpoint.ai_lenser_id, p_endpoint_id, v_event, (
        jsonb_build_object('event', v_event, 'endpoint_id', p_endpoint_id) || case v_endpoint.kind
            when 'webhook' then jsonb_build_object(
                'webhook_version', 1, 'ai_lenser_id', v_endpoint.ai_lenser_id, 'occurred_at', agents.rfc3339(now()))
            else jsonb_build_object('workspace', (select handle from agents.ai_lensers where id = v_endpoint.ai_lenser_id))
        end)::text)
    returning id into v_id;
    perform agents.note_due(array[v_id]);
    return v_id;
end
$$;
CREATE FUNCTION agents.setting(p_name text, OUT value text, OUT source text) RETURNS record
    LANGUAGE plpgsql STABLE
    AS $$
begin
    value := nullif(trim(current_setting('app.' || p_name, true)), '');
    source := 'guc';
    if agents.setting_is_readable(p_name, value) then
        return;
    elsif value is not null then
        raise warning 'app.% is unreadable and is ignored', p_name;
    end if;
    select s.value, 'table' into value, source from agents.settings s where s.name = p_name;
    if agents.setting_is_readable(p_name, value) then
        return;
    elsif value is not null then
        raise warning '% in agents.settings is unreadable and is ignored', p_name;
    end if;
    value := case p_name when 'approval_timeout_hours' then '24' end;
    source := 'default';
end
$$;
CREATE FUNCTION agents.setting_is_readable(p_name text, p_value text) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $_$
    select case p_name
        when 'approval_timeout_hours' then p_value ~ '^[0-9]{1,5}(\.[0-9]{1,20})?$' and p_value ~ '[1-9]'
        when 'approval_webhook_url' then p_value ~* '^https?://[^\s/]\S*$'
    end
$_$;
CREATE FUNCTION agents.start_run(p_run agents.team_runs, p_agent agents.tokens, p_claim_key text) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
    update agents.team_runs set status = 'running', started_at = clock_timestamp(), claim_key = p_claim_key
    where id = p_run.id;
    perform agents.record_event(
        p_run, 'run_claimed', jsonb_build_object('agent_token_id', p_agent.id, 'agent_token_name', p_agent.name));
end
$$;
CREATE FUNCTION agents.subscribable_events() RETURNS text[]
    LANGUAGE sql IMMUTABLE
    AS $$
    select array[
        'approval_pending', 'approval_granted', 'approval_modified',
        'approval_rejected', 'approval_timed_out', 'approval_withdrawn']
$$;
CREATE FUNCTION agents.summaries(p_ids uuid[]) RETURNS jsonb[]
    LANGUAGE plpgsql STABLE
    AS $$
begin
    return array(
        select to_jsonb(a) || agents.cursor_at(a.created_at, a.id)
        from agents.approval_summaries_v a
        where a.id = any (p_ids)
        order by a.created_at desc, a.id desc);
end
$$;
CREATE FUNCTION agents.time_out(p_ids uuid[]) RETURNS integer
    LANGUAGE plpgsql
    AS $$
declare
    v_now timestamptz := clock_timestamp();
    v_hours numeric := agents.timeout_hours();
    v_count integer;
    v_in_workflow_runs agents.team_runs[] := array(
        select distinct on (r.ai_lenser_id, r.workflow_run_id) r
        from unnest(p_ids) as given (id) join agents.team_runs r using (id)
        where r.workflow_run_id is not null and r.status = 'blocked');
begin
    -- Siblings that are overdue too must time out, not be withdrawn with the rest.
    p_ids := p_ids || array(select unnest(agents.overdue_siblings(r)) from unnest(v_in_workflow_runs) as r);
    with expired as (
        update agents.team_runs
        set approval_status = 'timed_out', status = 'cancelled', completed_at = v_now,
            metadata = metadata || agents.timeout_metadata(v_now, timeout_minutes, v_hours)
        where id = any (p_ids) and status = 'blocked'
        returning ai_lenser_id, id, timeout_minutes
    )
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select ai_lenser_id, id, 'approval_timed_out', agents.timeout_metadata(v_now, timeout_minutes, v_hours) from expired;
    get diagnostics v_count = row_count;
    perform agents.end_workflow_run(r.ai_lenser_id, r.workflow_run_id, 'timed_out') from unnest(v_in_workflow_runs) as r;
    return v_count;
end
$$;
CREATE FUNCTION agents.timeout_hours() RETURNS numeric
    LANGUAGE sql STABLE
    AS $$
    select (agents.setting('approval_timeout_hours')).value::numeric
$$;
CREATE FUNCTION agents.timeout_metadata(p_at timestamp with time zone, p_policy_minutes integer, p_timeout_hours numeric) RETURNS jsonb
    LANGUAGE sql STABLE
    AS $$
    select jsonb_build_object(
        'timed_out_at', agents.rfc3339(p_at),
        'timeout_hours', coalesce(trim_scale(round(p_policy_minutes / 60.0, 6)), p_timeout_hours))
$$;
CREATE FUNCTION agents.token_is_live(p_token agents.tokens) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
begin
    if p_token.revoked_at is not null or p_token.expires_at <= now() then
        return false;
    elsif p_token.parent_id is null then
        return true;
    end if;
    return exists (select from agents.tokens where id = p_token.parent_id and revoked_at is null);
end
$$;
CREATE FUNCTION agents.try_lock_workflow_run(p_ai_lenser_id uuid, p_workflow_run_id uuid) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
begin
    perform from lenses.workflow_runs
    where ai_lenser_id = p_ai_lenser_id and id = p_workflow_run_id
    for no key update skip locked;
    return found;
end
$$;
CREATE FUNCTION agents.visible_request(p_caller agents.tokens, p_id uuid) RETURNS agents.team_runs
    LANGUAGE plpgsql STABLE
    AS $$
declare
    v_run agents.team_runs;
    v_visible boolean;
begin
    select * into v_run from agents.team_runs where id = p_id;
    if p_caller.kind = 'agent' then
        v_visible := v_run.ai_lenser_id = p_caller.ai_lenser_id
            and (p_caller.workflow_assignment_id is null or p_caller.workflow_assignment_id = v_run.workflow_assignment_id);
    else
        v_visible := agents.can_manage_ai_lenser(v_run.ai_lenser_id);
    end if;
    if v_visible is not true then
        perform agents.refuse_missing('the approval');
    end if;
    return v_run;
end
$$;
CREATE FUNCTION agents.votes_on(p_id uuid) RETURNS jsonb
    LANGUAGE sql STABLE
    AS $$
    select coalesce(jsonb_agg(to_jsonb(v) - 'team_run_id' || jsonb_build_object('handle', l.handle) order by v.voted_at), '[]')
    from agents.votes v join agents.lensers l on l.id = v.lenser_id
    where v.team_run_id = p_id
$$;
CREATE FUNCTION agents.webhook_body(p_run agents.team_runs, p_event text, p_at timestamp with time zone) RETURNS text
    LANGUAGE sql STABLE
    AS $$
    select (jsonb_build_object(
        'webhook_version', 1,
        'event', p_event,
        'team_run_id', p_run.id,
        'ai_lenser_id', p_run.ai_lenser_id,
        'team_id', p_run.team_id,
        'workflow_id', p_run.workflow_id,
        'workflow_run_id', p_run.workflow_run_id,
        'workflow_assignment_id', p_run.workflow_assignment_id,
        'gate_kind', p_run.gate_kind,
        'requested_action', p_run.requested_action,
        'pending_since', to_char(p_run.created_at at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"')
    ) || case when p_event = 'approval_pending' then '{}' else jsonb_build_object(
        'approval_status', p_run.approval_status,
        'occurred_at', agents.rfc3339(p_at),
        'decision_by_lenser_id', p_run.metadata -> 'decision_by_lenser_id',
        'standing_approval_id', p_run.standing_approval_id,
        'reason', p_run.metadata -> case p_event when 'approval_withdrawn' then 'withdrawal_reason' else 'decision_reason' end
    ) end)::text
$$;
CREATE FUNCTION agents.widens_power(p_kind text) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$
    select coalesce(starts_with(p_kind, 'grant_'), false)
        or exists (select from unnest(agents.power_gates()) as gate where agents.within_edits(p_kind, gate, 2))
$$;
CREATE FUNCTION agents.withdraw(p_ids uuid[], p_reason text, p_cause jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
    v_now timestamptz := clock_timestamp();
    v_facts jsonb := jsonb_strip_nulls(
        p_cause || jsonb_build_object('withdrawn_at', agents.rfc3339(v_now), 'withdrawal_reason', p_reason));
begin
    with withdrawn as (
        update agents.team_runs
        set approval_status = 'withdrawn', status = 'cancelled', metadata = metadata || v_facts, completed_at = v_now
        where id = any (p_ids) and status in ('blocked', 'queued')
        returning ai_lenser_id, id
    )
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select ai_lenser_id, id, 'approval_withdrawn', v_facts from withdrawn;
end
$$;
CREATE FUNCTION agents.within_edits(p_a text, p_b text, p_edits integer) RETURNS boolean
    LANGUAGE plpgsql IMMUTABLE STRICT
    AS $$
begin
    if p_a = p_b then
        return true;
    elsif p_edits = 0 or abs(length(p_a) - length(p_b)) > p_edits then
        return false;
    end if;
    while left(p_a, 1) = left(p_b, 1) loop
        p_a := substr(p_a, 2);
        p_b := substr(p_b, 2);
    end loop;
    return agents.within_edits(substr(p_a, 2), substr(p_b, 2), p_edits - 1)
        or agents.within_edits(substr(p_a, 2), p_b, p_edits - 1)
        or agents.within_edits(p_a, substr(p_b, 2), p_edits - 1)
        or (left(p_a, 2) = reverse(left(p_b, 2))
            and agents.within_edits(substr(p_a, 3), substr(p_b, 3), p_edits - 1));
end
$$;
CREATE FUNCTION agents_admin.add_database_user(p_name text, p_role text, p_verifier text) RETURNS jsonb
    LANGUAGE plpgsql
    AS $_$
declare
    v_exists boolean := exists (select from pg_roles where rolname = p_name);
begin
    if p_name !~ '^[a-z_][a-z0-9_]{0,62}$' then
        perform agents.refuse_value('the name must be up to 63 lower-case letters, digits and underscores');
    elsif p_verifier is null and not v_exists then
        perform agents.refuse_missing(format('the database user "%s"', p_name));
    elsif v_exists and pg_has_role(p_name, (select nspowner from pg_namespace where nspname = 'agents'), 'member') then
        perform agents.refuse_value(format('"%s" has the rights of the schema''s owner, so it cannot be restricted', p_name));
    elsif p_verifier is not null and v_exists and not exists (select from agents.database_users where name = p_name) then
        perform agents.refuse(409, 'user_exists', format(
            'the database user "%s" exists already: choose another name, or keep its password with `lf admin grant`', p_name));
    end if;
    if p_verifier is not null then
        execute format('%s role %I login password %L', case when v_exists then 'alter' else 'create' end, p_name, p_verifier);
    end if;
    begin
        -- A statement that its function has given up on must not run on for long.
        execute format('alter role %I set statement_timeout = %L', p_name, '25s');
        execute format('alter role %I set default_transaction_isolation = %L', p_name, 'read committed');
    exception when insufficient_privilege then
        raise warning 'have an administrator run: ALTER ROLE % SET statement_timeout = ''25s''', p_name;
    end;
    insert into agents.database_users (name, role) values (p_name, p_role)
    on conflict (name) do update set role = excluded.role;
    perform agents_admin.grant_access();
    return null;
end
$_$;
CREATE FUNCTION agents_admin.create_token(p_handle text, p_revoke_others boolean) RETURNS jsonb
    LANGUAGE plpgsql
    AS $$
declare
    v_lenser_id uuid := (select id from agents.lensers where lower(handle) = lower(p_handle));
begin
    if v_lenser_id is null then
        perform agents.refuse_missing(format('a person called "%s"', p_handle));
    end if;
    update agents.tokens set revoked_at = now() where p_revoke_others and lenser_id = v_lenser_id and revoked_at is null;
    perform agents.log_action(ai_lenser_id, 'personal_token_created',
        jsonb_build_object('lenser_id', v_lenser_id, 'others_revoked', p_revoke_others))
    from agents.ownerships where lenser_id = v_lenser_id;
    return agents.mint_token('human', 'lf admin', p_lenser_id => v_lenser_id) -> 'token';
end
$$;
CREATE FUNCTION agents_admin.create_workspace(p_handle text, p_owner text) RETURNS jsonb
    LANGUAGE plpgsql
    AS $_$
declare
    v_owner_id uuid := (select id from agents.lensers where lower(handle) = lower(p_owner));
    v_id uuid;
begin
    if p_handle !~ '^[a-z0-9][a-z0-9_-]{0,63}$' then
        perform agents.refuse_value('handle must be 1 to 64 lower-case letters, digits, - or _, and start with a letter or digit');
    end if;
    insert into agents.ai_lensers (handle) values (p_handle) on conflict do nothing returning id into v_id;
    if not found then
        perform agents.refuse(409, 'handle_taken', format('a workspace called "%s" exists already', p_handle));
    end if;
    v_owner_id := coalesce(v_owner_id, agents.create_person(p_owner));
    insert into agents.ownerships (ai_lenser_id, lenser_id, role) values (v_id, v_owner_id, 'owner');
    insert into agents.policies (ai_lenser_id) values (v_id);
    perform agents.log_action(v_id, 'workspace_created', jsonb_build_object('handle', p_handle, 'owner_id', v_owner_id));
    return jsonb_build_object(
        'ai_lenser_id', v_id, 'handle', p_handle, 'owner_id', v_owner_id,
        'owner_token', agents.mint_token('human', 'lf admin', p_lenser_id => v_owner_id) -> 'token',
        'agent_token', agents.mint_token('agent', 'agent', p_ai_lenser_id => v_id) -> 'token');
end
$_$;
CREATE FUNCTION agents_admin.diagnose() RETURNS jsonb
    LANGUAGE sql
    AS $$
    select jsonb_build_object(
        'users', array(
            select jsonb_build_object(
                'name', u.name, 'role', u.role,
                'has_access', has_schema_privilege(r.oid, case u.role when 'reader' then 'agents' else 'agents_' || u.role end, 'usage'),
                'has_too_much', u.role <> 'reader' and has_table_privilege(r.oid, 'agents.tokens', 'select, insert, update'))
            from agents.database_users u join pg_roles r on r.rolname = u.name order by u.name),
        'open_functions', (
            select count(*) from pg_proc
            where prosecdef and has_function_privilege('public', oid, 'execute')
              and (pronamespace::regnamespace::text like 'agents%' or proname in ('fn_decide_approval', 'fn_expire_stale_approvals'))),
        'timeout_hours', to_jsonb(agents.setting('approval_timeout_hours')),
        'webhook_url', to_jsonb(agents.setting('approval_webhook_url')),
        'unreadable_settings', array(
            select name from unnest(array['approval_timeout_hours', 'approval_webhook_url']) as name
            where not agents.setting_is_readable(name, nullif(trim(current_setting('app.' || name, true)), ''))
            union
            select name from agents.settings where not agents.setting_is_readable(name, value)),
        'webhook_disabled', (select disabled_reason from agents.endpoints where kind = 'operator'),
        'seconds_since_sweep', (select date_part('epoch', now() - beat_at) from agents.heartbeats where job = 'sweep'),
        'overdue_requests', (
            select count(*) from agents.team_runs r
            where approval_status = 'pending'
              and agents.deadline(r, (select agents.timeout_hours())) < now() - interval '5 minutes'),
        'pending_deliveries', (select count(*) from agents.deliveries where status = 'pending'),
        'oldest_due_seconds', agents.oldest_due_seconds())
$$;
CREATE FUNCTION agents_admin.grant_access() RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
    v_schemas constant text := 'agents, lenses, agents_api, agents_worker, agents_admin';
    v_everyone text;
    v_user agents.database_users;
begin
    -- Supabase grants its own roles whatever is created in `public`.
    select concat_ws(', ', 'public', string_agg(quote_ident(rolname), ', ')) into v_everyone from pg_roles
    where rolname in ('anon', 'authenticated', 'service_role') or rolname in (select name from agents.database_users);
    execute format('revoke all on schema %s from %s', v_schemas, v_everyone);
    execute format('revoke all on all functions in schema %s from %s', v_schemas, v_everyone);
    execute format('revoke all on all tables in schema agents, lenses from %s', v_everyone);
    execute format('revoke all on function public.fn_decide_approval, public.fn_expire_stale_approvals from %s', v_everyone);
    for v_user in select u.* from agents.database_users u join pg_roles on rolname = u.name loop
        if v_user.role = 'reader' then
            execute format('grant usage on schema agents, lenses to %I', v_user.name);
            execute format('grant execute on function agents.can_manage_ai_lenser, agents.expires_at to %I', v_user.name);
            execute format(
                'grant select on agents.approval_requests_v, agents.team_runs, agents.agent_run_events,
                     agents.action_logs, lenses.workflows, lenses.workflow_runs to %I', v_user.name);
        else
            execute format('grant usage on schema %I to %I', 'agents_' || v_user.role, v_user.name);
            execute format('grant execute on all functions in schema %I to %I', 'agents_' || v_user.role, v_user.name);
        end if;
    end loop;
end
$$;
CREATE FUNCTION agents_admin.set_setting(p_name text, p_value text) RETURNS jsonb
    LANGUAGE plpgsql
    AS $$
begin
    if not agents.setting_is_readable(p_name, p_value) then
        perform agents.refuse_value(case p_name
            when 'approval_timeout_hours' then 'the timeout must be a number of hours above 0 and below 100000, such as 12 or 0.5'
            else 'the webhook URL must start with https:// or http:// and hold no spaces' end);
    end if;
    if p_name = 'approval_timeout_hours' then
        -- What already reads as timed out must not come back to life under a longer timeout.
        perform public.fn_expire_stale_approvals();
    else
        update agents.endpoints set disabled_reason = null, failing_since = null, stalled = false where kind = 'operator';
    end if;
    delete from agents.settings where name = p_name;
    insert into agents.settings (name, value) select p_name, p_value where p_value is not null;
    return to_jsonb(agents.setting(p_name));
end
$$;
CREATE FUNCTION agents_admin.signing_secret(p_rotate boolean) RETURNS jsonb
    LANGUAGE sql
    AS $$
    select to_jsonb(case when p_rotate then agents.rotate_secret(id) else secret end)
    from agents.endpoints where kind = 'operator'
$$;
CREATE FUNCTION agents_api.accept_invitation(p_token bytea, p_code bytea, p_handle text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_invitation agents.invitations_v;
    v_lenser_id uuid;
    v_minted jsonb;
begin
    if (p_token is null) = (p_handle is null) then
        perform agents.refuse_value('give either a handle, to join as a new person, or your token, but not both');
    elsif p_token is not null then
        v_lenser_id := (agents.authenticate(p_token, 'human')).lenser_id;
    end if;
    perform agents.lock_workspace(ai_lenser_id, p_exclusive => true) from agents.invitations where code_hash = p_code;
    select v.* into v_invitation from agents.invitations i join agents.invitations_v v using (id) where i.code_hash = p_code;
    if v_invitation.status is distinct from 'open' then
        perform agents.refuse(404, 'not_found', 'the code is unknown, used, revoked or expired: ask an owner for a new one');
    end if;
    if v_lenser_id is null then
        v_lenser_id := agents.create_person(p_handle);
        v_minted := agents.mint_token('human', 'invitation', p_lenser_id => v_lenser_id);
        perform set_config('app.lenser_id', v_lenser_id::text, true);
    elsif agents.can_manage_ai_lenser(v_invitation.ai_lenser_id) then
        perform agents.refuse(409, 'already_member', 'you are already a member of this workspace');
    end if;
    insert into agents.ownerships (ai_lenser_id, lenser_id, role) values (v_invitation.ai_lenser_id, v_lenser_id, v_invitation.role);
    update agents.invitations set accepted_by = v_lenser_id where id = v_invitation.id;
    return agents.log_change(v_invitation.ai_lenser_id, 'member', v_lenser_id, 'joined') || jsonb_build_object(
        'token', v_minted -> 'token',
        'ai_lenser_handle', (select handle from agents.ai_lensers where id = v_invitation.ai_lenser_id));
end
$$;
CREATE FUNCTION agents_api.claim_approval(p_token bytea, p_id uuid, p_key text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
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
CREATE FUNCTION agents_api.claim_next(p_token bytea, p_key text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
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
CREATE FUNCTION agents_api.confirm_endpoint(p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_code text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'endpoint', p_id);
    update agents.endpoints set confirmed = true, secret = null
    where id = p_id and not confirmed and secret = upper(trim(p_code)) and rotated_at > now() - interval '24 hours';
    if not found then
        perform agents.refuse_value('code is wrong, used or over 24 hours old: a test of the endpoint mails a new one');
    end if;
    return agents.log_change(p_ai_lenser_id, 'endpoint', p_id, 'confirmed');
end
$$;
CREATE FUNCTION agents_api.create_agent_token(p_token bytea, p_ai_lenser_id uuid, p_name text, p_assignment_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_minted jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if p_assignment_id is not null then
        perform agents.resource(p_ai_lenser_id, 'assignment', p_assignment_id);
    end if;
    v_minted := agents.mint_token('agent', p_name, p_ai_lenser_id => p_ai_lenser_id, p_workflow_assignment_id => p_assignment_id);
    return agents.log_change(p_ai_lenser_id, 'agent token', (v_minted ->> 'id')::uuid, 'created') || v_minted;
end
$$;
CREATE FUNCTION agents_api.create_approval(p_token bytea, p_id uuid, p_key text, p_body jsonb) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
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
CREATE FUNCTION agents_api.create_assignment(p_token bytea, p_ai_lenser_id uuid, p_workflow_id uuid, p_policy jsonb, p_assignee_kind text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'workflow', p_workflow_id);
    perform agents.check_text('assignee_kind', p_assignee_kind, 200);
    insert into agents.workflow_assignments (ai_lenser_id, workflow_id, approval_policy, assignee_kind)
    values (p_ai_lenser_id, p_workflow_id, coalesce(p_policy, '{}'), coalesce(p_assignee_kind, 'agent'))
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'assignment', v_id, 'created');
end
$$;
CREATE FUNCTION agents_api.create_endpoint(p_token bytea, p_ai_lenser_id uuid, p_kind text, p_url text, p_address text, p_events text[]) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $_$
declare
    v_id uuid;
    v_secret text;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_events(p_events), agents.check_text('url', p_url, 2000), agents.check_text('address', p_address, 254);
    if p_kind = 'email' and (p_address is null or p_url is not null) then
        perform agents.refuse_value('an email endpoint takes an address, and no url');
    elsif p_kind <> 'email' and (p_url is null or p_address is not null) then
        perform agents.refuse_value(format('a %s endpoint takes a url, and no address', p_kind));
    elsif p_address !~ '^[A-Za-z0-9._%+''-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+$' then
        perform agents.refuse_value('address must be one plain email address, such as owner@example.com');
    elsif (select count(*) from agents.endpoints_v where ai_lenser_id = p_ai_lenser_id) >= 20 then
        perform agents.refuse_value('the limit is 20 endpoints a workspace: delete one first');
    end if;
    insert into agents.endpoints (ai_lenser_id, kind, target, events, confirmed)
    values (p_ai_lenser_id, p_kind, coalesce(p_url, p_address), coalesce(p_events, agents.subscribable_events()), p_kind <> 'email')
    returning id into v_id;
    if p_kind = 'webhook' then
        v_secret := agents.rotate_secret(v_id);
    elsif p_kind = 'email' then
        perform agents.send_test(v_id);
    end if;
    return agents.log_change(p_ai_lenser_id, 'endpoint', v_id, 'created') || jsonb_build_object('secret', v_secret);
end
$_$;
CREATE FUNCTION agents_api.create_invitation(p_token bytea, p_ai_lenser_id uuid, p_role text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_code text := 'lf_invite_' || encode(agents.random_bytes(), 'hex');
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    insert into agents.invitations (ai_lenser_id, role, code_hash, invited_by, expires_at)
    values (p_ai_lenser_id, p_role, sha256(convert_to(v_code, 'UTF8')), agents.current_lenser_id(), now() + interval '7 days')
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'invitation', v_id, 'created') || jsonb_build_object('code', v_code);
end
$$;
CREATE FUNCTION agents_api.create_schedule(p_token bytea, p_ai_lenser_id uuid, p_assignment_id uuid, p_is_active boolean, p_policy jsonb, p_template jsonb) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'assignment', p_assignment_id);
    perform agents.check_document('inputs_template', coalesce(p_template, '{}'));
    insert into agents.schedules (ai_lenser_id, workflow_assignment_id, is_active, approval_policy, inputs_template)
    values (p_ai_lenser_id, p_assignment_id, coalesce(p_is_active, true), coalesce(p_policy, '{}'), coalesce(p_template, '{}'))
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'schedule', v_id, 'created');
end
$$;
CREATE FUNCTION agents_api.create_sign_in_code(p_token bytea) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
begin
    return agents.mint_token('link', 'sign-in link', p_lenser_id => v_caller.lenser_id,
        p_parent_id => coalesce(v_caller.parent_id, v_caller.id), p_lifetime => '15 minutes') -> 'token';
end
$$;
CREATE FUNCTION agents_api.create_workflow(p_token bytea, p_ai_lenser_id uuid, p_title text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_text('title', p_title, 200, p_required => true);
    insert into lenses.workflows (ai_lenser_id, title) values (p_ai_lenser_id, p_title) returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'workflow', v_id, 'created');
end
$$;
CREATE FUNCTION agents_api.decide_approval(p_token bytea, p_id uuid, p_decision text, p_reason text, p_modifications jsonb) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.authenticate(p_token, 'human');
    return public.fn_decide_approval(p_id, p_decision, p_reason, p_modifications);
end
$$;
CREATE FUNCTION agents_api.decide_approvals(p_token bytea, p_ids uuid[], p_decision text, p_reason text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_id uuid;
    v_approval jsonb;
    v_outcomes jsonb := '{}';
    v_code text;
begin
    perform agents.authenticate(p_token, 'human');
    if cardinality(p_ids) not between 1 and 100 then
        perform agents.refuse_value(format('ids has %s items; it takes 1 to 100', cardinality(p_ids)));
    elsif p_decision not in ('approved', 'rejected') then
        perform agents.refuse_value('decision must be approved or rejected: an edit is for one request');
    end if;
    perform agents.check_decision(p_decision, p_reason, null);
    for v_id in
        select id from (select distinct unnest(p_ids) as id) as wanted left join agents.team_runs r using (id)
        order by r.ai_lenser_id, r.workflow_run_id, id
    loop
        begin
            v_approval := public.fn_decide_approval(v_id, p_decision, p_reason);
            v_outcomes := v_outcomes || jsonb_build_object(v_id, jsonb_build_object(
                'id', v_id, 'ok', true, 'status', 200,
                'approval_status', v_approval -> 'approval_status', 'votes_needed', v_approval -> 'votes_needed'));
        exception when sqlstate 'LF000' then -- the whole class of refusals
            get stacked diagnostics v_code = pg_exception_detail;
            v_outcomes := v_outcomes || jsonb_build_object(v_id, jsonb_build_object(
                'id', v_id, 'ok', false, 'status', right(sqlstate, 3)::integer, 'code', v_code, 'detail', sqlerrm));
        end;
    end loop;
    return jsonb_build_object('items', (
        select jsonb_agg(v_outcomes -> id::text order by place) from unnest(p_ids) with ordinality as given (id, place)));
end
$$;
CREATE FUNCTION agents_api.delete_endpoint(p_token bytea, p_ai_lenser_id uuid, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_item jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, 'endpoint', p_id, 'deleted');
    update agents.endpoints set target = null, secret = null, old_secret = null, events = '{}' where id = p_id;
    perform agents.disable_endpoint(p_id, 'deleted');
    return v_item;
end
$$;
CREATE FUNCTION agents_api.delete_unused(p_token bytea, p_ai_lenser_id uuid, p_resource text, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_item jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, p_resource, p_id, 'deleted');
    case p_resource
        when 'workflow' then delete from lenses.workflows where id = p_id;
        when 'assignment' then delete from agents.workflow_assignments where id = p_id;
        when 'schedule' then delete from agents.schedules where id = p_id;
    end case;
    return v_item;
exception when foreign_key_violation then
    perform agents.refuse(409, 'in_use', format('requests or other objects refer to this %s, so it must stay', p_resource));
end
$$;
CREATE FUNCTION agents_api.explain_policy(p_token bytea, p_ai_lenser_id uuid, p_body jsonb) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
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
CREATE FUNCTION agents_api.finish_approval(p_token bytea, p_id uuid, p_status text, p_error text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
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
CREATE FUNCTION agents_api.get_approval(p_token bytea, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.visible_request(agents.authenticate(p_token, 'anyone'), p_id);
    return agents.approval(p_id);
end
$$;
CREATE FUNCTION agents_api.get_policy(p_token bytea, p_ai_lenser_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    return (select to_jsonb(p) from agents.policies p where ai_lenser_id = p_ai_lenser_id);
end
$$;
CREATE FUNCTION agents_api.get_resource(p_token bytea, p_ai_lenser_id uuid, p_resource text, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    return agents.resource(p_ai_lenser_id, p_resource, p_id);
end
$$;
CREATE FUNCTION agents_api.get_stats(p_token bytea, p_ai_lenser_id uuid, p_since timestamp with time zone, p_until timestamp with time zone) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET plan_cache_mode TO 'force_custom_plan'
    SET work_mem TO '64MB'
    SET jit TO 'off'
    AS $$
declare
    v_now timestamptz := statement_timestamp();
    v_until timestamptz := coalesce(p_until, v_now);
    v_since timestamptz := coalesce(p_since, v_until - interval '720 hours');
    v_hours numeric := agents.timeout_hours();
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    if v_since >= v_until or v_until - v_since > interval '366 days' then
        perform agents.refuse_value('since must be before until, by 366 days at most');
    end if;
    return (
        with requests as (
            select gate_kind collate "C" as gate_kind, workflow_id, (created_at at time zone 'UTC')::date as day, created_at,
                   date_part('epoch', decided_at - created_at) as seconds,
                   case when status = 'blocked' and agents.deadline(r, v_hours) <= v_now then 'timed_out'
                        when approval_status <> 'approved' then approval_status
                        when standing_approval_id is not null then 'approved_ahead'
                        when modified_inputs is not null then 'modified'
                        else 'approved'
                   end as outcome
            from agents.team_runs r
            where ai_lenser_id = p_ai_lenser_id and created_at >= v_since and created_at < v_until
        ), groups as (
            select grouping(gate_kind, workflow_id, day) as grouped_by,
                   coalesce(gate_kind, workflow_id::text, to_char(day, 'YYYY-MM-DD')) as key,
                   (select title from lenses.workflows where id = workflow_id) as title,
                   count(*) as requests,
                   count(*) filter (where outcome = 'pending') as pending,
                   date_part('epoch', v_now - min(created_at) filter (where outcome = 'pending')) as oldest_pending_seconds,
                   count(*) filter (where outcome = 'approved') as approved,
                   count(*) filter (where outcome = 'modified') as modified,
                   count(*) filter (where outcome = 'approved_ahead') as approved_ahead,
                   count(*) filter (where outcome = 'rejected') as rejected,
                   count(*) filter (where outcome = 'timed_out') as timed_out,
                   count(*) filter (where outcome = 'withdrawn') as withdrawn,
                   count(*) filter (where outcome = 'not_required') as not_required,
                   percentile_cont(0.5) within group (order by seconds) as median_decision_seconds,
                   percentile_cont(0.95) within group (order by seconds) as p95_decision_seconds
            from requests
            group by grouping sets ((), (gate_kind), (workflow_id), (day))
        ), figures as (
            select grouped_by, key, requests,
                   to_jsonb(g) - 'grouped_by'
                   || jsonb_build_object('edit_rate', modified::float8 / nullif(approved + modified, 0)) as item
            from groups g
        )
        -- `grouping` sets a bit for each column that a row is not grouped by.
        select jsonb_build_object(
            'since', v_since, 'until', v_until,
            'total', (select item from figures where grouped_by = 7),
            'by_gate', array(select item from figures where grouped_by = 3 order by requests desc, key limit 200),
            'by_workflow', array(select item from figures where grouped_by = 5 order by requests desc, key limit 200),
            'by_day', array(select item from figures where grouped_by = 6 order by key)));
end
$$;
CREATE FUNCTION agents_api.grant_standing_approval(p_token bytea, p_ai_lenser_id uuid, p_workflow_id uuid, p_gate_kind text, p_schedule_id uuid, p_hours double precision, p_max_uses integer) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_kind text := agents.normal_kind(p_gate_kind);
    v_id uuid;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_text('gate_kind', p_gate_kind, 200);
    if (p_workflow_id is null) <> (v_kind is null) or (p_workflow_id is null) = (p_schedule_id is null) then
        perform agents.refuse_value('give either workflow_id with gate_kind, or schedule_id');
    elsif p_hours <= 0 or p_hours > 720 then
        perform agents.refuse_value('hours must be above 0 and at most 720 (30 days)');
    elsif p_max_uses < 1 then
        perform agents.refuse_value('max_uses must be at least 1');
    elsif agents.widens_power(v_kind) then
        perform agents.refuse_value(format('gate_kind %s widens an agent''s power, so it is never approved ahead', v_kind));
    elsif p_schedule_id is null then
        perform agents.resource(p_ai_lenser_id, 'workflow', p_workflow_id);
    else
        perform agents.resource(p_ai_lenser_id, 'schedule', p_schedule_id);
    end if;
    insert into agents.standing_approvals (ai_lenser_id, workflow_id, gate_kind, schedule_id, granted_by, max_uses, expires_at)
    values (p_ai_lenser_id, p_workflow_id, v_kind, p_schedule_id, agents.current_lenser_id(), p_max_uses,
            now() + coalesce(p_hours, 24) * interval '1 hour')
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'standing approval', v_id, 'granted');
end
$$;
CREATE FUNCTION agents_api.health() RETURNS jsonb
    LANGUAGE sql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
    select jsonb_build_object('schema_version', agents.schema_version())
$$;
CREATE FUNCTION agents_api.list_approval_events(p_token bytea, p_id uuid, p_limit integer, p_cursor text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
    v_size integer := agents.page_size(p_limit);
    v_after bigint := agents.read_event_cursor(p_cursor);
begin
    return agents.page(array(
        select agents.event_item(e) from agents.agent_run_events e
        where team_run_id = v_run.id and id > v_after
        order by id limit v_size + 1), v_size);
end
$$;
CREATE FUNCTION agents_api.list_approvals(p_token bytea, p_query jsonb) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET plan_cache_mode TO 'force_custom_plan'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_size integer := agents.page_size((p_query ->> 'limit')::integer);
    v_after record := agents.read_cursor(p_query ->> 'cursor');
    v_hours numeric := agents.timeout_hours();
    v_run_status text := p_query ->> 'run_status';
    -- Asking for running or finished runs among the pending ones could only ever find nothing.
    v_status text := coalesce(p_query ->> 'status', case when v_run_status is null then 'pending' else 'all' end);
    v_ai_lenser_id uuid := p_query ->> 'ai_lenser_id';
    v_gate_kind text := agents.normal_kind(p_query ->> 'gate_kind');
    v_team_id uuid := p_query ->> 'team_id';
    v_workflow_id uuid := p_query ->> 'workflow_id';
    v_since timestamptz := p_query ->> 'since';
    v_words text := lower(nullif(trim(p_query ->> 'q'), ''));
    v_awaiting_me boolean := coalesce((p_query ->> 'awaiting_me')::boolean, false);
    v_ids uuid[];
begin
    perform agents.check_text('q', v_words, 200);
    if v_ai_lenser_id is not null and not agents.can_manage_ai_lenser(v_ai_lenser_id) then
        perform agents.refuse_missing('ai_lenser_id');
    end if;
    v_ids := array(
        select found.id
        from agents.ownerships me
        cross join lateral (
            select r.id, r.created_at
            from agents.team_runs r
            cross join lateral (
                select r.status = 'blocked' and agents.deadline(r, v_hours) <= statement_timestamp() as is_past
            ) as due
            where r.ai_lenser_id = me.ai_lenser_id
              and (r.created_at, r.id) < (v_after.created_at, v_after.id)
              and case v_status
                  when 'all' then true
                  when 'pending' then r.approval_status = 'pending' and not due.is_past
                  when 'timed_out' then r.approval_status = 'timed_out' or due.is_past
                  else r.approval_status = v_status end
              and case v_run_status
                  when 'blocked' then r.status = 'blocked' and not due.is_past
                  when 'cancelled' then r.status = 'cancelled' or due.is_past
                  else v_run_status is null or r.status = v_run_status end
              and (v_gate_kind is null or r.gate_kind = v_gate_kind)
              and (v_team_id is null or r.team_id = v_team_id)
              and (v_workflow_id is null or r.workflow_id = v_workflow_id)
              and (v_since is null or r.created_at >= v_since)
              and (v_words is null or strpos(lower(concat_ws(' ',
                  r.requested_action, r.gate_kind, r.metadata ->> 'action_target', r.metadata ->> 'requester_agent_id')),
                  v_words) > 0)
              and (not v_awaiting_me or (
                  r.status = 'blocked' and not due.is_past
                  and (r.quorum = 1 or me.id = any (r.voters))
                  and not exists (select from agents.votes v where v.team_run_id = r.id and v.lenser_id = me.lenser_id)))
            order by r.created_at desc, r.id desc
            limit v_size + 1
        ) as found
        where me.lenser_id = v_caller.lenser_id and (v_ai_lenser_id is null or me.ai_lenser_id = v_ai_lenser_id)
        order by found.created_at desc, found.id desc
        limit v_size + 1);
    return agents.page(agents.summaries(v_ids), v_size);
end
$$;
CREATE FUNCTION agents_api.list_own_tokens(p_token bytea, p_limit integer, p_cursor text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_size integer := agents.page_size(p_limit);
    v_after record := agents.read_cursor(p_cursor);
begin
    return agents.page(array(
        select to_jsonb(t) || agents.cursor_at(created_at, id) from agents.personal_tokens_v t
        where lenser_id = v_caller.lenser_id and (created_at, id) < (v_after.created_at, v_after.id)
        order by created_at desc, id desc limit v_size + 1), v_size);
end
$$;
CREATE FUNCTION agents_api.list_repeats(p_token bytea, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
begin
    return agents.page(agents.summaries(array(
        select id from agents.team_runs
        where action_hash = v_run.action_hash and created_at < v_run.created_at
          and (ai_lenser_id, requested_action, inputs) is not distinct from (v_run.ai_lenser_id, v_run.requested_action, v_run.inputs)
        order by created_at desc
        limit 10)), 10);
end
$$;
CREATE FUNCTION agents_api.list_resources(p_token bytea, p_ai_lenser_id uuid, p_resource text, p_filter jsonb, p_limit integer, p_cursor text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $_$
declare
    v_size integer;
    v_after record;
    v_items jsonb[];
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_size := agents.page_size(p_limit);
    v_after := agents.read_cursor(p_cursor);
    execute format(
        'select array(
            select to_jsonb(r) || agents.cursor_at(created_at, id) from %s r
            where ai_lenser_id = $1 and (created_at, id) < ($2, $3) %s
            order by created_at desc, id desc limit $4)',
        agents.resource_source(p_resource),
        (select string_agg(format('and %I = %L', key, value), ' ') from jsonb_each_text(p_filter) where value is not null))
    into v_items using p_ai_lenser_id, v_after.created_at, v_after.id, v_size + 1;
    return agents.page(v_items, v_size);
end
$_$;
CREATE FUNCTION agents_api.list_workspace_events(p_token bytea, p_ai_lenser_id uuid, p_since timestamp with time zone, p_limit integer, p_cursor text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_size integer;
    v_after bigint;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_size := agents.page_size(p_limit);
    v_after := agents.read_event_cursor(p_cursor);
    return agents.page(array(
        select agents.event_item(e) || (
            select jsonb_build_object('gate_kind', gate_kind, 'requested_action', requested_action)
            from agents.team_runs where id = e.team_run_id)
        from agents.agent_run_events e
        where e.ai_lenser_id = p_ai_lenser_id and e.id > v_after and (p_since is null or e.occurred_at >= p_since)
        order by e.id limit v_size + 1), v_size);
end
$$;
CREATE FUNCTION agents_api.match_approval_id(p_token bytea, p_prefix text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $_$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_digits text := replace(lower(p_prefix), '-', '');
begin
    if v_digits !~ '^[0-9a-f]{1,32}$' then
        perform agents.refuse_value('prefix must be the start of a UUID');
    end if;
    return jsonb_build_object('items', array(
        select id from agents.team_runs
        where id between rpad(v_digits, 32, '0')::uuid and rpad(v_digits, 32, 'f')::uuid
          and ai_lenser_id in (select ai_lenser_id from agents.ownerships where lenser_id = v_caller.lenser_id)
        limit 2));
end
$_$;
CREATE FUNCTION agents_api.remove_member(p_token bytea, p_ai_lenser_id uuid, p_lenser_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_item jsonb;
    v_quorum integer;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, 'member', p_lenser_id, 'removed');
    perform agents.end_ownership(p_ai_lenser_id, p_lenser_id);
    delete from agents.ownerships where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id;
    select max((approval_policy ->> 'quorum')::numeric) into v_quorum from (
        select ai_lenser_id, approval_policy from agents.policies
        union all select ai_lenser_id, approval_policy from agents.workflow_assignments
        union all select ai_lenser_id, approval_policy from agents.schedules
    ) as layers where ai_lenser_id = p_ai_lenser_id;
    if v_quorum > (select count(*) from agents.ownerships where ai_lenser_id = p_ai_lenser_id) then
        perform agents.refuse(409, 'quorum_unreachable', format(
            'a policy asks for a quorum of %s, which the other members could not reach: lower it or invite someone first',
            v_quorum));
    end if;
    with voided as (
        delete from agents.votes v using agents.team_runs r
        where v.lenser_id = p_lenser_id and r.id = v.team_run_id and r.ai_lenser_id = p_ai_lenser_id and r.status = 'blocked'
        returning v.team_run_id
    )
    insert into agents.agent_run_events (ai_lenser_id, team_run_id, event_type, payload)
    select p_ai_lenser_id, team_run_id, 'approval_vote_voided',
           jsonb_build_object('lenser_id', p_lenser_id, 'handle', v_item -> 'handle')
    from voided;
    return v_item;
end
$$;
CREATE FUNCTION agents_api.replay_delivery(p_token bytea, p_ai_lenser_id uuid, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_endpoint_is_enabled((agents.resource(p_ai_lenser_id, 'delivery', p_id) ->> 'endpoint_id')::uuid);
    perform agents.replay(array[p_id]);
    perform agents.log_action(p_ai_lenser_id, 'deliveries_replayed', jsonb_build_object('delivery_id', p_id, 'count', 1));
    return agents.resource(p_ai_lenser_id, 'delivery', p_id);
end
$$;
CREATE FUNCTION agents_api.replay_failed_deliveries(p_token bytea, p_ai_lenser_id uuid, p_since timestamp with time zone, p_endpoint_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_ids uuid[];
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if p_endpoint_id is not null then
        perform agents.resource(p_ai_lenser_id, 'endpoint', p_endpoint_id);
        perform agents.check_endpoint_is_enabled(p_endpoint_id);
    end if;
    v_ids := array(
        select d.id from agents.deliveries d join agents.endpoints p on p.id = d.endpoint_id
        where d.ai_lenser_id = p_ai_lenser_id and d.created_at >= p_since and d.failure_reason <> 'no_longer_needed'
          and p.disabled_reason is null and (p_endpoint_id is null or p.id = p_endpoint_id)
        order by d.created_at limit 10000);
    perform agents.replay(v_ids);
    perform agents.log_action(p_ai_lenser_id, 'deliveries_replayed', jsonb_build_object(
        'since', agents.rfc3339(p_since), 'endpoint_id', p_endpoint_id, 'count', cardinality(v_ids)));
    return jsonb_build_object('replayed', cardinality(v_ids), 'more', cardinality(v_ids) = 10000);
end
$$;
CREATE FUNCTION agents_api.revoke_agent_token(p_token bytea, p_ai_lenser_id uuid, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    update agents.tokens set revoked_at = coalesce(revoked_at, now()) where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'agent token', p_id, 'revoked');
end
$$;
CREATE FUNCTION agents_api.revoke_invitation(p_token bytea, p_ai_lenser_id uuid, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    update agents.invitations set revoked_at = coalesce(revoked_at, now()) where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'invitation', p_id, 'revoked');
end
$$;
CREATE FUNCTION agents_api.revoke_own_token(p_token bytea, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'human');
    v_item jsonb;
begin
    update agents.personal_tokens_v t set revoked_at = coalesce(revoked_at, now())
    where id = p_id and lenser_id = v_caller.lenser_id
    returning to_jsonb(t) into v_item;
    if not found then
        perform agents.refuse_missing('the token');
    end if;
    return v_item;
end
$$;
CREATE FUNCTION agents_api.revoke_standing_approval(p_token bytea, p_ai_lenser_id uuid, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if agents.resource(p_ai_lenser_id, 'standing approval', p_id) ->> 'status' <> 'revoked' then
        perform agents.revoke_grants(p_ai_lenser_id, array[p_id]);
    end if;
    return agents.resource(p_ai_lenser_id, 'standing approval', p_id);
end
$$;
CREATE FUNCTION agents_api.rotate_endpoint_secret(p_token bytea, p_ai_lenser_id uuid, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_secret text;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if agents.resource(p_ai_lenser_id, 'endpoint', p_id) ->> 'kind' <> 'webhook' then
        perform agents.refuse_value('only a webhook has a signing secret');
    end if;
    v_secret := agents.rotate_secret(p_id);
    return agents.log_change(p_ai_lenser_id, 'endpoint', p_id, 'secret_rotated') || jsonb_build_object('secret', v_secret);
end
$$;
CREATE FUNCTION agents_api.set_policy(p_token bytea, p_ai_lenser_id uuid, p_policy jsonb, p_limit jsonb) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_item jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if jsonb_typeof(p_limit) <> 'number' or p_limit < '0' or length(p_limit::text) > 40 then
        perform agents.refuse_value('spending_limit_credits must be a number, not negative, of up to 40 digits');
    end if;
    update agents.policies p set approval_policy = p_policy, spending_limit_credits = p_limit::numeric
    where ai_lenser_id = p_ai_lenser_id
    returning to_jsonb(p) into v_item;
    perform agents.log_action(p_ai_lenser_id, 'policy_updated', v_item - 'ai_lenser_id');
    return v_item;
end
$$;
CREATE FUNCTION agents_api.sign_in(p_token bytea) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_token agents.tokens;
begin
    delete from agents.tokens t where hash = p_token and kind = 'link' and agents.token_is_live(t) returning * into v_token;
    if not found then
        v_token := agents.authenticate(p_token, 'human');
        if v_token.kind = 'session' then
            perform agents.refuse(401, 'unauthorized', 'a session cannot start another');
        end if;
    end if;
    return agents.mint_token('session', 'browser', p_lenser_id => v_token.lenser_id,
        p_parent_id => coalesce(v_token.parent_id, v_token.id), p_lifetime => '30 days') -> 'token';
end
$$;
CREATE FUNCTION agents_api.test_endpoint(p_token bytea, p_ai_lenser_id uuid, p_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'endpoint', p_id);
    perform agents.check_endpoint_is_enabled(p_id);
    return agents.resource(p_ai_lenser_id, 'delivery', agents.send_test(p_id));
end
$$;
CREATE FUNCTION agents_api.update_assignment(p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_policy jsonb, p_assignee_kind text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_text('assignee_kind', p_assignee_kind, 200);
    update agents.workflow_assignments
    set approval_policy = coalesce(p_policy, approval_policy), assignee_kind = coalesce(p_assignee_kind, assignee_kind)
    where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'assignment', p_id, 'updated');
end
$$;
CREATE FUNCTION agents_api.update_endpoint(p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_enabled boolean, p_events text[]) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'endpoint', p_id), agents.check_events(p_events);
    update agents.endpoints set events = coalesce(p_events, events) where id = p_id;
    if p_enabled then
        update agents.endpoints set disabled_reason = null, failing_since = null, stalled = false where id = p_id;
    elsif not p_enabled then
        perform agents.disable_endpoint(p_id, 'by_owner');
    end if;
    return agents.log_change(p_ai_lenser_id, 'endpoint', p_id,
        case p_enabled when true then 'enabled' when false then 'disabled' else 'updated' end);
end
$$;
CREATE FUNCTION agents_api.update_member(p_token bytea, p_ai_lenser_id uuid, p_lenser_id uuid, p_role text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if p_role <> 'owner' then
        perform agents.end_ownership(p_ai_lenser_id, p_lenser_id);
    end if;
    update agents.ownerships set role = p_role where ai_lenser_id = p_ai_lenser_id and lenser_id = p_lenser_id;
    return agents.log_change(p_ai_lenser_id, 'member', p_lenser_id, 'updated');
end
$$;
CREATE FUNCTION agents_api.update_schedule(p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_assignment_id uuid, p_is_active boolean, p_policy jsonb, p_template jsonb) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if p_assignment_id is not null then
        perform agents.resource(p_ai_lenser_id, 'assignment', p_assignment_id);
    end if;
    perform agents.check_document('inputs_template', coalesce(p_template, '{}'));
    update agents.schedules
    set workflow_assignment_id = coalesce(p_assignment_id, workflow_assignment_id),
        is_active = coalesce(p_is_active, is_active),
        approval_policy = coalesce(p_policy, approval_policy),
        inputs_template = coalesce(p_template, inputs_template)
    where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'schedule', p_id, 'updated');
end
$$;
CREATE FUNCTION agents_api.update_workflow(p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_title text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_text('title', p_title, 200, p_required => true);
    update lenses.workflows set title = p_title where ai_lenser_id = p_ai_lenser_id and id = p_id;
    return agents.log_change(p_ai_lenser_id, 'workflow', p_id, 'updated');
end
$$;
CREATE FUNCTION agents_api.whoami(p_token bytea) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_caller agents.tokens := agents.authenticate(p_token, 'anyone');
begin
    return jsonb_build_object(
        'kind', case v_caller.kind when 'agent' then 'agent' else 'human' end,
        'token_id', v_caller.id,
        'lenser_id', v_caller.lenser_id,
        'name', coalesce((select handle from agents.lensers where id = v_caller.lenser_id), v_caller.name),
        'workspaces', array(
            select jsonb_build_object('ai_lenser_id', w.id, 'handle', w.handle, 'role', mine.role)
            from (select ai_lenser_id, role from agents.ownerships where lenser_id = v_caller.lenser_id
                  union all select v_caller.ai_lenser_id, null) as mine
            join agents.ai_lensers w on w.id = mine.ai_lenser_id
            order by w.handle));
end
$$;
CREATE FUNCTION agents_api.withdraw_approval(p_token bytea, p_id uuid, p_reason text) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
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
CREATE FUNCTION agents_worker.expire_batch(p_limit integer, p_skip uuid[]) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_ids uuid[] := agents.lock_overdue(p_limit, p_skip);
    v_id uuid;
    v_expired integer := 0;
    v_failed uuid[] := '{}';
begin
    if cardinality(v_ids) > 0 then
        begin
            v_expired := agents.time_out(v_ids);
        exception when others then
            foreach v_id in array v_ids loop
                begin
                    v_expired := v_expired + agents.time_out(array[v_id]);
                exception when others then
                    raise warning 'approval % could not be expired: % (%)', v_id, sqlerrm, sqlstate;
                    v_failed := v_failed || v_id;
                end;
            end loop;
        end;
    end if;
    return jsonb_build_object('expired', v_expired, 'failed', v_failed, 'more', cardinality(v_ids) = p_limit);
end
$$;
CREATE FUNCTION agents_worker.finish_sweep() RETURNS jsonb
    LANGUAGE sql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
    insert into agents.heartbeats (job, beat_at) values ('sweep', now())
    on conflict (job) do update set beat_at = excluded.beat_at;
    select to_jsonb(agents.oldest_due_seconds())
$$;
CREATE FUNCTION agents_worker.forget_wakeups(p_ids uuid[]) RETURNS jsonb
    LANGUAGE sql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
    update agents.deliveries set relay_at = greatest(next_attempt_at, leased_until)
    where id = any (array(
        select id from agents.deliveries where id = any (p_ids) and status = 'pending' for update skip locked));
    select null::jsonb
$$;
CREATE FUNCTION agents_worker.lease_deliveries(p_ids uuid[], p_lease_id uuid) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_until timestamptz := now() + interval '45 seconds'; -- longer than the worker's timeout
    v_delivery agents.deliveries;
    v_endpoint agents.endpoints;
    v_leased jsonb[] := '{}';
begin
    for v_delivery in select * from agents.deliveries where id = any (p_ids) order by id for update loop
        continue when v_delivery.status <> 'pending'
            or v_delivery.next_attempt_at > now() + interval '1 second' -- the queue's clock is not ours
            or (v_delivery.leased_until > now() and v_delivery.lease_id <> p_lease_id);
        select * into strict v_endpoint from agents.endpoints where id = v_delivery.endpoint_id;
        if v_endpoint.disabled_reason is not null then
            perform agents.fail_deliveries(array[v_delivery.id], 'endpoint_disabled');
            continue;
        elsif agents.notice_is_stale(v_delivery, v_endpoint) then
            perform agents.fail_deliveries(array[v_delivery.id], 'no_longer_needed');
            continue;
        elsif v_endpoint.stalled then
            -- An endpoint that hangs gets one send at a time, so that it cannot tie up every worker.
            continue when exists (
                select from agents.deliveries
                where endpoint_id = v_endpoint.id and lease_id is not null and leased_until > now() and id <> v_delivery.id);
        end if;
        update agents.deliveries set lease_id = p_lease_id, leased_until = v_until, relay_at = v_until where id = v_delivery.id;
        v_leased := v_leased || jsonb_build_object(
            'id', v_delivery.id, 'team_run_id', v_delivery.team_run_id, 'event', v_delivery.event, 'body', v_delivery.body,
            'kind', v_endpoint.kind,
            'target', case v_endpoint.kind when 'operator' then (agents.setting('approval_webhook_url')).value else v_endpoint.target end,
            'secrets', array_remove(array[
                v_endpoint.secret,
                case when v_endpoint.rotated_at > now() - interval '24 hours' then v_endpoint.old_secret end], null));
    end loop;
    return to_jsonb(v_leased);
end
$$;
CREATE FUNCTION agents_worker.prune(p_limit integer) RETURNS jsonb
    LANGUAGE sql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
    delete from agents.tokens
    where id = any (array(select id from agents.tokens where expires_at < now() limit p_limit for update skip locked));
    with pruned as (
        delete from agents.deliveries
        where id = any (array(
            select id from agents.deliveries where finished_at < now() - interval '30 days'
            order by finished_at limit p_limit
            for update skip locked))
        returning id
    )
    select to_jsonb(count(*)) from pruned
$$;
CREATE FUNCTION agents_worker.record_attempt(p_id uuid, p_lease_id uuid, p_attempt jsonb, p_schedule integer[], p_may_requeue boolean) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_outcome text := p_attempt ->> 'outcome';
    v_delivery agents.deliveries;
    v_delay double precision;
    v_requeue boolean;
begin
    -- A lease that was lost means that this call is a repeat, or that another worker has taken over.
    select * into v_delivery from agents.deliveries where id = p_id for update;
    if v_delivery.lease_id is distinct from p_lease_id then
        return null;
    end if;
    insert into agents.delivery_attempts (delivery_id, outcome, status_code, detail, duration_ms)
    values (p_id, v_outcome, (p_attempt ->> 'status_code')::integer, p_attempt ->> 'detail', (p_attempt ->> 'duration_ms')::integer);
    if not agents.note_outcome(v_delivery, v_outcome) then
        perform agents.fail_deliveries(array[p_id], 'endpoint_disabled');
        return null;
    elsif v_outcome = 'delivered' then
        update agents.deliveries
        set status = 'delivered', finished_at = now(), next_attempt_at = null, lease_id = null, leased_until = null
        where id = p_id;
        return null;
    end if;
    v_delay := agents.retry_delay(v_delivery.failures + 1, p_schedule, (p_attempt ->> 'retry_after')::integer);
    if v_delay is null then
        perform agents.fail_deliveries(array[p_id], 'retries_exhausted');
        return null;
    end if;
    v_requeue := p_may_requeue and v_delay <= 900; -- the longest delay that SQS offers
    update agents.deliveries
    set failures = failures + 1, lease_id = null, leased_until = null,
        next_attempt_at = now() + v_delay * interval '1 second',
        relay_at = now() + (v_delay + case when v_requeue then 30 else 0 end) * interval '1 second'
    where id = p_id;
    return case when v_requeue then to_jsonb(ceil(v_delay)::integer) end;
end
$$;
CREATE FUNCTION agents_worker.take_due_deliveries(p_limit integer) RETURNS jsonb
    LANGUAGE sql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
    with taken as (
        update agents.deliveries set relay_at = now() + interval '2 minutes'
        where id = any (array(
            select id from agents.deliveries where status = 'pending' and relay_at <= now()
            order by relay_at limit p_limit
            for update skip locked))
        returning id
    )
    select coalesce(jsonb_agg(id), '[]') from taken
$$;
CREATE FUNCTION public.fn_decide_approval(p_team_run_id uuid, p_decision text, p_reason text DEFAULT NULL::text, p_modifications jsonb DEFAULT NULL::jsonb) RETURNS jsonb
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_run agents.team_runs;
begin
    if agents.current_lenser_id() is null then
        perform agents.refuse(401, 'unauthorized', 'say who decides first: SET LOCAL app.lenser_id = ''<your id>''');
    end if;
    perform agents.check_decision(p_decision, p_reason, p_modifications);
    -- Membership is read again under the lock, since a removal may have been waited for.
    v_run := agents.visible_request(null, p_team_run_id);
    perform agents.lock_workspace(v_run.ai_lenser_id, p_exclusive => false);
    if not agents.can_manage_ai_lenser(v_run.ai_lenser_id) then
        perform agents.refuse_missing('the approval');
    end if;
    v_run := agents.lock_request(v_run);
    if v_run.approval_status = 'pending' then
        perform agents.decide(v_run, p_decision = 'rejected', p_reason, p_modifications);
    elsif v_run.approval_status in ('timed_out', 'withdrawn') then
        perform agents.refuse_state(v_run);
    elsif not agents.repeats_decision(v_run, p_decision = 'rejected', p_modifications) then
        perform agents.refuse(409, 'already_decided', case v_run.approval_status
            when 'not_required' then 'the request needed no approval'
            else format('the request was already %s by %s', v_run.approval_status, v_run.metadata ->> 'decision_by_handle')
        end);
    end if;
    return agents.approval(p_team_run_id);
end
$$;
CREATE FUNCTION public.fn_expire_stale_approvals() RETURNS integer
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
    v_batch jsonb;
    v_expired integer := 0;
    v_failed uuid[] := '{}';
begin
    loop
        v_batch := agents_worker.expire_batch(1000, v_failed);
        v_expired := v_expired + (v_batch -> 'expired')::integer;
        v_failed := v_failed || array(select jsonb_array_elements_text(v_batch -> 'failed')::uuid);
        exit when v_batch -> 'more' = 'false';
    end loop;
    return v_expired;
end
$$;
CREATE TABLE agents.action_logs (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    ai_lenser_id uuid NOT NULL,
    action_type text NOT NULL,
    actor_lenser_id uuid,
    metadata jsonb NOT NULL,
    created_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL
);
ALTER TABLE agents.agent_run_events ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME agents.agent_run_events_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE VIEW agents.agent_tokens_v AS
 SELECT tokens.id,
    tokens.ai_lenser_id,
    tokens.name,
    tokens.workflow_assignment_id,
    tokens.created_at,
    tokens.revoked_at
   FROM agents.tokens
  WHERE (tokens.kind = 'agent'::text);
CREATE TABLE agents.ai_lensers (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    handle text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE lenses.workflows (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    ai_lenser_id uuid NOT NULL,
    title text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE VIEW agents.approval_requests_v WITH (security_barrier='true') AS
 SELECT r.id AS request_id,
    r.ai_lenser_id,
    r.team_id,
    r.workflow_id,
    r.workflow_run_id,
    r.workflow_assignment_id,
    r.schedule_id,
    r.gate_kind,
    r.gate_reason,
    r.requested_action,
    (r.metadata ->> 'requester_agent_id'::text) AS requester_agent_id,
    r.created_at AS requested_at,
    agents.expires_at(r.id) AS expires_at,
    r.quorum,
    a.assignee_kind,
    a.approval_policy,
    w.title AS workflow_title
   FROM ((agents.team_runs r
     LEFT JOIN agents.workflow_assignments a ON ((a.id = r.workflow_assignment_id)))
     LEFT JOIN lenses.workflows w ON ((w.id = r.workflow_id)))
  WHERE ((r.approval_status = 'pending'::text) AND agents.can_manage_ai_lenser(r.ai_lenser_id) AND (agents.expires_at(r.id) > statement_timestamp()));
CREATE VIEW agents.approvals_v AS
 SELECT r.id,
    r.ai_lenser_id,
    r.team_id,
    r.workflow_id,
    r.workflow_run_id,
    r.workflow_assignment_id,
    r.schedule_id,
    ( SELECT ai_lensers.handle
           FROM agents.ai_lensers
          WHERE (ai_lensers.id = r.ai_lenser_id)) AS ai_lenser_handle,
    ( SELECT workflows.title
           FROM lenses.workflows
          WHERE (workflows.id = r.workflow_id)) AS workflow_title,
        CASE
            WHEN due.is_past THEN 'cancelled'::text
            ELSE r.status
        END AS status,
        CASE
            WHEN due.is_past THEN 'timed_out'::text
            ELSE r.approval_status
        END AS approval_status,
        CASE
            WHEN due.is_past THEN (r.metadata || agents.timeout_metadata(agents.deadline(r.*, global.hours), r.timeout_minutes, global.hours))
            ELSE r.metadata
        END AS metadata,
    r.gate_kind,
    r.gate_reason,
    r.gate_layer,
    r.gate_explanation,
    r.requested_action,
    (r.metadata ->> 'requester_agent_id'::text) AS requester_agent_id,
    (r.metadata ->> 'requested_permission'::text) AS requested_permission,
    (r.metadata ->> 'action_target'::text) AS action_target,
    r.inputs,
    r.context,
        CASE
            WHEN (r.approval_status = ANY (ARRAY['approved'::text, 'not_required'::text])) THEN COALESCE(r.modified_inputs, r.inputs)
            ELSE NULL::jsonb
        END AS effective_inputs,
    r.detached,
    r.standing_approval_id,
    r.quorum,
        CASE
            WHEN (r.quorum > 1) THEN agents.votes_on(r.id)
            ELSE '[]'::jsonb
        END AS votes,
        CASE
            WHEN ((r.approval_status <> 'pending'::text) OR due.is_past) THEN 0
            WHEN (r.quorum > 1) THEN (r.quorum - agents.leading_votes(r.id))
            ELSE 1
        END AS votes_needed,
    r.created_at,
        CASE
            WHEN ((r.approval_status = 'timed_out'::text) AND (r.policy_deadline IS NULL)) THEN (r.created_at + ((((r.metadata -> 'timeout_hours'::text))::numeric)::double precision * '01:00:00'::interval))
            ELSE agents.deadline(r.*, global.hours)
        END AS expires_at,
    r.started_at,
    r.completed_at
   FROM ((agents.team_runs r
     CROSS JOIN ( SELECT agents.timeout_hours() AS hours
         OFFSET 0) global)
     CROSS JOIN LATERAL ( SELECT ((r.approval_status = 'pending'::text) AND (agents.deadline(r.*, global.hours) <= statement_timestamp())) AS is_past) due);
CREATE VIEW agents.approval_summaries_v AS
 SELECT approvals_v.id,
    approvals_v.ai_lenser_id,
    approvals_v.ai_lenser_handle,
    approvals_v.team_id,
    approvals_v.workflow_id,
    approvals_v.workflow_title,
    approvals_v.workflow_run_id,
    approvals_v.workflow_assignment_id,
    approvals_v.schedule_id,
    approvals_v.status,
    approvals_v.approval_status,
    (approvals_v.metadata - 'decision_modifications'::text) AS metadata,
    approvals_v.gate_kind,
    approvals_v.gate_reason,
    approvals_v.gate_layer,
    approvals_v.gate_explanation,
    approvals_v.requested_action,
    approvals_v.requester_agent_id,
    approvals_v.requested_permission,
    approvals_v.action_target,
    approvals_v.detached,
    approvals_v.standing_approval_id,
    approvals_v.quorum,
        CASE
            WHEN (approvals_v.quorum = 1) THEN '[]'::jsonb
            ELSE ( SELECT COALESCE(jsonb_agg((vote.value - 'modifications'::text)), '[]'::jsonb) AS "coalesce"
               FROM jsonb_array_elements(approvals_v.votes) vote(value))
        END AS votes,
    approvals_v.votes_needed,
    approvals_v.created_at,
    approvals_v.expires_at,
    approvals_v.started_at,
    approvals_v.completed_at
   FROM agents.approvals_v;
CREATE TABLE agents.database_users (
    name text NOT NULL,
    role text NOT NULL,
    CONSTRAINT database_users_role_check CHECK ((role = ANY (ARRAY['api'::text, 'worker'::text, 'reader'::text])))
);
CREATE TABLE agents.delivery_attempts (
    delivery_id uuid NOT NULL,
    attempted_at timestamp with time zone DEFAULT clock_timestamp() NOT NULL,
    outcome text NOT NULL,
    status_code integer,
    detail text,
    duration_ms integer NOT NULL
);
CREATE VIEW agents.deliveries_v AS
 SELECT d.id,
    d.ai_lenser_id,
    d.endpoint_id,
    ( SELECT endpoints.kind
           FROM agents.endpoints
          WHERE (endpoints.id = d.endpoint_id)) AS endpoint_kind,
    d.team_run_id,
    d.event,
    d.status,
    d.failure_reason,
    d.next_attempt_at,
    d.created_at,
    d.finished_at,
    ARRAY( SELECT (to_jsonb(a.*) - 'delivery_id'::text)
           FROM agents.delivery_attempts a
          WHERE (a.delivery_id = d.id)
          ORDER BY a.attempted_at) AS attempts
   FROM agents.deliveries d;
CREATE VIEW agents.endpoints_v AS
 SELECT endpoints.id,
    endpoints.ai_lenser_id,
    endpoints.kind,
        CASE endpoints.kind
            WHEN 'webhook'::text THEN endpoints.target
            WHEN 'slack'::text THEN ("substring"(endpoints.target, '^https?://[^/?#]+'::text) || '/…'::text)
            ELSE NULL::text
        END AS url,
        CASE endpoints.kind
            WHEN 'email'::text THEN endpoints.target
            ELSE NULL::text
        END AS address,
    endpoints.events,
    endpoints.confirmed,
    (endpoints.disabled_reason IS NULL) AS enabled,
    endpoints.disabled_reason,
    endpoints.failing_since,
    endpoints.created_at
   FROM agents.endpoints
  WHERE (endpoints.disabled_reason IS DISTINCT FROM 'deleted'::text);
CREATE TABLE agents.heartbeats (
    job text NOT NULL,
    beat_at timestamp with time zone NOT NULL
);
CREATE TABLE agents.invitations (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    ai_lenser_id uuid NOT NULL,
    role text NOT NULL,
    code_hash bytea NOT NULL,
    invited_by uuid NOT NULL,
    accepted_by uuid,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    revoked_at timestamp with time zone,
    CONSTRAINT invitations_role_check CHECK ((role = ANY (ARRAY['owner'::text, 'co_owner'::text])))
);
CREATE VIEW agents.invitations_v AS
 SELECT invitations.id,
    invitations.ai_lenser_id,
    invitations.role,
    invitations.invited_by,
    invitations.accepted_by,
    invitations.created_at,
    invitations.expires_at,
        CASE
            WHEN (invitations.accepted_by IS NOT NULL) THEN 'accepted'::text
            WHEN (invitations.revoked_at IS NOT NULL) THEN 'revoked'::text
            WHEN (invitations.expires_at <= now()) THEN 'expired'::text
            ELSE 'open'::text
        END AS status
   FROM agents.invitations;
CREATE TABLE agents.lensers (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    handle text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE agents.ownerships (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    ai_lenser_id uuid NOT NULL,
    lenser_id uuid NOT NULL,
    role text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT ownerships_role_check CHECK ((role = ANY (ARRAY['owner'::text, 'co_owner'::text])))
);
CREATE VIEW agents.members_v AS
 SELECT o.lenser_id AS id,
    o.lenser_id,
    o.ai_lenser_id,
    l.handle,
    o.role,
    o.created_at
   FROM (agents.ownerships o
     JOIN agents.lensers l ON ((l.id = o.lenser_id)));
CREATE VIEW agents.personal_tokens_v AS
 SELECT tokens.id,
    tokens.lenser_id,
    tokens.kind,
    tokens.name,
    tokens.created_at,
    tokens.expires_at,
    tokens.revoked_at
   FROM agents.tokens
  WHERE (tokens.kind = ANY (ARRAY['human'::text, 'session'::text]));
CREATE TABLE agents.policies (
    ai_lenser_id uuid NOT NULL,
    approval_policy jsonb DEFAULT '{}'::jsonb NOT NULL,
    spending_limit_credits numeric,
    CONSTRAINT policies_spending_limit_credits_check CHECK ((spending_limit_credits >= (0)::numeric))
);
CREATE TABLE agents.settings (
    name text NOT NULL,
    value text NOT NULL
);
CREATE TABLE agents.standing_approvals (
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    ai_lenser_id uuid NOT NULL,
    workflow_id uuid,
    gate_kind text,
    schedule_id uuid,
    granted_by uuid NOT NULL,
    max_uses integer,
    uses integer DEFAULT 0 NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    revoked_at timestamp with time zone,
    CONSTRAINT standing_approvals_check CHECK ((uses <= max_uses)),
    CONSTRAINT standing_approvals_check1 CHECK ((((workflow_id IS NULL) = (gate_kind IS NULL)) AND ((workflow_id IS NULL) <> (schedule_id IS NULL))))
);
CREATE VIEW agents.standing_approvals_v AS
 SELECT s.id,
    s.ai_lenser_id,
    s.workflow_id,
    s.gate_kind,
    s.schedule_id,
    ( SELECT workflows.title
           FROM lenses.workflows
          WHERE (workflows.id = COALESCE(s.workflow_id, ( SELECT a.workflow_id
                   FROM (agents.schedules c
                     JOIN agents.workflow_assignments a ON ((a.id = c.workflow_assignment_id)))
                  WHERE (c.id = s.schedule_id))))) AS workflow_title,
    s.granted_by,
    ( SELECT lensers.handle
           FROM agents.lensers
          WHERE (lensers.id = s.granted_by)) AS granted_by_handle,
    s.max_uses,
    s.uses,
    (s.max_uses - s.uses) AS uses_left,
    s.created_at,
    s.expires_at,
    s.revoked_at,
        CASE
            WHEN (s.revoked_at IS NOT NULL) THEN 'revoked'::text
            WHEN (s.uses = s.max_uses) THEN 'used_up'::text
            WHEN (s.expires_at <= now()) THEN 'expired'::text
            ELSE 'active'::text
        END AS status
   FROM agents.standing_approvals s;
CREATE TABLE agents.votes (
    team_run_id uuid NOT NULL,
    lenser_id uuid NOT NULL,
    inputs_digest text NOT NULL,
    modifications jsonb,
    reason text,
    voted_at timestamp with time zone NOT NULL
);
CREATE TABLE lenses.workflow_runs (
    id uuid NOT NULL,
    ai_lenser_id uuid NOT NULL,
    workflow_id uuid,
    status text DEFAULT 'running'::text NOT NULL,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    completed_at timestamp with time zone,
    CONSTRAINT workflow_runs_status_check CHECK ((status = ANY (ARRAY['running'::text, 'failed'::text, 'timed_out'::text])))
);
CREATE TABLE lf_meta.definitions (
    digest text NOT NULL
);
CREATE TABLE lf_meta.migrations (
    version integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);
INSERT INTO agents.action_logs VALUES ('b2594e76-104a-4163-8484-469094996cb6', '463bc191-d388-425e-b740-20d6cc19b028', 'workspace_created', NULL, '{"handle": "acme", "owner_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda"}', '2026-12-21 17:16:55.526252+00');
INSERT INTO agents.action_logs VALUES ('8c285659-57dd-4d37-9bda-f53d64b15d9c', '463bc191-d388-425e-b740-20d6cc19b028', 'invitation_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "4ba9fde3-3bfc-4f11-b83c-9994ef6d7b31", "role": "co_owner", "status": "open", "created_at": "2026-12-21T17:16:55.573863+00:00", "expires_at": "2026-12-28T17:16:55.573863+00:00", "invited_by": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "accepted_by": null}', '2026-12-21 17:16:55.587079+00');
INSERT INTO agents.action_logs VALUES ('ffb36453-f96b-4ffd-a67f-66fa0ca32a95', '463bc191-d388-425e-b740-20d6cc19b028', 'member_joined', 'fa334288-3c5b-4bdd-baf3-23e4ef83b87e', '{"id": "fa334288-3c5b-4bdd-baf3-23e4ef83b87e", "role": "co_owner", "handle": "second", "lenser_id": "fa334288-3c5b-4bdd-baf3-23e4ef83b87e", "created_at": "2026-12-21T17:16:55.645212+00:00"}', '2026-12-21 17:16:55.651393+00');
INSERT INTO agents.action_logs VALUES ('e357fbca-e746-4336-adca-8152e5c079da', '463bc191-d388-425e-b740-20d6cc19b028', 'invitation_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "7d958a32-219b-43bc-ac8b-6510fa512e03", "role": "owner", "status": "open", "created_at": "2026-12-21T17:16:55.653691+00:00", "expires_at": "2026-12-28T17:16:55.653691+00:00", "invited_by": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "accepted_by": null}', '2026-12-21 17:16:55.655363+00');
INSERT INTO agents.action_logs VALUES ('904283c2-4cb9-4a74-b7d8-bd6ac9206e0d', '463bc191-d388-425e-b740-20d6cc19b028', 'workflow_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "16189e72-5903-4a70-8538-134af74304c7", "title": "Newsletter", "created_at": "2026-12-21T17:16:55.657331+00:00"}', '2026-12-21 17:16:55.659674+00');
INSERT INTO agents.action_logs VALUES ('6e2c5946-ff0b-480f-b191-6a9f69c5f0b5', '463bc191-d388-425e-b740-20d6cc19b028', 'assignment_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "75f4ffe8-1647-41e5-bf0f-91f2935b8173", "created_at": "2026-12-21T17:16:55.661662+00:00", "workflow_id": "16189e72-5903-4a70-8538-134af74304c7", "assignee_kind": "agent", "approval_policy": {}}', '2026-12-21 17:16:55.665323+00');
INSERT INTO agents.action_logs VALUES ('47245b8b-0b29-485b-b32c-f05ffea20cf8', '463bc191-d388-425e-b740-20d6cc19b028', 'agent_token_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "2c3aaef5-383d-4cf4-99ca-be2f17ff8397", "name": "bound", "created_at": "2026-12-21T17:16:55.667329+00:00", "revoked_at": null, "workflow_assignment_id": "75f4ffe8-1647-41e5-bf0f-91f2935b8173"}', '2026-12-21 17:16:55.670529+00');
INSERT INTO agents.action_logs VALUES ('ccb46387-df6c-44de-b3a0-d88149f58256', '463bc191-d388-425e-b740-20d6cc19b028', 'policy_updated', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"approval_policy": {"gates": ["refund"], "requiresApproval": false}, "spending_limit_credits": 9.5}', '2026-12-21 17:16:55.676302+00');
INSERT INTO agents.action_logs VALUES ('05cbcc18-228f-48a7-b322-b2d6baef2d8f', '463bc191-d388-425e-b740-20d6cc19b028', 'endpoint_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "107cf19c-f24a-4e2a-91c5-c7ceffcbe5ef", "url": "http://127.0.0.1:37767/hook", "kind": "webhook", "events": ["approval_rejected"], "address": null, "enabled": true, "confirmed": true, "created_at": "2026-12-21T17:16:55.678518+00:00", "failing_since": null, "disabled_reason": null}', '2026-12-21 17:16:55.683266+00');
INSERT INTO agents.action_logs VALUES ('6e440ded-22e5-49d4-9db7-e4ad61708c55', '463bc191-d388-425e-b740-20d6cc19b028', 'endpoint_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "7a210842-8646-4c6c-9bbf-f47501835120", "url": "http://127.0.0.1:42355/hook", "kind": "webhook", "events": ["approval_rejected"], "address": null, "enabled": true, "confirmed": true, "created_at": "2026-12-21T17:16:55.685691+00:00", "failing_since": null, "disabled_reason": null}', '2026-12-21 17:16:55.687412+00');
INSERT INTO agents.action_logs VALUES ('5a2e5066-d96c-418f-82f1-cd353f29eb68', '463bc191-d388-425e-b740-20d6cc19b028', 'endpoint_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "0830967b-a6f3-4e1d-89e7-69faaf768eda", "url": "http://127.0.0.1:46329/…", "kind": "slack", "events": ["approval_rejected"], "address": null, "enabled": true, "confirmed": true, "created_at": "2026-12-21T17:16:55.689613+00:00", "failing_since": null, "disabled_reason": null}', '2026-12-21 17:16:55.691185+00');
INSERT INTO agents.action_logs VALUES ('ee5a44ea-2ec7-4fa0-b136-62d3085f60b3', '463bc191-d388-425e-b740-20d6cc19b028', 'endpoint_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "7d1e7b84-e990-46de-aca5-1c82882972fa", "url": null, "kind": "email", "events": ["approval_pending", "approval_granted", "approval_modified", "approval_rejected", "approval_timed_out", "approval_withdrawn"], "address": "owner@example.com", "enabled": true, "confirmed": false, "created_at": "2026-12-21T17:16:55.692937+00:00", "failing_since": null, "disabled_reason": null}', '2026-12-21 17:16:55.69755+00');
INSERT INTO agents.action_logs VALUES ('3db54a5a-1089-4077-bafa-c6567a831d90', '463bc191-d388-425e-b740-20d6cc19b028', 'workflow_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "7fe97eca-7b3c-4a2f-bfb3-e59d27abd917", "title": "Newsletter", "created_at": "2026-12-21T17:16:55.896198+00:00"}', '2026-12-21 17:16:55.897243+00');
INSERT INTO agents.action_logs VALUES ('add3dfc2-9fc0-43cd-93ae-b04f8fab2733', '463bc191-d388-425e-b740-20d6cc19b028', 'assignment_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "38ecf68d-017e-4350-bca3-4af88fadb92b", "created_at": "2026-12-21T17:16:55.899017+00:00", "workflow_id": "7fe97eca-7b3c-4a2f-bfb3-e59d27abd917", "assignee_kind": "agent", "approval_policy": {}}', '2026-12-21 17:16:55.900363+00');
INSERT INTO agents.action_logs VALUES ('4dfea264-bc7b-44bb-bd71-8e5573c14b04', '463bc191-d388-425e-b740-20d6cc19b028', 'schedule_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "c8e03696-52eb-4700-b019-d178d351beb9", "is_active": true, "created_at": "2026-12-21T17:16:55.902029+00:00", "approval_policy": {}, "inputs_template": {}, "workflow_assignment_id": "38ecf68d-017e-4350-bca3-4af88fadb92b"}', '2026-12-21 17:16:55.904791+00');
INSERT INTO agents.action_logs VALUES ('ff50ba5d-ee29-4fa0-8ebd-b5fd4815f483', '463bc191-d388-425e-b740-20d6cc19b028', 'standing_approval_granted', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "c792c569-8566-4490-9217-8a5bb2f9709a", "uses": 0, "status": "active", "max_uses": 5, "gate_kind": null, "uses_left": 5, "created_at": "2026-12-21T17:16:55.90662+00:00", "expires_at": "2026-12-22T17:16:55.90662+00:00", "granted_by": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "revoked_at": null, "schedule_id": "c8e03696-52eb-4700-b019-d178d351beb9", "workflow_id": null, "workflow_title": "Newsletter", "granted_by_handle": "owner"}', '2026-12-21 17:16:55.911834+00');
INSERT INTO agents.action_logs VALUES ('c1421b7f-6bb4-4b15-a0f5-3d8741e0d0bb', '463bc191-d388-425e-b740-20d6cc19b028', 'workflow_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "91604667-a303-475b-9619-45855b8c03ac", "title": "Newsletter", "created_at": "2026-12-21T17:16:55.921138+00:00"}', '2026-12-21 17:16:55.922112+00');
INSERT INTO agents.action_logs VALUES ('a120a66b-f95b-487f-8cab-c31ee8a9a252', '463bc191-d388-425e-b740-20d6cc19b028', 'assignment_created', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', '{"id": "129ba402-3b4a-41d0-8c3f-1d85493e2e14", "created_at": "2026-12-21T17:16:55.923922+00:00", "workflow_id": "91604667-a303-475b-9619-45855b8c03ac", "assignee_kind": "agent", "approval_policy": {"quorum": 2}}', '2026-12-21 17:16:55.925602+00');
INSERT INTO agents.action_logs VALUES ('cd3d42ad-8598-445b-ab96-a49fa7dd3670', '463bc191-d388-425e-b740-20d6cc19b028', 'endpoint_disabled', NULL, '{"id": "7a210842-8646-4c6c-9bbf-f47501835120", "kind": "webhook", "disabled_reason": "gone"}', '2026-12-21 17:16:56.099421+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (1, '463bc191-d388-425e-b740-20d6cc19b028', '9f1e2371-1c08-44e7-b9ba-3d31ac58a278', 'approval_pending', '{"quorum": 1, "gate_kind": "refund", "gate_reason": "policy_gate", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.714224+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (2, '463bc191-d388-425e-b740-20d6cc19b028', '9f1e2371-1c08-44e7-b9ba-3d31ac58a278', 'approval_modified', '{"decision_at": "2026-12-21T17:16:55.728208Z", "decision_by_handle": "owner", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "decision_modifications": {"inputs": {"cents": 1}}}', '2026-12-21 17:16:55.730385+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (3, '463bc191-d388-425e-b740-20d6cc19b028', 'bb6db0d0-e9c2-40c2-a322-db6ce256eaf2', 'approval_not_required', '{"quorum": 1, "gate_kind": null, "gate_reason": "not_gated", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.737513+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (4, '463bc191-d388-425e-b740-20d6cc19b028', '25962080-f114-4170-be94-7c11b8aa76c6', 'approval_pending', '{"quorum": 1, "gate_kind": "refund", "gate_reason": "policy_gate", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.74464+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (5, '463bc191-d388-425e-b740-20d6cc19b028', '25962080-f114-4170-be94-7c11b8aa76c6', 'approval_modified', '{"decision_at": "2026-12-21T17:16:55.750521Z", "decision_by_handle": "owner", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "decision_modifications": {"inputs": {"cents": 1}}}', '2026-12-21 17:16:55.751396+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (6, '463bc191-d388-425e-b740-20d6cc19b028', 'dc280a5d-2e8f-4284-95af-a581d23234e6', 'approval_not_required', '{"quorum": 1, "gate_kind": null, "gate_reason": "not_gated", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.757128+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (7, '463bc191-d388-425e-b740-20d6cc19b028', '25962080-f114-4170-be94-7c11b8aa76c6', 'run_claimed', '{"agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b", "agent_token_name": "agent"}', '2026-12-21 17:16:55.763307+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (8, '463bc191-d388-425e-b740-20d6cc19b028', 'dc280a5d-2e8f-4284-95af-a581d23234e6', 'run_claimed', '{"agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b", "agent_token_name": "agent"}', '2026-12-21 17:16:55.766444+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (9, '463bc191-d388-425e-b740-20d6cc19b028', 'ccab83a4-d9b8-4b38-bb75-41883f18d2f1', 'approval_pending', '{"quorum": 1, "gate_kind": "refund", "gate_reason": "policy_gate", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.771418+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (10, '463bc191-d388-425e-b740-20d6cc19b028', 'ccab83a4-d9b8-4b38-bb75-41883f18d2f1', 'approval_modified', '{"decision_at": "2026-12-21T17:16:55.774948Z", "decision_by_handle": "owner", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "decision_modifications": {"inputs": {"cents": 1}}}', '2026-12-21 17:16:55.775807+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (11, '463bc191-d388-425e-b740-20d6cc19b028', '2851ec37-a3d2-4629-8940-c32c168e61dd', 'approval_not_required', '{"quorum": 1, "gate_kind": null, "gate_reason": "not_gated", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.779731+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (12, '463bc191-d388-425e-b740-20d6cc19b028', 'ccab83a4-d9b8-4b38-bb75-41883f18d2f1', 'run_claimed', '{"agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b", "agent_token_name": "agent"}', '2026-12-21 17:16:55.782973+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (13, '463bc191-d388-425e-b740-20d6cc19b028', 'ccab83a4-d9b8-4b38-bb75-41883f18d2f1', 'run_completed', '{"agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.786419+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (14, '463bc191-d388-425e-b740-20d6cc19b028', '2851ec37-a3d2-4629-8940-c32c168e61dd', 'run_claimed', '{"agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b", "agent_token_name": "agent"}', '2026-12-21 17:16:55.789296+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (15, '463bc191-d388-425e-b740-20d6cc19b028', '2851ec37-a3d2-4629-8940-c32c168e61dd', 'run_completed', '{"agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.791936+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (16, '463bc191-d388-425e-b740-20d6cc19b028', '16041374-9efc-4998-a743-770fd2fb6453', 'approval_pending', '{"quorum": 1, "gate_kind": "refund", "gate_reason": "policy_gate", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.795626+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (17, '463bc191-d388-425e-b740-20d6cc19b028', '16041374-9efc-4998-a743-770fd2fb6453', 'approval_modified', '{"decision_at": "2026-12-21T17:16:55.798654Z", "decision_by_handle": "owner", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "decision_modifications": {"inputs": {"cents": 1}}}', '2026-12-21 17:16:55.799592+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (18, '463bc191-d388-425e-b740-20d6cc19b028', '438d7f45-309a-43e2-a139-2a7ecda8ec1e', 'approval_not_required', '{"quorum": 1, "gate_kind": null, "gate_reason": "not_gated", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.80293+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (19, '463bc191-d388-425e-b740-20d6cc19b028', '16041374-9efc-4998-a743-770fd2fb6453', 'run_claimed', '{"agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b", "agent_token_name": "agent"}', '2026-12-21 17:16:55.805718+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (20, '463bc191-d388-425e-b740-20d6cc19b028', '16041374-9efc-4998-a743-770fd2fb6453', 'run_failed', '{"agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.808587+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (21, '463bc191-d388-425e-b740-20d6cc19b028', '438d7f45-309a-43e2-a139-2a7ecda8ec1e', 'run_claimed', '{"agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b", "agent_token_name": "agent"}', '2026-12-21 17:16:55.8112+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (22, '463bc191-d388-425e-b740-20d6cc19b028', '438d7f45-309a-43e2-a139-2a7ecda8ec1e', 'run_failed', '{"agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.813701+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (23, '463bc191-d388-425e-b740-20d6cc19b028', 'ccc33668-56ba-435b-b4e6-c9028c011fb4', 'approval_pending', '{"quorum": 1, "gate_kind": "refund", "gate_reason": "policy_gate", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.817165+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (24, '463bc191-d388-425e-b740-20d6cc19b028', 'ccc33668-56ba-435b-b4e6-c9028c011fb4', 'approval_rejected', '{"decision_at": "2026-12-21T17:16:55.819952Z", "decision_by_handle": "owner", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda"}', '2026-12-21 17:16:55.820676+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (25, '463bc191-d388-425e-b740-20d6cc19b028', '34db0901-f23a-4871-96e9-2cd345b9b912', 'approval_pending', '{"quorum": 1, "gate_kind": "refund", "gate_reason": "policy_gate", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.828687+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (26, '463bc191-d388-425e-b740-20d6cc19b028', '34db0901-f23a-4871-96e9-2cd345b9b912', 'approval_withdrawn', '{"withdrawn_at": "2026-12-21T17:16:55.832111Z", "withdrawn_by_agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.832901+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (27, '463bc191-d388-425e-b740-20d6cc19b028', 'a94eaf0a-ede2-42e4-b0ae-4d175756bece', 'approval_pending', '{"quorum": 1, "gate_kind": "refund", "gate_reason": "policy_gate", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.836727+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (28, '463bc191-d388-425e-b740-20d6cc19b028', 'a94eaf0a-ede2-42e4-b0ae-4d175756bece', 'approval_timed_out', '{"timed_out_at": "2026-12-21T17:16:55.881037Z", "timeout_hours": 24}', '2026-12-21 17:16:55.885501+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (29, '463bc191-d388-425e-b740-20d6cc19b028', 'de271da4-5eb3-4caa-9fab-e1ddc2aebc8f', 'approval_granted', '{"quorum": 1, "gate_kind": "refund", "decision_at": "2026-12-21T17:16:55.914176Z", "gate_reason": "policy_gate", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b", "decision_by_handle": "owner", "standing_approval_id": "c792c569-8566-4490-9217-8a5bb2f9709a", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "standing_approval_granted_at": "2026-12-21T17:16:55.906620Z"}', '2026-12-21 17:16:55.91834+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (30, '463bc191-d388-425e-b740-20d6cc19b028', 'a741c928-e442-446a-bb3f-51045d6eba0e', 'approval_pending', '{"quorum": 2, "gate_kind": "refund", "gate_reason": "policy_gate", "agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', '2026-12-21 17:16:55.928734+00');
INSERT INTO agents.agent_run_events OVERRIDING SYSTEM VALUE VALUES (31, '463bc191-d388-425e-b740-20d6cc19b028', 'a741c928-e442-446a-bb3f-51045d6eba0e', 'approval_vote', '{"decision_at": "2026-12-21T17:16:55.933986Z", "inputs_digest": "44136fa355b3678a1146ad16f7e8649e94fb4fc21fe77e8310c060f61caaff8a", "decision_by_handle": "second", "decision_by_lenser_id": "fa334288-3c5b-4bdd-baf3-23e4ef83b87e"}', '2026-12-21 17:16:55.934903+00');
INSERT INTO agents.ai_lensers VALUES ('463bc191-d388-425e-b740-20d6cc19b028', 'acme', '2026-12-21 17:16:55.514212+00');
INSERT INTO agents.database_users VALUES ('api', 'api');
INSERT INTO agents.database_users VALUES ('worker', 'worker');
INSERT INTO agents.database_users VALUES ('reader', 'reader');
INSERT INTO agents.deliveries VALUES ('9fc7e934-7588-464a-94d5-bb903b21d205', '463bc191-d388-425e-b740-20d6cc19b028', '7d1e7b84-e990-46de-aca5-1c82882972fa', NULL, 'email_confirmation', '{"event": "email_confirmation", "workspace": "acme", "endpoint_id": "7d1e7b84-e990-46de-aca5-1c82882972fa"}', 'pending', NULL, 1, '2026-12-21 17:17:01.415795+00', '2026-12-21 17:17:31.415795+00', NULL, NULL, '2026-12-21 17:16:55.695517+00', NULL);
INSERT INTO agents.deliveries VALUES ('709f4a2e-7d4b-4cb3-95bc-7ca7090dd881', '463bc191-d388-425e-b740-20d6cc19b028', '0830967b-a6f3-4e1d-89e7-69faaf768eda', 'ccc33668-56ba-435b-b4e6-c9028c011fb4', 'approval_rejected', '{"event": "approval_rejected", "request": {"by": "owner", "id": "ccc33668-56ba-435b-b4e6-c9028c011fb4", "action": "Do it", "reason": null, "gate_kind": "refund", "requester": "agent", "expires_at": "2026-12-22T17:16:55.815977+00:00", "given_ahead": false, "gate_explanation": "The workspace policy lists refund as a gate."}, "workspace": "acme"}', 'pending', NULL, 1, '2026-12-21 17:17:01.392089+00', '2026-12-21 17:17:31.392089+00', NULL, NULL, '2026-12-21 17:16:55.823327+00', NULL);
INSERT INTO agents.deliveries VALUES ('cb09c07e-0fcf-413f-b329-c3f794394da4', '463bc191-d388-425e-b740-20d6cc19b028', '107cf19c-f24a-4e2a-91c5-c7ceffcbe5ef', 'ccc33668-56ba-435b-b4e6-c9028c011fb4', 'approval_rejected', '{"event": "approval_rejected", "reason": null, "team_id": null, "gate_kind": "refund", "occurred_at": "2026-12-21T17:16:55.820676Z", "team_run_id": "ccc33668-56ba-435b-b4e6-c9028c011fb4", "workflow_id": null, "ai_lenser_id": "463bc191-d388-425e-b740-20d6cc19b028", "pending_since": "2026-12-21T17:16:55Z", "approval_status": "rejected", "webhook_version": 1, "workflow_run_id": "21dec0e9-81e2-43bd-9630-96d14e9c3842", "requested_action": "Do it", "standing_approval_id": null, "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "workflow_assignment_id": null}', 'delivered', NULL, 0, NULL, '2026-12-21 17:17:40.938044+00', NULL, NULL, '2026-12-21 17:16:55.822343+00', '2026-12-21 17:16:56.08685+00');
INSERT INTO agents.deliveries VALUES ('61e526bd-ca98-46bc-b5b6-be7c00eb1224', '463bc191-d388-425e-b740-20d6cc19b028', '7a210842-8646-4c6c-9bbf-f47501835120', 'ccc33668-56ba-435b-b4e6-c9028c011fb4', 'approval_rejected', '{"event": "approval_rejected", "reason": null, "team_id": null, "gate_kind": "refund", "occurred_at": "2026-12-21T17:16:55.820676Z", "team_run_id": "ccc33668-56ba-435b-b4e6-c9028c011fb4", "workflow_id": null, "ai_lenser_id": "463bc191-d388-425e-b740-20d6cc19b028", "pending_since": "2026-12-21T17:16:55Z", "approval_status": "rejected", "webhook_version": 1, "workflow_run_id": "21dec0e9-81e2-43bd-9630-96d14e9c3842", "requested_action": "Do it", "standing_approval_id": null, "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "workflow_assignment_id": null}', 'failed', 'endpoint_disabled', 0, NULL, '2026-12-21 17:17:40.938044+00', NULL, NULL, '2026-12-21 17:16:55.822581+00', '2026-12-21 17:16:56.081348+00');
INSERT INTO agents.delivery_attempts VALUES ('9fc7e934-7588-464a-94d5-bb903b21d205', '2026-12-21 17:16:56.001865+00', 'blocked', NULL, 'the operator has not set EMAIL_FROM', 0);
INSERT INTO agents.delivery_attempts VALUES ('709f4a2e-7d4b-4cb3-95bc-7ca7090dd881', '2026-12-21 17:16:56.037577+00', 'refused', 500, NULL, 10);
INSERT INTO agents.delivery_attempts VALUES ('61e526bd-ca98-46bc-b5b6-be7c00eb1224', '2026-12-21 17:16:56.091093+00', 'gone', 410, NULL, 62);
INSERT INTO agents.delivery_attempts VALUES ('cb09c07e-0fcf-413f-b329-c3f794394da4', '2026-12-21 17:16:56.096233+00', 'delivered', 200, NULL, 10);
INSERT INTO agents.endpoints VALUES ('87290228-1572-4b4a-a9ce-b21079211c6e', NULL, 'operator', NULL, '{approval_pending}', 'whsec_2r/+ZLlCJLuvrJiGk0SqkSEMQl7Y9iJXa7WosZZbQ+Y=', NULL, NULL, true, NULL, false, NULL, '2026-12-21 17:16:54.857912+00');
INSERT INTO agents.endpoints VALUES ('107cf19c-f24a-4e2a-91c5-c7ceffcbe5ef', '463bc191-d388-425e-b740-20d6cc19b028', 'webhook', 'http://127.0.0.1:37767/hook', '{approval_rejected}', 'whsec_Jw10LU2jedybkFk5rUktS5C8D8y+WWYjGuHlbpWcOl4=', NULL, '2026-12-21 17:16:55.678518+00', true, NULL, false, NULL, '2026-12-21 17:16:55.678518+00');
INSERT INTO agents.endpoints VALUES ('7d1e7b84-e990-46de-aca5-1c82882972fa', '463bc191-d388-425e-b740-20d6cc19b028', 'email', 'owner@example.com', '{approval_pending,approval_granted,approval_modified,approval_rejected,approval_timed_out,approval_withdrawn}', 'FD51BFCA6B36', NULL, '2026-12-21 17:16:55.692937+00', false, '2026-12-21 17:16:56.000532+00', false, NULL, '2026-12-21 17:16:55.692937+00');
INSERT INTO agents.endpoints VALUES ('0830967b-a6f3-4e1d-89e7-69faaf768eda', '463bc191-d388-425e-b740-20d6cc19b028', 'slack', 'http://127.0.0.1:46329/hook', '{approval_rejected}', NULL, NULL, NULL, true, '2026-12-21 17:16:56.031625+00', false, NULL, '2026-12-21 17:16:55.689613+00');
INSERT INTO agents.endpoints VALUES ('7a210842-8646-4c6c-9bbf-f47501835120', '463bc191-d388-425e-b740-20d6cc19b028', 'webhook', 'http://127.0.0.1:42355/hook', '{approval_rejected}', 'whsec_KIyevg2Az+r6/dpcIZI7dO6kvwd40YaI+iuOf79DJyI=', NULL, '2026-12-21 17:16:55.685691+00', true, '2026-12-21 17:16:56.081348+00', false, 'gone', '2026-12-21 17:16:55.685691+00');
INSERT INTO agents.heartbeats VALUES ('sweep', '2026-12-21 17:16:55.893532+00');
INSERT INTO agents.invitations VALUES ('4ba9fde3-3bfc-4f11-b83c-9994ef6d7b31', '463bc191-d388-425e-b740-20d6cc19b028', 'co_owner', '\x560cfaf24f6342dda85646aa3011b41f7bea23b1cc5d6683e59ce54af3e017b8', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', 'fa334288-3c5b-4bdd-baf3-23e4ef83b87e', '2026-12-21 17:16:55.573863+00', '2200-01-01 00:00:00+00', NULL);
INSERT INTO agents.invitations VALUES ('7d958a32-219b-43bc-ac8b-6510fa512e03', '463bc191-d388-425e-b740-20d6cc19b028', 'owner', '\x70129e265a57dca4527f9c1b96ea5e260fec71b9f89299fc77525cdceeeabc04', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', NULL, '2026-12-21 17:16:55.653691+00', '2200-01-01 00:00:00+00', NULL);
INSERT INTO agents.lensers VALUES ('ecd10311-54f6-4bf7-ad39-c98b29f9cbda', 'owner', '2026-12-21 17:16:55.514212+00');
INSERT INTO agents.lensers VALUES ('fa334288-3c5b-4bdd-baf3-23e4ef83b87e', 'second', '2026-12-21 17:16:55.645212+00');
INSERT INTO agents.ownerships VALUES ('5010769e-32d1-4a53-8ccd-e879e2941f75', '463bc191-d388-425e-b740-20d6cc19b028', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', 'owner', '2026-12-21 17:16:55.514212+00');
INSERT INTO agents.ownerships VALUES ('c7035835-0ffc-4a12-974d-809bb47aa74a', '463bc191-d388-425e-b740-20d6cc19b028', 'fa334288-3c5b-4bdd-baf3-23e4ef83b87e', 'co_owner', '2026-12-21 17:16:55.645212+00');
INSERT INTO agents.policies VALUES ('463bc191-d388-425e-b740-20d6cc19b028', '{"gates": ["refund"], "requiresApproval": false}', 9.5);
INSERT INTO agents.schedules VALUES ('c8e03696-52eb-4700-b019-d178d351beb9', '463bc191-d388-425e-b740-20d6cc19b028', '38ecf68d-017e-4350-bca3-4af88fadb92b', true, '{}', '{}', '2026-12-21 17:16:55.902029+00');
INSERT INTO agents.standing_approvals VALUES ('c792c569-8566-4490-9217-8a5bb2f9709a', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, 'c8e03696-52eb-4700-b019-d178d351beb9', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', 5, 1, '2026-12-21 17:16:55.90662+00', '2200-01-01 00:00:00+00', NULL);
INSERT INTO agents.team_runs VALUES ('9f1e2371-1c08-44e7-b9ba-3d31ac58a278', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, '34318aa8-da08-4903-8cce-88f6d9c7e680', NULL, NULL, 'refund', 'Do it', '{"to": "Zoë"}', '{}', false, NULL, NULL, 7469542289819683512, '2026-12-21 17:16:55.703005+00', 'policy_gate', 'workspace', 'The workspace policy lists refund as a gate.', 1, NULL, NULL, NULL, NULL, 'approved', 'queued', '{"gate_kind": "refund", "decision_at": "2026-12-21T17:16:55.728208Z", "requested_action": "Do it", "decision_by_handle": "owner", "requester_token_name": "agent", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "decision_modifications": {"inputs": {"cents": 1}}}', '{"to": "Zoë", "cents": 1}', '2026-12-21 17:16:55.728208+00', NULL, NULL, NULL);
INSERT INTO agents.team_runs VALUES ('bb6db0d0-e9c2-40c2-a322-db6ce256eaf2', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, NULL, NULL, NULL, NULL, 'Do it', '{}', '{}', false, NULL, NULL, 1968570651228543248, '2026-12-21 17:16:55.7358+00', 'not_gated', 'workspace', 'The workspace policy does not require approval, and no gate applies.', 1, NULL, NULL, NULL, NULL, 'not_required', 'queued', '{"requested_action": "Do it", "requester_token_name": "agent"}', NULL, NULL, NULL, NULL, NULL);
INSERT INTO agents.team_runs VALUES ('25962080-f114-4170-be94-7c11b8aa76c6', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, 'a059c9a5-9397-4ff1-9a6a-18f464578069', NULL, NULL, 'refund', 'Do it', '{"to": "Zoë"}', '{}', false, NULL, NULL, 7469542289819683512, '2026-12-21 17:16:55.742629+00', 'policy_gate', 'workspace', 'The workspace policy lists refund as a gate.', 1, NULL, NULL, NULL, NULL, 'approved', 'running', '{"gate_kind": "refund", "decision_at": "2026-12-21T17:16:55.750521Z", "requested_action": "Do it", "decision_by_handle": "owner", "requester_token_name": "agent", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "decision_modifications": {"inputs": {"cents": 1}}}', '{"to": "Zoë", "cents": 1}', '2026-12-21 17:16:55.750521+00', '12afbb3f-3fd9-422e-84a9-99b46cdebe0b:a6d0dfca-f481-4d7a-8af7-c44898de6120', '2026-12-21 17:16:55.762899+00', NULL);
INSERT INTO agents.team_runs VALUES ('dc280a5d-2e8f-4284-95af-a581d23234e6', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, NULL, NULL, NULL, NULL, 'Do it', '{}', '{}', false, NULL, NULL, 1968570651228543248, '2026-12-21 17:16:55.755818+00', 'not_gated', 'workspace', 'The workspace policy does not require approval, and no gate applies.', 1, NULL, NULL, NULL, NULL, 'not_required', 'running', '{"requested_action": "Do it", "requester_token_name": "agent"}', NULL, NULL, '12afbb3f-3fd9-422e-84a9-99b46cdebe0b:dec67a4a-a44b-4d10-ab88-ade87c0b74cd', '2026-12-21 17:16:55.766251+00', NULL);
INSERT INTO agents.team_runs VALUES ('ccab83a4-d9b8-4b38-bb75-41883f18d2f1', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, '0538b48a-7d3d-442d-8337-6b96d75eb8e0', NULL, NULL, 'refund', 'Do it', '{"to": "Zoë"}', '{}', false, NULL, NULL, 7469542289819683512, '2026-12-21 17:16:55.769344+00', 'policy_gate', 'workspace', 'The workspace policy lists refund as a gate.', 1, NULL, NULL, NULL, NULL, 'approved', 'completed', '{"gate_kind": "refund", "decision_at": "2026-12-21T17:16:55.774948Z", "requested_action": "Do it", "decision_by_handle": "owner", "requester_token_name": "agent", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "decision_modifications": {"inputs": {"cents": 1}}}', '{"to": "Zoë", "cents": 1}', '2026-12-21 17:16:55.774948+00', '12afbb3f-3fd9-422e-84a9-99b46cdebe0b:48474e2f-b154-459c-944e-110062719308', '2026-12-21 17:16:55.782739+00', '2026-12-21 17:16:55.786164+00');
INSERT INTO agents.team_runs VALUES ('2851ec37-a3d2-4629-8940-c32c168e61dd', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, NULL, NULL, NULL, NULL, 'Do it', '{}', '{}', false, NULL, NULL, 1968570651228543248, '2026-12-21 17:16:55.778445+00', 'not_gated', 'workspace', 'The workspace policy does not require approval, and no gate applies.', 1, NULL, NULL, NULL, NULL, 'not_required', 'completed', '{"requested_action": "Do it", "requester_token_name": "agent"}', NULL, NULL, '12afbb3f-3fd9-422e-84a9-99b46cdebe0b:9ac81559-acce-49a8-bc2e-5ac68aae83ca', '2026-12-21 17:16:55.7891+00', '2026-12-21 17:16:55.791748+00');
INSERT INTO agents.team_runs VALUES ('16041374-9efc-4998-a743-770fd2fb6453', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, '95fb6592-141f-4c4a-8ff1-93c5ca97309a', NULL, NULL, 'refund', 'Do it', '{"to": "Zoë"}', '{}', false, NULL, NULL, 7469542289819683512, '2026-12-21 17:16:55.794274+00', 'policy_gate', 'workspace', 'The workspace policy lists refund as a gate.', 1, NULL, NULL, NULL, NULL, 'approved', 'failed', '{"gate_kind": "refund", "decision_at": "2026-12-21T17:16:55.798654Z", "requested_action": "Do it", "decision_by_handle": "owner", "requester_token_name": "agent", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "decision_modifications": {"inputs": {"cents": 1}}}', '{"to": "Zoë", "cents": 1}', '2026-12-21 17:16:55.798654+00', '12afbb3f-3fd9-422e-84a9-99b46cdebe0b:2f0c7dba-8e4a-420a-a703-91cec8da59e8', '2026-12-21 17:16:55.805505+00', '2026-12-21 17:16:55.808368+00');
INSERT INTO agents.team_runs VALUES ('438d7f45-309a-43e2-a139-2a7ecda8ec1e', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, NULL, NULL, NULL, NULL, 'Do it', '{}', '{}', false, NULL, NULL, 1968570651228543248, '2026-12-21 17:16:55.801989+00', 'not_gated', 'workspace', 'The workspace policy does not require approval, and no gate applies.', 1, NULL, NULL, NULL, NULL, 'not_required', 'failed', '{"requested_action": "Do it", "requester_token_name": "agent"}', NULL, NULL, '12afbb3f-3fd9-422e-84a9-99b46cdebe0b:01fbf708-40af-4e9a-a870-7199c2894123', '2026-12-21 17:16:55.811024+00', '2026-12-21 17:16:55.813523+00');
INSERT INTO agents.team_runs VALUES ('ccc33668-56ba-435b-b4e6-c9028c011fb4', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, '21dec0e9-81e2-43bd-9630-96d14e9c3842', NULL, NULL, 'refund', 'Do it', '{"to": "Zoë"}', '{}', false, NULL, NULL, 7469542289819683512, '2026-12-21 17:16:55.815977+00', 'policy_gate', 'workspace', 'The workspace policy lists refund as a gate.', 1, NULL, NULL, NULL, NULL, 'rejected', 'failed', '{"gate_kind": "refund", "decision_at": "2026-12-21T17:16:55.819952Z", "requested_action": "Do it", "decision_by_handle": "owner", "requester_token_name": "agent", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda"}', NULL, '2026-12-21 17:16:55.819952+00', NULL, NULL, '2026-12-21 17:16:55.819952+00');
INSERT INTO agents.team_runs VALUES ('34db0901-f23a-4871-96e9-2cd345b9b912', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, '22c869b9-98af-4892-88e2-1f6e751b326c', NULL, NULL, 'refund', 'Do it', '{"to": "Zoë"}', '{}', false, NULL, NULL, 7469542289819683512, '2026-12-21 17:16:55.827334+00', 'policy_gate', 'workspace', 'The workspace policy lists refund as a gate.', 1, NULL, NULL, NULL, NULL, 'withdrawn', 'cancelled', '{"gate_kind": "refund", "withdrawn_at": "2026-12-21T17:16:55.832111Z", "requested_action": "Do it", "requester_token_name": "agent", "withdrawn_by_agent_token_id": "12afbb3f-3fd9-422e-84a9-99b46cdebe0b"}', NULL, NULL, NULL, NULL, '2026-12-21 17:16:55.832111+00');
INSERT INTO agents.team_runs VALUES ('a94eaf0a-ede2-42e4-b0ae-4d175756bece', '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, '8c1b0f9d-86be-4aa9-89f2-c396d9571fb2', NULL, NULL, 'refund', 'Do it', '{"to": "Zoë"}', '{}', false, NULL, NULL, 7469542289819683512, '2026-12-19 17:16:55.835705+00', 'policy_gate', 'workspace', 'The workspace policy lists refund as a gate.', 1, NULL, NULL, NULL, NULL, 'timed_out', 'cancelled', '{"gate_kind": "refund", "timed_out_at": "2026-12-21T17:16:55.881037Z", "timeout_hours": 24, "requested_action": "Do it", "requester_token_name": "agent"}', NULL, NULL, NULL, NULL, '2026-12-21 17:16:55.881037+00');
INSERT INTO agents.team_runs VALUES ('de271da4-5eb3-4caa-9fab-e1ddc2aebc8f', '463bc191-d388-425e-b740-20d6cc19b028', NULL, '7fe97eca-7b3c-4a2f-bfb3-e59d27abd917', NULL, '38ecf68d-017e-4350-bca3-4af88fadb92b', 'c8e03696-52eb-4700-b019-d178d351beb9', 'refund', 'Do it', '{}', '{}', true, NULL, NULL, 1968570651228543248, '2026-12-21 17:16:55.914176+00', 'policy_gate', 'workspace', 'The workspace policy lists refund as a gate.', 1, NULL, NULL, NULL, 'c792c569-8566-4490-9217-8a5bb2f9709a', 'approved', 'queued', '{"gate_kind": "refund", "decision_at": "2026-12-21T17:16:55.914176Z", "requested_action": "Do it", "decision_by_handle": "owner", "requester_token_name": "agent", "standing_approval_id": "c792c569-8566-4490-9217-8a5bb2f9709a", "decision_by_lenser_id": "ecd10311-54f6-4bf7-ad39-c98b29f9cbda", "standing_approval_granted_at": "2026-12-21T17:16:55.906620Z"}', NULL, NULL, NULL, NULL, NULL);
INSERT INTO agents.team_runs VALUES ('a741c928-e442-446a-bb3f-51045d6eba0e', '463bc191-d388-425e-b740-20d6cc19b028', NULL, '91604667-a303-475b-9619-45855b8c03ac', NULL, '129ba402-3b4a-41d0-8c3f-1d85493e2e14', NULL, 'refund', 'Do it', '{}', '{}', false, NULL, NULL, 1968570651228543248, '2026-12-21 17:16:55.927388+00', 'policy_gate', 'workspace', 'The workspace policy lists refund as a gate.', 2, '{5010769e-32d1-4a53-8ccd-e879e2941f75,c7035835-0ffc-4a12-974d-809bb47aa74a}', NULL, '2200-01-01 00:00:00+00', NULL, 'pending', 'blocked', '{"gate_kind": "refund", "requested_action": "Do it", "requester_token_name": "agent"}', NULL, NULL, NULL, NULL, NULL);
INSERT INTO agents.tokens VALUES ('847e167a-1d99-45e0-bec1-529c990399d1', 'human', '\xbf1a86be6b7be7af6846a06df5d3dcad686a374160726bc7004f1b3c57565c03', 'lf admin', 'ecd10311-54f6-4bf7-ad39-c98b29f9cbda', NULL, NULL, NULL, '2026-12-21 17:16:55.514212+00', NULL, NULL);
INSERT INTO agents.tokens VALUES ('12afbb3f-3fd9-422e-84a9-99b46cdebe0b', 'agent', '\xbd16980889ff2783b7540f50a8e00a60bbe489eae17ac94a97095301a7f6ad2a', 'agent', NULL, '463bc191-d388-425e-b740-20d6cc19b028', NULL, NULL, '2026-12-21 17:16:55.514212+00', NULL, NULL);
INSERT INTO agents.tokens VALUES ('f16b19da-de16-4f3b-9c88-a06e86a8df39', 'human', '\x206fd4c52170bdb5eb8799944d410fc18ba7e0eed8201c67c61e196db2a504c6', 'invitation', 'fa334288-3c5b-4bdd-baf3-23e4ef83b87e', NULL, NULL, NULL, '2026-12-21 17:16:55.645212+00', NULL, NULL);
INSERT INTO agents.tokens VALUES ('2c3aaef5-383d-4cf4-99ca-be2f17ff8397', 'agent', '\x8ae80b3c3c261fedff08f64adff21a927b1fa6d3fef24db92fb7d6f37886b759', 'bound', NULL, '463bc191-d388-425e-b740-20d6cc19b028', '75f4ffe8-1647-41e5-bf0f-91f2935b8173', NULL, '2026-12-21 17:16:55.667329+00', NULL, NULL);
INSERT INTO agents.votes VALUES ('a741c928-e442-446a-bb3f-51045d6eba0e', 'fa334288-3c5b-4bdd-baf3-23e4ef83b87e', '44136fa355b3678a1146ad16f7e8649e94fb4fc21fe77e8310c060f61caaff8a', NULL, NULL, '2026-12-21 17:16:55.933986+00');
INSERT INTO agents.workflow_assignments VALUES ('75f4ffe8-1647-41e5-bf0f-91f2935b8173', '463bc191-d388-425e-b740-20d6cc19b028', '16189e72-5903-4a70-8538-134af74304c7', 'agent', '{}', '2026-12-21 17:16:55.661662+00');
INSERT INTO agents.workflow_assignments VALUES ('38ecf68d-017e-4350-bca3-4af88fadb92b', '463bc191-d388-425e-b740-20d6cc19b028', '7fe97eca-7b3c-4a2f-bfb3-e59d27abd917', 'agent', '{}', '2026-12-21 17:16:55.899017+00');
INSERT INTO agents.workflow_assignments VALUES ('129ba402-3b4a-41d0-8c3f-1d85493e2e14', '463bc191-d388-425e-b740-20d6cc19b028', '91604667-a303-475b-9619-45855b8c03ac', 'agent', '{"quorum": 2}', '2026-12-21 17:16:55.923922+00');
INSERT INTO lenses.workflow_runs VALUES ('34318aa8-da08-4903-8cce-88f6d9c7e680', '463bc191-d388-425e-b740-20d6cc19b028', NULL, 'running', '2026-12-21 17:16:55.699664+00', NULL);
INSERT INTO lenses.workflow_runs VALUES ('a059c9a5-9397-4ff1-9a6a-18f464578069', '463bc191-d388-425e-b740-20d6cc19b028', NULL, 'running', '2026-12-21 17:16:55.741886+00', NULL);
INSERT INTO lenses.workflow_runs VALUES ('0538b48a-7d3d-442d-8337-6b96d75eb8e0', '463bc191-d388-425e-b740-20d6cc19b028', NULL, 'running', '2026-12-21 17:16:55.768681+00', NULL);
INSERT INTO lenses.workflow_runs VALUES ('95fb6592-141f-4c4a-8ff1-93c5ca97309a', '463bc191-d388-425e-b740-20d6cc19b028', NULL, 'running', '2026-12-21 17:16:55.79391+00', NULL);
INSERT INTO lenses.workflow_runs VALUES ('21dec0e9-81e2-43bd-9630-96d14e9c3842', '463bc191-d388-425e-b740-20d6cc19b028', NULL, 'failed', '2026-12-21 17:16:55.815617+00', '2026-12-21 17:16:55.824431+00');
INSERT INTO lenses.workflow_runs VALUES ('22c869b9-98af-4892-88e2-1f6e751b326c', '463bc191-d388-425e-b740-20d6cc19b028', NULL, 'running', '2026-12-21 17:16:55.826925+00', NULL);
INSERT INTO lenses.workflow_runs VALUES ('8c1b0f9d-86be-4aa9-89f2-c396d9571fb2', '463bc191-d388-425e-b740-20d6cc19b028', NULL, 'timed_out', '2026-12-21 17:16:55.835297+00', '2026-12-21 17:16:55.888317+00');
INSERT INTO lenses.workflows VALUES ('16189e72-5903-4a70-8538-134af74304c7', '463bc191-d388-425e-b740-20d6cc19b028', 'Newsletter', '2026-12-21 17:16:55.657331+00');
INSERT INTO lenses.workflows VALUES ('7fe97eca-7b3c-4a2f-bfb3-e59d27abd917', '463bc191-d388-425e-b740-20d6cc19b028', 'Newsletter', '2026-12-21 17:16:55.896198+00');
INSERT INTO lenses.workflows VALUES ('91604667-a303-475b-9619-45855b8c03ac', '463bc191-d388-425e-b740-20d6cc19b028', 'Newsletter', '2026-12-21 17:16:55.921138+00');
INSERT INTO lf_meta.definitions VALUES ('295ea490de0be9a98f1bc905238e5b1ec0115a4d80184978792f19f36859e5c2');
INSERT INTO lf_meta.migrations VALUES (1, '2026-12-21 17:16:54.857912+00');
INSERT INTO lf_meta.migrations VALUES (2, '2026-12-21 17:16:54.857912+00');
INSERT INTO lf_meta.migrations VALUES (3, '2026-12-21 17:16:54.857912+00');
SELECT pg_catalog.setval('agents.agent_run_events_id_seq', 31, true);
ALTER TABLE ONLY agents.action_logs
    ADD CONSTRAINT action_logs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.agent_run_events
    ADD CONSTRAINT agent_run_events_pkey PRIMARY KEY (team_run_id, id);
ALTER TABLE ONLY agents.ai_lensers
    ADD CONSTRAINT ai_lensers_handle_key UNIQUE (handle);
ALTER TABLE ONLY agents.ai_lensers
    ADD CONSTRAINT ai_lensers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.database_users
    ADD CONSTRAINT database_users_pkey PRIMARY KEY (name);
ALTER TABLE ONLY agents.deliveries
    ADD CONSTRAINT deliveries_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.endpoints
    ADD CONSTRAINT endpoints_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.heartbeats
    ADD CONSTRAINT heartbeats_pkey PRIMARY KEY (job);
ALTER TABLE ONLY agents.invitations
    ADD CONSTRAINT invitations_code_hash_key UNIQUE (code_hash);
ALTER TABLE ONLY agents.invitations
    ADD CONSTRAINT invitations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.lensers
    ADD CONSTRAINT lensers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.ownerships
    ADD CONSTRAINT ownerships_lenser_id_ai_lenser_id_key UNIQUE (lenser_id, ai_lenser_id);
ALTER TABLE ONLY agents.ownerships
    ADD CONSTRAINT ownerships_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.policies
    ADD CONSTRAINT policies_pkey PRIMARY KEY (ai_lenser_id);
ALTER TABLE ONLY agents.schedules
    ADD CONSTRAINT schedules_ai_lenser_id_id_key UNIQUE (ai_lenser_id, id);
ALTER TABLE ONLY agents.schedules
    ADD CONSTRAINT schedules_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.settings
    ADD CONSTRAINT settings_pkey PRIMARY KEY (name);
ALTER TABLE ONLY agents.standing_approvals
    ADD CONSTRAINT standing_approvals_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.team_runs
    ADD CONSTRAINT team_runs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.tokens
    ADD CONSTRAINT tokens_hash_key UNIQUE (hash);
ALTER TABLE ONLY agents.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (id);
ALTER TABLE ONLY agents.votes
    ADD CONSTRAINT votes_pkey PRIMARY KEY (team_run_id, lenser_id);
ALTER TABLE ONLY agents.workflow_assignments
    ADD CONSTRAINT workflow_assignments_ai_lenser_id_id_key UNIQUE (ai_lenser_id, id);
ALTER TABLE ONLY agents.workflow_assignments
    ADD CONSTRAINT workflow_assignments_pkey PRIMARY KEY (id);
ALTER TABLE ONLY lenses.workflow_runs
    ADD CONSTRAINT workflow_runs_pkey PRIMARY KEY (ai_lenser_id, id);
ALTER TABLE ONLY lenses.workflows
    ADD CONSTRAINT workflows_ai_lenser_id_id_key UNIQUE (ai_lenser_id, id);
ALTER TABLE ONLY lenses.workflows
    ADD CONSTRAINT workflows_pkey PRIMARY KEY (id);
ALTER TABLE ONLY lf_meta.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);
CREATE INDEX action_logs_by_workspace ON agents.action_logs USING btree (ai_lenser_id, created_at, id);
CREATE INDEX agent_run_events_by_workspace ON agents.agent_run_events USING btree (ai_lenser_id, id);
CREATE INDEX deliveries_by_request ON agents.deliveries USING btree (team_run_id);
CREATE INDEX deliveries_by_workspace ON agents.deliveries USING btree (ai_lenser_id, created_at, id);
CREATE INDEX deliveries_in_flight ON agents.deliveries USING btree (endpoint_id) WHERE (lease_id IS NOT NULL);
CREATE INDEX deliveries_to_prune ON agents.deliveries USING btree (finished_at) WHERE (finished_at IS NOT NULL);
CREATE INDEX deliveries_to_relay ON agents.deliveries USING btree (relay_at) WHERE (status = 'pending'::text);
CREATE INDEX delivery_attempts_by_delivery ON agents.delivery_attempts USING btree (delivery_id);
CREATE INDEX endpoints_by_workspace ON agents.endpoints USING btree (ai_lenser_id);
CREATE UNIQUE INDEX endpoints_one_operator ON agents.endpoints USING btree (kind) WHERE (kind = 'operator'::text);
CREATE INDEX invitations_by_workspace ON agents.invitations USING btree (ai_lenser_id, created_at, id);
CREATE UNIQUE INDEX lensers_handle ON agents.lensers USING btree (lower(handle));
CREATE INDEX ownerships_by_workspace ON agents.ownerships USING btree (ai_lenser_id);
CREATE INDEX standing_approvals_by_expiry ON agents.standing_approvals USING btree (ai_lenser_id, expires_at);
CREATE INDEX team_runs_by_action ON agents.team_runs USING btree (action_hash, created_at);
CREATE INDEX team_runs_by_claim_key ON agents.team_runs USING btree (claim_key) WHERE (detached AND (claim_key IS NOT NULL));
CREATE INDEX team_runs_by_global_deadline ON agents.team_runs USING btree (created_at) WHERE ((approval_status = 'pending'::text) AND (policy_deadline IS NULL));
CREATE UNIQUE INDEX team_runs_by_idempotency_key ON agents.team_runs USING btree (idempotency_key, ai_lenser_id) WHERE (idempotency_key IS NOT NULL);
CREATE INDEX team_runs_by_policy_deadline ON agents.team_runs USING btree (policy_deadline) WHERE ((approval_status = 'pending'::text) AND (policy_deadline IS NOT NULL));
CREATE INDEX team_runs_by_standing_approval ON agents.team_runs USING btree (standing_approval_id) WHERE ((status = 'queued'::text) AND (standing_approval_id IS NOT NULL));
CREATE INDEX team_runs_claimable ON agents.team_runs USING btree (ai_lenser_id, created_at, id) WHERE ((status = 'queued'::text) AND detached);
CREATE INDEX team_runs_history ON agents.team_runs USING btree (ai_lenser_id, created_at, id);
CREATE INDEX team_runs_queue ON agents.team_runs USING btree (ai_lenser_id, created_at, id) WHERE (approval_status = 'pending'::text);
CREATE INDEX team_runs_siblings ON agents.team_runs USING btree (workflow_run_id, ai_lenser_id) WHERE (workflow_run_id IS NOT NULL);
CREATE INDEX team_runs_unfinished ON agents.team_runs USING btree (ai_lenser_id, created_at, id) WHERE (status = 'running'::text);
CREATE INDEX tokens_by_expiry ON agents.tokens USING btree (expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX tokens_by_person ON agents.tokens USING btree (lenser_id, created_at, id);
CREATE INDEX tokens_by_workspace ON agents.tokens USING btree (ai_lenser_id, created_at, id);
CREATE INDEX votes_by_person ON agents.votes USING btree (lenser_id);
CREATE TRIGGER answer_is_final BEFORE UPDATE OF approval_status, modified_inputs ON agents.team_runs FOR EACH ROW WHEN (((old.approval_status <> 'pending'::text) AND (NOT ((old.status = 'queued'::text) AND (new.approval_status = 'withdrawn'::text))))) EXECUTE FUNCTION agents.guard_request('a settled request is never decided again');
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON agents.action_logs FOR EACH STATEMENT EXECUTE FUNCTION agents.guard_audit();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON agents.agent_run_events FOR EACH STATEMENT EXECUTE FUNCTION agents.guard_audit();
CREATE TRIGGER audit_bypass AFTER INSERT OR UPDATE ON agents.schedules FOR EACH ROW EXECUTE FUNCTION agents.audit_bypass();
CREATE TRIGGER check_policy BEFORE INSERT OR UPDATE OF approval_policy ON agents.policies FOR EACH ROW EXECUTE FUNCTION agents.check_policy();
CREATE TRIGGER check_policy BEFORE INSERT OR UPDATE OF approval_policy ON agents.schedules FOR EACH ROW EXECUTE FUNCTION agents.check_policy();
CREATE TRIGGER check_policy BEFORE INSERT OR UPDATE OF approval_policy ON agents.workflow_assignments FOR EACH ROW EXECUTE FUNCTION agents.check_policy();
CREATE TRIGGER claim_is_final BEFORE UPDATE OF status ON agents.team_runs FOR EACH ROW WHEN (((new.status = 'queued'::text) AND (old.status <> 'blocked'::text))) EXECUTE FUNCTION agents.guard_request('a run is never handed out again');
CREATE TRIGGER deadline_is_never_extended BEFORE UPDATE OF created_at, policy_deadline ON agents.team_runs FOR EACH ROW WHEN (((new.created_at > old.created_at) OR (new.policy_deadline > old.policy_deadline) OR ((new.policy_deadline IS NULL) <> (old.policy_deadline IS NULL)))) EXECUTE FUNCTION agents.guard_request('a deadline is never extended');
CREATE TRIGGER fan_out AFTER INSERT ON agents.agent_run_events REFERENCING NEW TABLE AS new_events FOR EACH STATEMENT EXECUTE FUNCTION agents.fan_out();
CREATE TRIGGER question_is_fixed BEFORE UPDATE OF id, ai_lenser_id, team_id, workflow_id, workflow_run_id, workflow_assignment_id, schedule_id, gate_kind, requested_action, inputs, context, detached, idempotency_key, body_digest, action_hash, gate_reason, gate_layer, gate_explanation, quorum, voters, timeout_minutes, standing_approval_id ON agents.team_runs FOR EACH STATEMENT EXECUTE FUNCTION agents.guard_request('what was asked never changes');
ALTER TABLE ONLY agents.action_logs
    ADD CONSTRAINT action_logs_actor_lenser_id_fkey FOREIGN KEY (actor_lenser_id) REFERENCES agents.lensers(id);
ALTER TABLE ONLY agents.action_logs
    ADD CONSTRAINT action_logs_ai_lenser_id_fkey FOREIGN KEY (ai_lenser_id) REFERENCES agents.ai_lensers(id);
ALTER TABLE ONLY agents.agent_run_events
    ADD CONSTRAINT agent_run_events_team_run_id_fkey FOREIGN KEY (team_run_id) REFERENCES agents.team_runs(id);
ALTER TABLE ONLY agents.deliveries
    ADD CONSTRAINT deliveries_endpoint_id_fkey FOREIGN KEY (endpoint_id) REFERENCES agents.endpoints(id);
ALTER TABLE ONLY agents.delivery_attempts
    ADD CONSTRAINT delivery_attempts_delivery_id_fkey FOREIGN KEY (delivery_id) REFERENCES agents.deliveries(id) ON DELETE CASCADE;
ALTER TABLE ONLY agents.endpoints
    ADD CONSTRAINT endpoints_ai_lenser_id_fkey FOREIGN KEY (ai_lenser_id) REFERENCES agents.ai_lensers(id);
ALTER TABLE ONLY agents.invitations
    ADD CONSTRAINT invitations_accepted_by_fkey FOREIGN KEY (accepted_by) REFERENCES agents.lensers(id);
ALTER TABLE ONLY agents.invitations
    ADD CONSTRAINT invitations_ai_lenser_id_fkey FOREIGN KEY (ai_lenser_id) REFERENCES agents.ai_lensers(id);
ALTER TABLE ONLY agents.invitations
    ADD CONSTRAINT invitations_invited_by_fkey FOREIGN KEY (invited_by) REFERENCES agents.lensers(id);
ALTER TABLE ONLY agents.ownerships
    ADD CONSTRAINT ownerships_ai_lenser_id_fkey FOREIGN KEY (ai_lenser_id) REFERENCES agents.ai_lensers(id);
ALTER TABLE ONLY agents.ownerships
    ADD CONSTRAINT ownerships_lenser_id_fkey FOREIGN KEY (lenser_id) REFERENCES agents.lensers(id);
ALTER TABLE ONLY agents.policies
    ADD CONSTRAINT policies_ai_lenser_id_fkey FOREIGN KEY (ai_lenser_id) REFERENCES agents.ai_lensers(id);
ALTER TABLE ONLY agents.schedules
    ADD CONSTRAINT schedules_ai_lenser_id_workflow_assignment_id_fkey FOREIGN KEY (ai_lenser_id, workflow_assignment_id) REFERENCES agents.workflow_assignments(ai_lenser_id, id);
ALTER TABLE ONLY agents.standing_approvals
    ADD CONSTRAINT standing_approvals_ai_lenser_id_fkey FOREIGN KEY (ai_lenser_id) REFERENCES agents.ai_lensers(id);
ALTER TABLE ONLY agents.standing_approvals
    ADD CONSTRAINT standing_approvals_ai_lenser_id_schedule_id_fkey FOREIGN KEY (ai_lenser_id, schedule_id) REFERENCES agents.schedules(ai_lenser_id, id);
ALTER TABLE ONLY agents.standing_approvals
    ADD CONSTRAINT standing_approvals_ai_lenser_id_workflow_id_fkey FOREIGN KEY (ai_lenser_id, workflow_id) REFERENCES lenses.workflows(ai_lenser_id, id);
ALTER TABLE ONLY agents.standing_approvals
    ADD CONSTRAINT standing_approvals_granted_by_fkey FOREIGN KEY (granted_by) REFERENCES agents.lensers(id);
ALTER TABLE ONLY agents.team_runs
    ADD CONSTRAINT team_runs_ai_lenser_id_fkey FOREIGN KEY (ai_lenser_id) REFERENCES agents.ai_lensers(id);
ALTER TABLE ONLY agents.team_runs
    ADD CONSTRAINT team_runs_ai_lenser_id_schedule_id_fkey FOREIGN KEY (ai_lenser_id, schedule_id) REFERENCES agents.schedules(ai_lenser_id, id);
ALTER TABLE ONLY agents.team_runs
    ADD CONSTRAINT team_runs_ai_lenser_id_workflow_assignment_id_fkey FOREIGN KEY (ai_lenser_id, workflow_assignment_id) REFERENCES agents.workflow_assignments(ai_lenser_id, id);
ALTER TABLE ONLY agents.team_runs
    ADD CONSTRAINT team_runs_ai_lenser_id_workflow_id_fkey FOREIGN KEY (ai_lenser_id, workflow_id) REFERENCES lenses.workflows(ai_lenser_id, id);
ALTER TABLE ONLY agents.team_runs
    ADD CONSTRAINT team_runs_ai_lenser_id_workflow_run_id_fkey FOREIGN KEY (ai_lenser_id, workflow_run_id) REFERENCES lenses.workflow_runs(ai_lenser_id, id);
ALTER TABLE ONLY agents.team_runs
    ADD CONSTRAINT team_runs_standing_approval_id_fkey FOREIGN KEY (standing_approval_id) REFERENCES agents.standing_approvals(id);
ALTER TABLE ONLY agents.tokens
    ADD CONSTRAINT tokens_ai_lenser_id_fkey FOREIGN KEY (ai_lenser_id) REFERENCES agents.ai_lensers(id);
ALTER TABLE ONLY agents.tokens
    ADD CONSTRAINT tokens_ai_lenser_id_workflow_assignment_id_fkey FOREIGN KEY (ai_lenser_id, workflow_assignment_id) REFERENCES agents.workflow_assignments(ai_lenser_id, id);
ALTER TABLE ONLY agents.tokens
    ADD CONSTRAINT tokens_lenser_id_fkey FOREIGN KEY (lenser_id) REFERENCES agents.lensers(id);
ALTER TABLE ONLY agents.tokens
    ADD CONSTRAINT tokens_parent_id_fkey FOREIGN KEY (parent_id) REFERENCES agents.tokens(id);
ALTER TABLE ONLY agents.votes
    ADD CONSTRAINT votes_lenser_id_fkey FOREIGN KEY (lenser_id) REFERENCES agents.lensers(id);
ALTER TABLE ONLY agents.votes
    ADD CONSTRAINT votes_team_run_id_fkey FOREIGN KEY (team_run_id) REFERENCES agents.team_runs(id);
ALTER TABLE ONLY agents.workflow_assignments
    ADD CONSTRAINT workflow_assignments_ai_lenser_id_workflow_id_fkey FOREIGN KEY (ai_lenser_id, workflow_id) REFERENCES lenses.workflows(ai_lenser_id, id);
ALTER TABLE ONLY lenses.workflow_runs
    ADD CONSTRAINT workflow_runs_ai_lenser_id_fkey FOREIGN KEY (ai_lenser_id) REFERENCES agents.ai_lensers(id);
ALTER TABLE ONLY lenses.workflows
    ADD CONSTRAINT workflows_ai_lenser_id_fkey FOREIGN KEY (ai_lenser_id) REFERENCES agents.ai_lensers(id);
ALTER TABLE agents.action_logs ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.agent_run_events ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.ai_lensers ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.database_users ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.deliveries ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.delivery_attempts ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.endpoints ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.heartbeats ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.invitations ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.lensers ENABLE ROW LEVEL SECURITY;
CREATE POLICY members_read ON agents.action_logs FOR SELECT USING (agents.can_manage_ai_lenser(ai_lenser_id));
CREATE POLICY members_read ON agents.agent_run_events FOR SELECT USING (agents.can_manage_ai_lenser(ai_lenser_id));
CREATE POLICY members_read ON agents.ownerships FOR SELECT USING (agents.can_manage_ai_lenser(ai_lenser_id));
CREATE POLICY members_read ON agents.policies FOR SELECT USING (agents.can_manage_ai_lenser(ai_lenser_id));
CREATE POLICY members_read ON agents.schedules FOR SELECT USING (agents.can_manage_ai_lenser(ai_lenser_id));
CREATE POLICY members_read ON agents.standing_approvals FOR SELECT USING (agents.can_manage_ai_lenser(ai_lenser_id));
CREATE POLICY members_read ON agents.team_runs FOR SELECT USING (agents.can_manage_ai_lenser(ai_lenser_id));
CREATE POLICY members_read ON agents.workflow_assignments FOR SELECT USING (agents.can_manage_ai_lenser(ai_lenser_id));
ALTER TABLE agents.ownerships ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.policies ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.schedules ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.settings ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.standing_approvals ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.team_runs ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.tokens ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.votes ENABLE ROW LEVEL SECURITY;
ALTER TABLE agents.workflow_assignments ENABLE ROW LEVEL SECURITY;
CREATE POLICY members_read ON lenses.workflow_runs FOR SELECT USING (agents.can_manage_ai_lenser(ai_lenser_id));
CREATE POLICY members_read ON lenses.workflows FOR SELECT USING (agents.can_manage_ai_lenser(ai_lenser_id));
ALTER TABLE lenses.workflow_runs ENABLE ROW LEVEL SECURITY;
ALTER TABLE lenses.workflows ENABLE ROW LEVEL SECURITY;
