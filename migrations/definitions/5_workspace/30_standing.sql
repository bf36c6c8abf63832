-- Standing approvals: an owner's yes, given ahead to one gate of a workflow or to a schedule.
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
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if agents.resource(p_ai_lenser_id, 'standing approval', p_id) ->> 'status' <> 'revoked' then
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
    v_id uuid;
    v_is_named boolean;
begin
    if p_run.workflow_id is null or p_run.approval_status <> 'pending' or p_run.quorum > 1
       or p_run.gate_reason = 'spending_limit' or agents.overrun_in(p_run.rules) is not null
       or p_run.rules -> 0 ->> 'then' = 'deny' or p_run.metadata ? 'needs_person'
    then
        return null;
    end if;

    select id, gate_kind is not null into v_id, v_is_named from agents.standing_approvals
    where ai_lenser_id = p_run.ai_lenser_id and expires_at > p_run.created_at
      and revoked_at is null and coalesce(id = p_used_id, uses < max_uses, true)
      -- Not by `agents.kind_key`: a yes reaches no further than the word that it was given to. The stored kind is
      -- made normal again because schema 3 did that by the database's locale.
      and (schedule_id = p_run.schedule_id
           or (workflow_id = p_run.workflow_id and agents.normal_kind(gate_kind) = p_run.gate_kind))
      and (granted_by = any (p_run.barred)) is not true
      and (p_run.demands is null or agents.has_enough_votes(agents.proposal_as_asked(p_run, array[granted_by])))
    order by expires_at
    limit 1;
    if not found then
        return null;
    end if;
    v_is_named := v_is_named or agents.is_named_by_an_allow(agents.layer_ids(p_run), p_run.gate_kind);
    if agents.widens_power(p_run.gate_kind, v_is_named) then
        return null;
    end if;

    -- Spending that does not state its cost may be an overrun.
    if agents.counts_as(p_run.gate_kind, 'spend_threshold', v_is_named)
       and p_run.context ->> 'projected_cost_credits' is null
       and exists (select from agents.policies
                   where ai_lenser_id = p_run.ai_lenser_id and spending_limit_credits is not null)
    then
        return null;
    end if;
    return v_id;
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
