-- An approval: one row of `agents.team_runs`, as clients see it, and what holds in every state.
--
--   approval_status   status
--   pending           blocked
--   approved          queued, then running, then completed or failed
--   not_required      the same
--   rejected          failed; by a person, or at birth by a rule
--   timed_out         cancelled
--   withdrawn         cancelled; a request can be withdrawn while it is blocked or queued
--
-- - What was asked never changes unless it is erased, a deadline is never extended, an answer is final, and a run is
--   handed out once.
-- - A request that is past its deadline reads as timed out, swept or not. A yes that has lapsed reads as
--   withdrawn, and so does a request that a bulk withdrawal covers.


-- Internal: how a request reads -------------------------------------------------------------------------------

-- A policy's deadline is fixed by the ask. The global one follows the setting.
create or replace function agents.deadline(p_run agents.team_runs, p_timeout_hours numeric)
returns timestamptz language sql stable as $$
    select coalesce(p_run.policy_deadline, p_run.created_at + p_timeout_hours * interval '1 hour')
$$;

-- When an unclaimed run lapses: after `validMinutes` if a person said yes, or when its charge leaves a budget's window.
-- Without the second, an agent could save up the budget of many windows, and spend it at once. Null for other requests.
create or replace function agents.claim_by(p_run agents.team_runs)
returns timestamptz language sql stable as $$
    select case when p_run.status <> 'queued' then null
        when p_run.approval_status = 'approved'
            then coalesce(p_run.decided_at, p_run.created_at) + p_run.valid_minutes * interval '1 minute'
        else p_run.lapses_at end
$$;

-- When a blocked or queued request ends if nobody acts on it.
create or replace function agents.ends_at(p_run agents.team_runs, p_timeout_hours numeric)
returns timestamptz language sql stable as $$
    select case p_run.status when 'blocked' then agents.deadline(p_run, p_timeout_hours)
                             else coalesce(agents.claim_by(p_run), 'infinity') end
$$;

-- Up to schema 5, only a request's first event names the token that asked.
create or replace function agents.first_events_token(p_id uuid)
returns uuid language plpgsql stable as $$
begin
    return (
        select payload ->> 'agent_token_id' from agents.agent_run_events where team_run_id = p_id order by id limit 1);
end
$$;

-- The facts of the first order for one of these causes that came before a request would have ended by itself. That is
-- at `p_ends_at`, or if it is null at the global deadline, which a shorter timeout cannot move to before the order.
create or replace function agents.first_order(
    p_ai_lenser_id uuid, p_token_id uuid, p_standing_approval_id uuid, p_workflow_run_id uuid,
    p_created_at timestamptz, p_ends_at timestamptz, p_timeout_hours numeric)
returns jsonb language plpgsql stable
set plan_cache_mode = force_generic_plan set enable_seqscan = off set jit = off as $$
begin
    return (
        select facts from agents.bulk_withdrawals
        where cause_id in (p_token_id, p_standing_approval_id, p_workflow_run_id)
          and (ai_lenser_id, cause_id) is not distinct from (p_ai_lenser_id, case cause
              when 'agent_token' then p_token_id when 'workflow_run' then p_workflow_run_id
              else p_standing_approval_id end)
          and ordered_at < coalesce(
              p_ends_at, p_created_at + greatest(timeout_hours, p_timeout_hours) * interval '1 hour')
        order by ordered_at limit 1);
end
$$;

-- What a bulk withdrawal adds to the `metadata` of a blocked or queued request. Null when none covers it. It hands on
-- fields and not the row, which Postgres would first fetch whole, with its inputs.
create or replace function agents.bulk_withdrawal_of(r agents.team_runs, p_timeout_hours numeric)
returns jsonb language sql stable as $$
    select case when r.status in ('blocked', 'queued') then agents.first_order(
        r.ai_lenser_id, coalesce(r.agent_token_id, agents.first_events_token(r.id)), r.standing_approval_id,
        r.workflow_run_id, r.created_at, agents.ends_at(r, null), p_timeout_hours) end
$$;

-- What a yes that was not claimed in time adds to `metadata`, beside the time.
create or replace function agents.lapse_facts()
returns jsonb language sql immutable as $$
    select '{"withdrawal_cause": "lapsed", "withdrawal_reason": "the yes was not claimed in time"}'::jsonb
$$;

-- What a timeout adds to `metadata`, and the payload of its event.
create or replace function agents.timeout_metadata(p_at timestamptz, p_policy_minutes integer, p_timeout_hours numeric)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'timed_out_at', agents.rfc3339(p_at),
        'timeout_hours', coalesce(trim_scale(round(p_policy_minutes / 60.0, 6)), p_timeout_hours))
$$;

-- What a decision or a vote adds to `metadata`, and the payload of its event.
create or replace function agents.decision_metadata(
    p_lenser_id uuid, p_at timestamptz, p_reason text, p_modifications jsonb)
returns jsonb language plpgsql stable as $$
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

-- What a deputy's decision or vote adds to that. It is empty if the caller fills their own place.
create or replace function agents.deputy_metadata(p_place uuid)
returns jsonb language plpgsql stable as $$
begin
    return coalesce((
        select jsonb_build_object('decision_for_lenser_id', id, 'decision_for_handle', handle)
        from agents.lensers where id = p_place and id <> agents.current_lenser_id()), '{}');
end
$$;

create or replace function agents.votes_on(p_id uuid)
returns jsonb language plpgsql stable as $$
begin
    return (
        select coalesce(jsonb_agg(
            to_jsonb(v) - '{team_run_id,quorum,demands,is_owners,needs_owner}'::text[] || jsonb_build_object(
                'handle', l.handle, 'rules', coalesce(v.rules, '{}'),
                'in_place_of_handle', (select handle from agents.lensers where id = v.in_place_of))
            order by v.voted_at), '[]')
        from agents.votes v join agents.lensers l on l.id = v.lenser_id
        where v.team_run_id = p_id);
end
$$;

create or replace function agents.principals(p_lenser_ids uuid[], p_barred uuid[])
returns jsonb language plpgsql stable as $$
begin
    return (select jsonb_agg(
                jsonb_build_object('lenser_id', id, 'handle', handle, 'may_approve', (id = any (p_barred)) is not true)
                order by handle collate "C")
            from agents.lensers where id = any (p_lenser_ids));
end
$$;

create or replace function agents.approval(p_id uuid)
returns jsonb language plpgsql stable as $$
declare
    v_run agents.team_runs;
begin
    select * into v_run from agents.team_runs where id = p_id;
    return agents.approval_of(v_run);
end
$$;

-- A request as clients see it, and the answer of every call about one. Postgres sets up an expression anew in each
-- transaction that reaches it, so what few requests have is kept in branches. A list passes `p_needs` where it has
-- worked out `agents.still_needed` already.
create or replace function agents.approval_of(r agents.team_runs, p_needs jsonb default null)
returns jsonb language plpgsql stable as $$
declare
    v_hours numeric := agents.timeout_hours();
    v_expires_at timestamptz := agents.deadline(r, v_hours);
    v_claim_by timestamptz;
    v_withdrawal jsonb;
    v_handle text;
    v_answer jsonb;
begin
    if r.valid_minutes is not null or r.lapses_at is not null then
        v_claim_by := agents.claim_by(r);
    end if;
    if r.status in ('blocked', 'queued') then
        v_withdrawal := agents.bulk_withdrawal_of(r, v_hours);
    end if;
    if v_withdrawal is not null or v_claim_by <= statement_timestamp() then
        r.status := 'cancelled';
        r.approval_status := 'withdrawn';
        r.metadata := r.metadata || coalesce(
            v_withdrawal, agents.lapse_facts() || jsonb_build_object('withdrawn_at', agents.rfc3339(v_claim_by)));
        v_claim_by := null;
    elsif r.status = 'blocked' and v_expires_at <= statement_timestamp() then
        r.status := 'cancelled';
        r.approval_status := 'timed_out';
        r.metadata := r.metadata || agents.timeout_metadata(v_expires_at, r.timeout_minutes, v_hours);
    elsif r.approval_status = 'timed_out' and r.policy_deadline is null then
        v_expires_at := r.created_at + (r.metadata -> 'timeout_hours')::numeric * interval '1 hour';
    end if;

    select handle into v_handle from agents.ai_lensers where id = r.ai_lenser_id;
    v_answer := jsonb_build_object(
        'id', r.id, 'ai_lenser_id', r.ai_lenser_id, 'ai_lenser_handle', v_handle, 'team_id', r.team_id,
        'workflow_id', r.workflow_id, 'workflow_title', null, 'workflow_run_id', r.workflow_run_id,
        'workflow_assignment_id', r.workflow_assignment_id, 'schedule_id', r.schedule_id, 'detached', r.detached,
        'status', r.status, 'approval_status', r.approval_status, 'metadata', r.metadata,
        'gate_kind', r.gate_kind, 'gate_reason', r.gate_reason, 'gate_layer', r.gate_layer,
        'gate_explanation', r.gate_explanation, 'requested_action', r.requested_action,
        'requester_agent_id', r.metadata -> 'requester_agent_id',
        'requested_permission', r.metadata -> 'requested_permission', 'action_target', r.metadata -> 'action_target',
        'inputs', r.inputs, 'context', r.context, 'was_edited', r.modified_inputs is not null,
        'effective_inputs', case when r.approval_status in ('approved', 'not_required') and r.erased_at is null
            then coalesce(r.modified_inputs, r.inputs) end,
        'rules', coalesce(r.rules || r.later_rules, r.rules, r.later_rules, '[]'),
        'observed_rules', coalesce(r.observed_rules, '[]'), 'policy_versions', r.policy_versions,
        'standing_approval_id', r.standing_approval_id, 'on_behalf_of', '[]'::jsonb,
        'quorum', r.quorum, 'votes', '[]'::jsonb, 'awaited', '[]'::jsonb,
        'votes_needed', (r.status = 'blocked')::integer,
        'created_at', r.created_at, 'expires_at', v_expires_at, 'claim_by', v_claim_by,
        'agent_token_id', r.agent_token_id, 'session', r.session,
        'last_waited_at', r.last_waited_at, 'started_at', r.started_at, 'completed_at', r.completed_at,
        'erased_at', r.erased_at);

    if r.workflow_id is not null then
        v_answer['workflow_title'] := (select to_jsonb(title) from lenses.workflows where id = r.workflow_id);
    end if;
    if r.steps is not null then
        v_answer['steps'] := r.steps;
    end if;
    if r.result is not null then
        v_answer['result'] := r.result;
    end if;
    if r.tool_description_id is not null then
        v_answer['metadata']['tool_description'] := (
            select to_jsonb(description) from agents.tool_descriptions where id = r.tool_description_id);
    end if;
    if r.on_behalf_of is not null then
        v_answer['on_behalf_of'] := agents.principals(r.on_behalf_of, r.barred);
    end if;
    if agents.takes_votes(r) then
        v_answer['votes'] := agents.votes_on(r.id);
        if r.status = 'blocked' then
            v_answer := v_answer || coalesce(p_needs, agents.still_needed(agents.all_proposals(r)));
            v_answer['quorum'] := greatest(v_answer -> 'quorum', v_answer -> 'votes_needed');
        end if;
    end if;
    return v_answer;
end
$$;


-- Internal: how a request changes -----------------------------------------------------------------------------

-- Refuses a call because of the state that the request is in, and says how it got there.
create or replace function agents.refuse_state(p_run agents.team_runs)
returns void language plpgsql as $$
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

-- A second line of defence, against a stray UPDATE by the schema's owner.
create or replace function agents.guard_request()
returns trigger language plpgsql as $$
begin
    perform agents.refuse(403, 'forbidden', tg_argv[0]);
end
$$;

create or replace trigger question_is_fixed
before update of
    id, ai_lenser_id, team_id, workflow_id, workflow_run_id, workflow_assignment_id, schedule_id,
    gate_kind, detached, gate_reason, gate_layer, gate_explanation, quorum, timeout_minutes, standing_approval_id,
    agent_token_id, on_behalf_of, barred, demands, valid_minutes, max_pending, remind_minutes, roster_at,
    policy_versions, report_minutes, needs_owner, own_approver
on agents.team_runs
for each statement execute function agents.guard_request('what was asked never changes');

create or replace trigger deadline_is_never_extended
before update of created_at, policy_deadline, decided_at, lapses_at on agents.team_runs
for each row when (
    new.created_at > old.created_at or new.policy_deadline > old.policy_deadline or new.decided_at > old.decided_at
    or new.lapses_at > old.lapses_at or (new.lapses_at is null) <> (old.lapses_at is null)
    or (new.policy_deadline is null) <> (old.policy_deadline is null))
execute function agents.guard_request('a deadline is never extended');

create or replace trigger answer_is_final
before update of approval_status, modified_inputs, steps on agents.team_runs
for each row when (
    old.approval_status <> 'pending' and not (old.status = 'queued' and new.approval_status = 'withdrawn')
    and new.erased_at is not distinct from old.erased_at)
execute function agents.guard_request('a settled request is never decided again');

create or replace trigger claim_is_final
before update of status on agents.team_runs
for each row when (new.status = 'queued' and old.status <> 'blocked')
execute function agents.guard_request('a run is never handed out again');
