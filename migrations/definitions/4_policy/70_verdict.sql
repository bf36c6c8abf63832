-- The verdict: who is gated.
--
-- A policy has three layers: the workspace, the assignment and the schedule. `agents.combine_layers` makes one of them.
-- `agents.judge` takes that and the findings of their rules, and gives the first reason that holds.
-- - No policy removes a mandatory gate. An `allow` only does what `requiresApproval: false` would in its layer.
-- - Doubt gates: a missing fact, a cost that is no plain amount, a kind that is two edits from a gate's and that
--   no `allow` names, or an `ask` or `deny` that may apply.
-- - How a run was triggered is never read.


-- Internal ---------------------------------------------------------------------------------------------------

-- Gives a request its state, the reason for it, who must agree and how long they have. `p_policy` is what
-- `agents.combine_layers` made of its layers. With `p_charges`, a request that passes is charged to its budgets.
-- `p_claimed_at` is set when a request is judged again at its claim.
create or replace function agents.judge(
    p_run agents.team_runs, p_policy record, p_findings jsonb[], p_charges boolean,
    p_claimed_at timestamptz default null)
returns agents.team_runs language plpgsql as $$
declare
    v_findings jsonb[] := p_findings;
    v_budgets record;
    v_charges agents.budget_charges[];
    v_lapses_at timestamptz;
    v_observed record;
    v_verdict record;
    v_needs record;
begin
    p_run.policy_versions := p_policy.versions;
    p_run.rules := null;
    p_run.observed_rules := null;
    if cardinality(v_findings) > 0 then
        if to_jsonb(v_findings) @? '$[*].budget' then
            v_budgets := agents.weigh_budgets(v_findings, p_run, p_policy.trial_id, p_claimed_at);
            v_findings := v_budgets.findings;
            v_charges := v_budgets.charges;
            v_lapses_at := v_budgets.lapses_at;
        end if;
        if to_jsonb(v_findings) @? '$[*] ? (@.observe == true)' then
            v_observed := agents.set_observed_apart(v_findings, v_charges, p_run, p_policy, p_charges);
            v_findings := v_observed.findings;
            v_charges := v_observed.charges;
            p_run.observed_rules := agents.kept_findings(v_observed.observed);
        end if;
        p_run.rules := agents.kept_findings(v_findings);
    end if;

    v_verdict := agents.first_reason(p_run, p_policy);
    p_run.gate_reason := v_verdict.reason;
    p_run.gate_layer := v_verdict.layer;
    p_run.gate_explanation := v_verdict.explanation;
    p_run.quorum := p_policy.quorum;
    p_run.demands := null;
    p_run.own_approver := null;
    p_run.timeout_minutes := p_policy.timeout_minutes;
    p_run.valid_minutes := p_policy.valid_minutes;
    p_run.max_pending := p_policy.max_pending;
    p_run.barred := case when p_policy.prevents_self_approval then p_run.on_behalf_of end;

    if agents.denies(v_findings[1]) then
        p_run.approval_status := 'rejected';
        p_run.status := 'failed';
    elsif v_verdict.reason = 'not_gated' then
        p_run.approval_status := 'not_required';
        p_run.status := 'queued';
        if p_charges and v_charges is not null then
            insert into agents.budget_charges select * from unnest(v_charges) where budget_id is not null;
            p_run.lapses_at := v_lapses_at;
        end if;
    else
        p_run.approval_status := 'pending';
        p_run.status := 'blocked';
        if p_policy.remind_minutes <> '[]' then
            p_run.remind_minutes := array(select jsonb_array_elements(p_policy.remind_minutes)::numeric);
        end if;
        if p_run.rules @? '$[*].quorum' then
            v_needs := agents.demands_of(v_findings);
            p_run.quorum := greatest(p_run.quorum, v_needs.quorum);
            p_run.demands := v_needs.demands;
        end if;
        p_run.needs_owner := agents.is_at_a_mandatory_gate(p_run, p_policy);
        if p_policy.approves_own and p_run.demands is null and p_policy.prevents_self_approval is not true then
            p_run.own_approver := (select on_behalf_of from agents.tokens where id = p_run.agent_token_id);
        end if;
    end if;
    return p_run;
end
$$;

-- The reason does not always tell, because a graver one may come first. A misspelling of a gate counts as the gate.
create or replace function agents.is_at_a_mandatory_gate(p_run agents.team_runs, p_policy record)
returns boolean language plpgsql stable as $$
declare
    v_key text := agents.kind_key(p_run.gate_kind);
begin
    if not agents.cost_is_within(p_run.context, p_policy.spending_limit) then
        return true;
    elsif v_key = any (agents.mandatory_gates()) then
        return not agents.gate_lets_pass(v_key, p_run.context, p_policy.spending_limit);
    elsif not exists (
        select from unnest(agents.mandatory_gates()) as gate where agents.resembles(p_run.gate_kind, gate))
    then
        return false;
    end if;
    return not agents.is_named_by_an_allow(p_policy.layer_ids, p_run.gate_kind);
end
$$;

-- Takes the findings of rules with `observe` out of `findings`, and their charges out of `charges`. Each goes into
-- `observed`, with what the policy `would` make of the request if that one rule were enforced. If it would pass, the
-- rule's own budget is charged, so that it runs out when an enforced one would.
create or replace function agents.set_observed_apart(
    inout findings jsonb[], inout charges agents.budget_charges[], p_run agents.team_runs, p_policy record,
    p_charges boolean, out observed jsonb[])
language plpgsql as $$
declare
    v_all jsonb[] := findings;
    v_gravest jsonb[];
begin
    findings := array(select finding from unnest(v_all) as finding where not agents.is_observed(finding));
    -- Only these three of the enforced findings can be the reason, so no more are sorted for each observed rule.
    v_gravest := array_remove(array[
        findings[1], agents.overrun_in(to_jsonb(findings)), agents.sure_allow_in(to_jsonb(findings))], null);
    for v_place in 1 .. cardinality(v_all) loop
        continue when not agents.is_observed(v_all[v_place]);
        p_run.rules := to_jsonb(agents.gravest_first(v_gravest || v_all[v_place]));
        p_run.gate_reason := (agents.first_reason(p_run, p_policy)).reason;
        observed := observed || (v_all[v_place] - 'observe' || jsonb_build_object('would', agents.outcome(p_run)));
        if (charges[v_place]).budget_id is not null then
            insert into agents.budget_charges select (charges[v_place]).*
            where p_charges and agents.outcome(p_run) = 'allow';
            charges[v_place] := null;
        end if;
    end loop;
end
$$;

create or replace function agents.sure_allow_in(p_rules jsonb)
returns jsonb language sql immutable as $$
    select jsonb_path_query_first(p_rules, '$[*] ? (@."then" == "allow" && @.in_doubt == false)')
$$;

-- What the policy made of a request, whatever became of it since: `allow`, `ask` or `deny`.
create or replace function agents.outcome(p_run agents.team_runs)
returns text language sql immutable as $$
    select case when agents.denies(p_run.rules -> 0) then 'deny'
                when p_run.gate_reason = 'not_gated' then 'allow'
                else 'ask' end
$$;

-- Released clients know only these reasons, so a rule that holds a request back gives `policy_gate`. The overrun
-- comes before the gates because `agents.covering_grant` goes by the reason. No explanation quotes a value.
create or replace function agents.first_reason(
    p_run agents.team_runs, p_policy record, out reason text, out layer text, out explanation text)
language plpgsql stable as $$
declare
    v_limit numeric := p_policy.spending_limit;
    v_gates jsonb := p_policy.gates;
    v_stated_in text := p_policy.requires_approval_layer;
    v_key text := agents.kind_key(p_run.gate_kind);
    v_gravest jsonb := p_run.rules -> 0;
    v_overrun jsonb := agents.overrun_in(p_run.rules);
    v_allow jsonb := agents.sure_allow_in(p_run.rules);
    v_gating_layer text := case when v_gates <> '{}' then agents.layer_that_gates(v_gates, v_key) end;
    v_outranked text;
    v_similar text;
begin
    if array_position(agents.layer_names(), v_allow ->> 'layer') < array_position(agents.layer_names(), v_stated_in)
    then
        v_outranked := v_allow ->> 'layer';
        v_allow := null;
    end if;

    reason := 'policy_gate';
    if agents.denies(v_gravest) then
        layer := v_gravest ->> 'layer';
        explanation := format('The %s %s denies it.', layer, agents.rule_called(v_gravest));
    elsif not agents.cost_is_within(p_run.context, v_limit) then
        reason := 'spending_limit';
        layer := 'workspace';
        explanation := format('The projected cost is not within the spending limit of %s credits.', v_limit);
    elsif v_key = any (agents.mandatory_gates()) and not agents.gate_lets_pass(v_key, p_run.context, v_limit) then
        reason := 'mandatory_gate';
        layer := 'default';
        explanation := format('%s is a mandatory gate.', v_key);
    elsif v_gating_layer is not null then
        layer := v_gating_layer;
        explanation := format('The %s policy lists %s as a gate.', layer, coalesce(p_run.gate_kind, '*'));
    elsif v_gravest ->> 'then' <> 'allow' and v_gravest -> 'in_doubt' = 'true'
        and p_run.steps @? '$[*] ? (@.kind == "unclear")'
    then
        -- Every rule for steps may apply to such a step, so the name of the first would only mislead.
        layer := v_gravest ->> 'layer';
        explanation := 'A part of it is not understood, so a person decides.';
    elsif v_gravest ->> 'then' <> 'allow' then
        layer := v_gravest ->> 'layer';
        explanation := format('The %s %s %s.', layer, agents.rule_called(v_gravest),
            case v_gravest -> 'in_doubt' when 'true' then 'may apply, so a person decides'
                                         else 'asks for approval' end);
    elsif v_overrun is not null then
        layer := v_overrun ->> 'layer';
        explanation := format(case v_overrun ->> 'budget'
            when 'spent' then 'It would go over the budget of the %s %s.'
            else 'It lacks a value that the budget of the %s %s needs.' end,
            layer, agents.rule_called(v_overrun));
    elsif p_run.metadata ? 'needs_person' then
        reason := 'requires_approval';
        layer := 'default';
        explanation := 'The agent asked that a person decide, whatever the policy allows.';
    elsif p_policy.requires_approval and v_allow is null then
        reason := 'requires_approval';
        layer := v_stated_in;
        explanation := case
            when v_outranked is not null
                then format('The %s policy requires approval, and no %s rule can lift that.', layer, v_outranked)
            when p_policy.has_rules then 'No rule allows it, so a person decides.'
            else format('The %s policy requires approval for every request.', layer) end;
    else
        select gate into v_similar
        from unnest(agents.mandatory_gates() || array(select jsonb_object_keys(v_gates))) as gate
        where gate <> p_run.gate_kind and strpos(gate, '*') = 0
          and (agents.within_edits(p_run.gate_kind, gate, 2)
               or (v_key <> p_run.gate_kind and agents.within_edits(v_key, gate, 2)))
        limit 1;
        if found and not agents.is_named_by_an_allow(p_policy.layer_ids, p_run.gate_kind) then
            reason := 'similar_to_gate';
            layer := coalesce(v_gates ->> v_similar, 'default');
            explanation := format('Its kind looks like a misspelling of the gate %s.', v_similar);
        else
            reason := 'not_gated';
            layer := coalesce(v_allow ->> 'layer', v_stated_in);
            explanation := case
                when v_allow is null then format('The %s policy does not require approval, and no gate applies.', layer)
                when p_run.steps @? '$[*] ? (@.rule != $[0].rule)' then 'Each of its steps is allowed by a rule.'
                else format('The %s %s allows it.', layer, agents.rule_called(v_allow)) end;
        end if;
    end if;
end
$$;

-- Makes one policy of a request's three layers. The most specific says whether approval is required, how long it may
-- take and when to remind. Gates and rules add up, and of everything else the strictest holds. `p_draft` stands
-- in for one layer: see `agents.stage_draft`.
create or replace function agents.combine_layers(
    p_run agents.team_runs, p_draft jsonb,
    out requires_approval boolean, out requires_approval_layer text,
    out gates jsonb, -- {kind: the layer that lists it}, with each kind also under its key
    out has_rules boolean, out layer_ids uuid[], out versions jsonb, out spending_limit numeric,
    out timeout_minutes integer, out remind_minutes jsonb, out quorum integer,
    out valid_minutes integer, out max_pending integer, out max_per_minute integer,
    out prevents_self_approval boolean, out approves_own boolean, out trial_id uuid)
language plpgsql stable as $$
declare
    v_layer text;
    v_policy jsonb;
    v_version uuid;
begin
    requires_approval := true;
    requires_approval_layer := 'default';
    gates := '{}';
    has_rules := false;
    layer_ids := agents.layer_ids(p_run);
    versions := '{}';
    quorum := 1;
    trial_id := p_draft ->> 'layer_id';
    for v_depth in 1 .. 3 loop
        continue when layer_ids[v_depth] is null;
        v_layer := (agents.layer_names())[v_depth];
        -- Appending nothing unpacks a large policy once, and not for each key that is read.
        if layer_ids[v_depth] = (p_draft ->> 'replaces')::uuid then
            layer_ids[v_depth] := p_draft ->> 'layer_id';
            v_policy := p_draft -> 'approval_policy';
            v_version := p_draft ->> 'version';
            spending_limit := coalesce((p_draft ->> 'spending_limit')::numeric, spending_limit);
        elsif v_layer = 'workspace' then
            select outline || '{}', policy_version, spending_limit_credits
            into strict v_policy, v_version, spending_limit
            from agents.policies where ai_lenser_id = p_run.ai_lenser_id;
        elsif v_layer = 'assignment' then
            select approval_policy || '{}', policy_version into strict v_policy, v_version
            from agents.workflow_assignments where id = p_run.workflow_assignment_id;
        else
            select approval_policy || '{}', policy_version into strict v_policy, v_version
            from agents.schedules where id = p_run.schedule_id;
        end if;
        versions := versions || jsonb_build_object(v_layer, v_version);

        if v_policy ? 'requiresApproval' then
            requires_approval := v_policy -> 'requiresApproval';
            requires_approval_layer := v_layer;
        end if;
        if v_policy -> 'gates' <> '[]' then
            select gates || jsonb_object_agg(form, v_layer) into gates
            from jsonb_array_elements_text(v_policy -> 'gates') as kind,
                 unnest(array[agents.normal_kind(kind), agents.kind_key(kind)]) as form;
        end if;
        has_rules := has_rules or v_policy ? 'rules';
        timeout_minutes := coalesce((v_policy ->> 'timeoutMinutes')::numeric, timeout_minutes);
        remind_minutes := coalesce(v_policy -> 'remindMinutes', remind_minutes);
        quorum := greatest((v_policy ->> 'quorum')::numeric, quorum);
        valid_minutes := least((v_policy ->> 'validMinutes')::numeric, valid_minutes);
        max_pending := least((v_policy ->> 'maxPending')::numeric, max_pending);
        max_per_minute := least((v_policy ->> 'maxPerMinute')::numeric, max_per_minute);
        prevents_self_approval := prevents_self_approval or v_policy @> '{"preventSelfApproval": true}';
        approves_own := least((v_policy ->> 'approveOwn')::boolean, approves_own);
    end loop;
end
$$;

-- Fixes a judged request's deadline, and the people whose yes can count.
create or replace function agents.fix_deadline_and_voters(p_run agents.team_runs)
returns agents.team_runs language plpgsql stable as $$
begin
    p_run.policy_deadline := p_run.created_at + p_run.timeout_minutes * interval '1 minute';
    if p_run.demands is not null then
        p_run.group_ids := array(select jsonb_object_keys(p_run.demands)::uuid);
        p_run.has_votes := true;
    end if;
    if p_run.quorum > 1 and p_run.demands is null and p_run.quorum > agents.count_voters(p_run.ai_lenser_id, null) then
        -- Only a settings file can ask for more people than there are. The request waits for them to join.
        p_run.roster_at := 'infinity';
    elsif agents.takes_votes(p_run) then
        p_run.roster_at := agents.last_joined_at(p_run.ai_lenser_id);
    end if;
    return p_run;
end
$$;
