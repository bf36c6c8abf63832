-- The standing approval that would answer this drafted request, if any: the one that ends first.
create or replace function agents.covering_grant(p_run agents.team_runs)
returns uuid language plpgsql stable as $$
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
