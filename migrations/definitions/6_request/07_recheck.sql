-- The check at a claim: whether a queued run may still start under the policy of today.
--
-- - A `deny` stops every run.
-- - A run that no person saw is judged in full, as if it were asked now, and is withdrawn if it would have to wait.
--   Otherwise a tool that was gated during a pause would still run every call that had queued meanwhile.
-- - A person's yes stands against a later `ask`. But the frozen evaluator may have missed a rule, so a run that it
--   judged is withdrawn if a rule now applies whose approvers have had no say.


-- Internal ----------------------------------------------------------------------------------------------------

-- Whether the policy may judge a run otherwise than it did. Most runs meet the policy under which they were asked.
create or replace function agents.needs_recheck(p_run agents.team_runs)
returns boolean language sql stable as $$
    select p_run.rejudge is not null or p_run.policy_versions is distinct from agents.policy_versions(p_run)
$$;

-- Does the parts of `agents.recheck` that must come before a run is locked. That is safe, since a queued run's inputs
-- never change. It runs the frozen evaluator, which is too slow to run under that lock, and adds its judgment to
-- `judgments`. It also locks the budgets. An ask holds a budget while it waits for its workflow run, so a claim that
-- took them in the other order could deadlock. Without `p_may_wait`, `is_ready` is false if a budget is locked. Guarded
-- by `a_decision_does_not_wait_while_the_claim_of_a_sibling_is_being_judged` and
-- `a_claim_that_waits_for_a_budget_holds_no_workflow_run`.
create or replace function agents.prepare_recheck(
    p_run agents.team_runs, inout judgments jsonb, p_may_wait boolean, out is_ready boolean)
language plpgsql as $$
declare
    v_policy record;
    v_judgment jsonb;
    v_budget_id uuid;
begin
    is_ready := true;
    if p_run.status <> 'queued' or (p_run.decided_at is not null and judgments is not null) then
        return;
    elsif not agents.needs_recheck(p_run) then
        return;
    end if;
    v_policy := agents.combine_layers(p_run, p_draft => null);
    v_judgment := agents.judgment(p_run, v_policy, p_run.id::text, judgments);
    judgments := coalesce(
        judgments, jsonb_build_object(agents.judgment_key(p_run, v_policy, p_run.id::text), v_judgment));
    for v_budget_id in
        select agents.budget_id(finding, p_trial_id => null)
        from unnest(agents.findings(coalesce(v_judgment, '{"matches": []}'), v_policy.layer_ids, false)) as finding
        where finding ? 'budget' and p_run.decided_at is null order by 1
    loop
        is_ready := agents.lock_budget(v_budget_id, p_may_wait);
        exit when not is_ready;
    end loop;
end
$$;

-- Checks a locked, queued run. It is null if the run may start, {withdrawn: reason} if it has withdrawn the run, and
-- {unjudged} if the API must judge it first.
create or replace function agents.recheck(p_run agents.team_runs, p_judgments jsonb)
returns jsonb language plpgsql as $$
declare
    v_policy record;
    v_judgment jsonb;
    v_findings jsonb[];
    v_missed jsonb;
    v_now agents.team_runs;
begin
    if not agents.needs_recheck(p_run) then
        return null;
    end if;
    v_policy := agents.combine_layers(p_run, p_draft => null);
    v_judgment := agents.judgment(p_run, v_policy, p_run.id::text, p_judgments);
    if v_judgment is null then
        return agents.unjudged(p_run, v_policy, p_run.id::text);
    end if;
    v_findings := agents.findings(v_judgment, v_policy.layer_ids, p_observes => false);

    -- A `deny` in doubt sends a new request to a person, so it stops this run only if no person has decided on it.
    if agents.denies(v_findings[1]) or (v_findings[1] ->> 'then' = 'deny' and p_run.decided_at is null) then
        return agents.withdraw_at_claim(
            p_run, v_findings[:1], jsonb_build_object('denied_by_rule', v_findings[1] -> 'name'),
            concat('the ', agents.rule_called(v_findings[1]),
                case when agents.denies(v_findings[1]) then ' now denies it' else ' may now deny it' end,
                ': ' || (v_findings[1] ->> 'reason')));
    elsif p_run.decided_at is not null then
        select finding into v_missed from unnest(v_findings) as finding
        where p_run.rejudge = 'frozen' and agents.names_unasked_approvers(finding, p_run);
        return case when found then agents.withdraw_at_claim(
            p_run, array[v_missed], '{"withdrawal_cause": "now_gated"}',
            concat('the ', agents.rule_called(v_missed), ' applies, and its approvers were not asked')) end;
    end if;

    p_run.steps := v_judgment -> 'steps';
    v_now := agents.judge(p_run, v_policy, v_findings, p_charges => true, p_claimed_at => clock_timestamp());
    if v_now.status = 'queued' or (
        p_run.standing_approval_id is not null
        and agents.covering_grant(agents.fix_deadline_and_voters(v_now), p_run.standing_approval_id) is not null)
    then
        return null;
    end if;
    return agents.withdraw_at_claim(
        p_run, array(select jsonb_path_query(v_now.rules, '$[*] ? (@."then" != "allow" || @.budget != "within")')),
        '{"withdrawal_cause": "now_gated"}', 'it now needs a person, so ask again. ' || v_now.gate_explanation);
end
$$;

-- Whether a finding needs several people or a group, and was not among those on which the run was decided.
create or replace function agents.names_unasked_approvers(p_finding jsonb, p_run agents.team_runs)
returns boolean language sql stable as $$
    select p_finding @? '$ ? (@.quorum > 1 || exists(@.group_id))'
        and not coalesce(p_run.rules, '[]') || coalesce(p_run.later_rules, '[]')
            @> jsonb_build_array(jsonb_build_object('layer', p_finding -> 'layer', 'name', p_finding -> 'name'))
$$;

create or replace function agents.withdraw_at_claim(
    p_run agents.team_runs, p_findings jsonb[], p_facts jsonb, p_reason text)
returns jsonb language plpgsql as $$
begin
    update agents.team_runs set later_rules = coalesce(later_rules, '[]') || agents.later_findings(p_findings, 'claim')
    where id = p_run.id and cardinality(p_findings) > 0;
    perform agents.withdraw(array[p_run.id], agents.withdrawal_facts(p_reason, p_facts));
    return jsonb_build_object('withdrawn', p_reason);
end
$$;
