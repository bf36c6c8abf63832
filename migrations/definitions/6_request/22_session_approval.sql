-- Approving for a session: a yes to one request, which also stands for the same call later in its session.
--
-- It is a standing approval for one token and one session, of 12 hours at most. `agents.session_digests` says which
-- calls count as the same. An owner can give one, and so can an approver under `approveOwn`.


-- The api role may call ---------------------------------------------------------------------------------------

-- Approves a request as it was asked, and gives the standing approval. Repeating the call changes nothing.
create or replace function agents_api.approve_for_session(
    p_token bytea, p_id uuid, p_reason text, p_hours double precision)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
    v_obstacle text;
    v_digests record;
    v_id uuid;
begin
    -- The shared lock is enough to keep the caller's role, and does not hold up the workspace's agents.
    perform agents.lock_workspace(v_run.ai_lenser_id, p_exclusive => false);
    perform agents.enter_again(p_token, v_run.ai_lenser_id, '{owner,approver}');
    if p_hours <= 0 or p_hours > 12 then
        perform agents.refuse_value('hours must be above 0 and at most 12');
    end if;

    v_run := agents.lock_request(v_run);
    perform agents.answer(p_id, 'approved', p_reason, null, p_origin => '{}');
    if v_run.approval_status <> 'pending' then
        perform agents.refuse(409, 'already_decided', 'the request was already approved, for this one call')
        where not exists (select from agents.standing_approvals where team_run_id = p_id);
        return agents.approval(p_id);
    end if;

    -- The refusal rolls the yes back too.
    v_obstacle := agents.why_not_for_session(v_run);
    if v_obstacle is not null then
        perform agents.refuse(409, 'not_for_session', 'it cannot be approved for its session: ' || v_obstacle);
    end if;
    v_digests := agents.session_digests(v_run);
    insert into agents.standing_approvals (
        ai_lenser_id, agent_token_id, team_run_id, gate_kind, covers, granted_by, expires_at)
    values (v_run.ai_lenser_id, v_run.agent_token_id, p_id, v_run.gate_kind, v_digests.whole || v_digests.steps,
            agents.current_lenser_id(), now() + coalesce(p_hours, 12) * interval '1 hour')
    returning id into v_id;
    perform agents.log_change(v_run.ai_lenser_id, 'standing approval', v_id, 'granted');
    return agents.approval(p_id);
end
$$;

-- What this person's approval of a request for its session would cover: its `steps`, or only the same `inputs`. Null
-- if they cannot give one.
create or replace function agents_api.session_offer(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
begin
    if agents.caller_role(v_run.ai_lenser_id) not in ('owner', 'approver')
       or v_run.approval_status <> 'pending' or agents.why_not_for_session(v_run) is not null
    then
        return null;
    end if;
    return to_jsonb(case when (agents.session_digests(v_run)).steps is null then 'inputs' else 'steps' end);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- Why the caller cannot approve this pending request for its session. Null if they can.
create or replace function agents.why_not_for_session(p_run agents.team_runs)
returns text language plpgsql stable as $$
begin
    return case
        when p_run.session is null then 'its agent named no session'
        when agents.caller_role(p_run.ai_lenser_id) = 'approver'
             and p_run.own_approver is distinct from agents.current_lenser_id()
            then 'an approver can do that only for their own agent, under approveOwn'
        when not agents.could_approve_alone(p_run, agents.current_lenser_id()) then 'your yes alone is not enough'
        else agents.why_never_ahead(p_run, p_is_named => false) end;
end
$$;
