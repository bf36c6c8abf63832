-- Standing approvals: an owner's yes, given ahead to one gate of a workflow, to a schedule, or within a session.
--
-- One lasts 30 days at most. It covers only what its giver alone could approve, and never a request that widens an
-- agent's power, overruns the spending limit or a budget, or may meet a `deny`. Revoking it withdraws the runs that it
-- approved and nobody has claimed.


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.grant_standing_approval(
    p_token bytea, p_ai_lenser_id uuid, p_workflow_id uuid, p_gate_kind text, p_schedule_id uuid,
    p_hours double precision, p_max_uses integer)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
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
    elsif agents.widens_power(v_kind, p_is_named => true) then
        perform agents.refuse_value(
            format('gate_kind %s widens an agent''s power, so it is never approved ahead', v_kind));
    elsif p_schedule_id is null then
        perform agents.resource(p_ai_lenser_id, 'workflow', p_workflow_id);
    else
        perform agents.resource(p_ai_lenser_id, 'schedule', p_schedule_id);
    end if;

    insert into agents.standing_approvals (
        ai_lenser_id, workflow_id, gate_kind, schedule_id, granted_by, max_uses, expires_at)
    values (p_ai_lenser_id, p_workflow_id, v_kind, p_schedule_id, agents.current_lenser_id(), p_max_uses,
            now() + coalesce(p_hours, 24) * interval '1 hour')
    returning id into v_id;
    return agents.log_change(p_ai_lenser_id, 'standing approval', v_id, 'granted');
end
$$;

create or replace function agents_api.revoke_standing_approval(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_role text := agents.enter_to_change(p_token, p_ai_lenser_id, '{owner,approver}');
begin
    if agents.resource_for(v_role, p_ai_lenser_id, 'standing approval', p_id) ->> 'status' <> 'revoked' then
        perform agents.revoke_grants(p_ai_lenser_id, array[p_id]);
    end if;
    return agents.resource(p_ai_lenser_id, 'standing approval', p_id);
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The standing approval that would answer this judged request, if any: the one that ends first. At a claim, `p_used_id`
-- is the one that did answer it, which may be used up by now.
create or replace function agents.covering_grant(p_run agents.team_runs, p_used_id uuid default null)
returns uuid language plpgsql stable as $$
declare
    v_digests record;
    v_id uuid;
    v_is_named boolean;
begin
    if p_run.approval_status <> 'pending' or (p_run.workflow_id is null and p_run.session is null) then
        return null;
    end if;

    v_digests := agents.session_digests(p_run);
    select id, workflow_id is not null into v_id, v_is_named
    from (
        select * from agents.standing_approvals
        where ai_lenser_id = p_run.ai_lenser_id and p_run.workflow_id is not null
          -- Not by `agents.kind_key`: a yes reaches no further than the word that it was given to. The stored kind is
          -- made normal again because schema 3 did that by the database's locale.
          and (schedule_id = p_run.schedule_id
               or (workflow_id = p_run.workflow_id and agents.normal_kind(gate_kind) = p_run.gate_kind))
        union all
        select * from agents.standing_approvals
        where agent_token_id = p_run.agent_token_id and (v_digests.whole = any (covers) or v_digests.steps <@ covers)
    ) as in_scope
    where expires_at > p_run.created_at and revoked_at is null and coalesce(id = p_used_id, uses < max_uses, true)
      and agents.could_approve_alone(p_run, granted_by)
    order by expires_at
    limit 1;
    return case when found and agents.why_never_ahead(p_run, v_is_named) is null then v_id end;
end
$$;

-- An approver says yes ahead only to what `approveOwn` lets them decide.
create or replace function agents.could_approve_alone(p_run agents.team_runs, p_lenser_id uuid)
returns boolean language plpgsql stable as $$
declare
    v_proposal agents.proposal := agents.proposal_as_asked(p_run, array[p_lenser_id]);
begin
    if agents.manages(agents.role_of(p_run.ai_lenser_id, p_lenser_id)) then
        v_proposal.lacks_owner := false;
    elsif p_run.own_approver is distinct from p_lenser_id then
        return false;
    end if;
    return (p_lenser_id = any (v_proposal.barred)) is not true and agents.has_enough_votes(v_proposal);
end
$$;

-- Why no standing approval may answer this judged request, or null. `p_is_named` says that one names its very kind.
create or replace function agents.why_never_ahead(p_run agents.team_runs, p_is_named boolean)
returns text language plpgsql stable as $$
declare
    v_is_named boolean := p_is_named or agents.is_named_by_an_allow(agents.layer_ids(p_run), p_run.gate_kind);
begin
    return case
        when p_run.gate_reason = 'spending_limit' or agents.overrun_in(p_run.rules) is not null
            then 'it is over a budget or the spending limit'
        when p_run.rules -> 0 ->> 'then' = 'deny' then 'a rule may deny it'
        when p_run.metadata ? 'needs_person' then 'its agent asked that a person decide this very call'
        when agents.widens_power(p_run.gate_kind, v_is_named) then 'it widens an agent''s power'
        when agents.counts_as(p_run.gate_kind, 'spend_threshold', v_is_named)
             and p_run.context ->> 'projected_cost_credits' is null
             and exists (select from agents.policies
                         where ai_lenser_id = p_run.ai_lenser_id and spending_limit_credits is not null)
            then 'it spends without stating its cost' end;
end
$$;

-- The digests by which a session's standing approval knows a call. They are null for a request without a session.
--
-- `whole` is that of all that was asked. `steps` has one for each step of a shell line that no rule allows, so that
-- those steps are also covered in another line. Each includes the token, the session and all else that was asked, but
-- for the line, the action and a `timeout`. It is null unless those steps are the only reason to ask, and each has an
-- `identity`. Guarded by `a_yes_for_the_session_covers_the_steps_that_were_shown_and_no_others`.
create or replace function agents.session_digests(p_run agents.team_runs, out whole bytea, out steps bytea[])
language plpgsql stable as $$
declare
    v_inputs jsonb;
    v_setting jsonb;
    v_held jsonb;
    v_line_path text[];
    v_rest bytea;
begin
    if p_run.session is null then
        return;
    end if;
    v_inputs := case when p_run.metadata ? 'self_described' then p_run.inputs - 'description' else p_run.inputs end;
    v_setting := jsonb_build_array(
        p_run.agent_token_id, p_run.session, p_run.gate_kind, p_run.context, p_run.on_behalf_of, p_run.team_id,
        p_run.workflow_id, p_run.workflow_assignment_id, p_run.schedule_id, p_run.detached,
        p_run.metadata -> 'action_target', p_run.metadata -> 'requested_permission');
    whole := sha256(convert_to(concat(v_setting, to_jsonb(p_run.requested_action), v_inputs), 'UTF8'));

    v_held := jsonb_path_query_array(p_run.steps, '$[*] ? (!exists(@."then") || @."then" != "allow")');
    v_line_path := string_to_array(v_held -> 0 ->> 'field', '.');
    if v_line_path[1] = 'inputs' and v_line_path[2] <> '*' and cardinality(v_line_path) = 2
       and not v_held @? '$[*] ? (!exists(@.identity))' and agents.is_held_by_steps_alone(p_run)
    then
        v_inputs := v_inputs - v_line_path[2] - 'timeout';
        v_rest := sha256(convert_to(concat(v_setting, v_line_path, v_inputs), 'UTF8'));
        steps := array(
            select sha256(v_rest || convert_to(step ->> 'identity', 'UTF8')) from jsonb_array_elements(v_held) as step);
    end if;
end
$$;

-- Whether the request would pass if a rule allowed each of its steps. A gate holds it back whatever its steps are, and
-- so does a narrower layer that requires approval, since that overrules the workspace's `allow` rules.
create or replace function agents.is_held_by_steps_alone(p_run agents.team_runs)
returns boolean language plpgsql stable as $$
declare
    v_policy record := agents.combine_layers(p_run, p_draft => null);
begin
    p_run.rules := '[{"name": "", "then": "allow", "in_doubt": false, "layer": "workspace"}]';
    return (agents.first_reason(p_run, v_policy)).reason = 'not_gated';
end
$$;

-- A misspelling of such a gate counts as the gate. `p_is_named` says that an owner has named this very kind.
create or replace function agents.widens_power(p_kind text, p_is_named boolean)
returns boolean language sql immutable as $$
    select coalesce(starts_with(agents.kind_key(p_kind), 'grant_'), false)
        or exists (select from unnest(agents.power_gates()) as gate where agents.counts_as(p_kind, gate, p_is_named))
$$;

-- Revokes standing approvals, and withdraws the runs that they approved and nobody has claimed. The caller holds the
-- workspace's lock exclusively. Otherwise an ask could use one of them after the withdrawal, and leave an approved run
-- behind. Guarded by `a_use_that_races_a_revocation_leaves_nothing_to_claim`.
create or replace function agents.revoke_grants(p_ai_lenser_id uuid, p_ids uuid[])
returns void language plpgsql as $$
begin
    update agents.standing_approvals set revoked_at = now() where id = any (p_ids);
    perform agents.log_change(p_ai_lenser_id, 'standing approval', id, 'revoked') from unnest(p_ids) as id;
    perform agents.withdraw_all(
        p_ai_lenser_id, 'standing_approval', id, agents.by_an_owner('its standing approval was revoked'))
    from unnest(p_ids) as id;
end
$$;
