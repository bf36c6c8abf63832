-- Budgets: how much an `allow` may let through in a sliding window.
--
-- A budget is known by its layer, its rule's name and the field that it sums, so it keeps its count when its tests,
-- `max` or `hours` change. With `per`, each value of that field has a budget of its own. Nothing is given back, since a
-- run that failed may still have spent.


-- Internal ---------------------------------------------------------------------------------------------------

-- A trial has budgets of its own, in every layer, and so has a rule that is only observed.
create or replace function agents.budget_id(p_finding jsonb, p_trial_id uuid)
returns uuid language plpgsql stable as $$
declare
    v_budget jsonb := p_finding -> 'budget';
    v_id uuid := agents.id_from(jsonb_build_array(v_budget -> 'layer_id', p_finding -> 'name', v_budget -> 'sum'));
begin
    if v_budget ? 'per' or p_trial_id is not null or agents.is_observed(p_finding) then
        return agents.id_from(jsonb_build_array(
            v_id, v_budget -> 'per', v_budget #> '{charge,per}', p_trial_id, agents.is_observed(p_finding)));
    end if;
    return v_id;
end
$$;

-- Locks a budget until the transaction ends. It is false only without `p_may_wait`, if another call holds the lock.
create or replace function agents.lock_budget(p_id uuid, p_may_wait boolean)
returns boolean language plpgsql as $$
begin
    if not p_may_wait then
        return pg_try_advisory_xact_lock(uuid_hash_extended(p_id, 0));
    end if;
    perform pg_advisory_xact_lock(uuid_hash_extended(p_id, 0));
    return true;
end
$$;

-- Locks each budget in these findings until the transaction ends, and puts `within`, `spent` or `no_amount` in its
-- place, with its `usage`. The locks are taken in the order of their ids, so two asks cannot deadlock. Guarded by
-- `a_budget_per_value_is_exact_under_races`.
--
-- `charges` holds what to store if the request passes, each at the place of its finding. `lapses_at` is when the first
-- of them would leave its window. `p_claimed_at` is null for an ask. At a claim, a budget that has charged the request
-- within its window does not charge it again, but that charge must fit the budget's `max` of today.
create or replace function agents.weigh_budgets(
    inout findings jsonb[], p_run agents.team_runs, p_trial_id uuid, p_claimed_at timestamptz,
    out charges agents.budget_charges[], out lapses_at timestamptz)
language plpgsql set enable_seqscan = off set enable_sort = off set jit = off as $$
declare
    v_place integer;
    v_budget jsonb;
    v_window interval;
    v_charge agents.budget_charges;
    v_own agents.budget_charges;
    v_last agents.budget_charges;
    v_oldest agents.budget_charges;
    v_used numeric;
    v_left numeric;
begin
    for v_place, v_budget, v_charge.budget_id in
        select place, finding -> 'budget', agents.budget_id(finding, p_trial_id)
        from unnest(findings) with ordinality as f (finding, place) where finding ? 'budget' order by 3
    loop
        select sum(amount::numeric) into v_charge.amount
        from jsonb_array_elements_text(v_budget #> '{charge,amounts}') as amount;
        if v_charge.amount is null then
            findings[v_place] := findings[v_place] || '{"budget": "no_amount"}';
            continue;
        end if;
        -- No other call sees a trial's budgets, and a lock for each value of a replay could fill Postgres's lock table.
        -- Guarded by `a_replay_takes_no_lock_for_each_value`.
        if p_trial_id is null then
            perform agents.lock_budget(v_charge.budget_id, p_may_wait => true);
        end if;
        v_window := round((v_budget -> 'hours')::numeric, 12) * interval '1 hour';
        if p_claimed_at is not null then
            select * into v_own from agents.budget_charges
            where budget_id = v_charge.budget_id and charged_at >= greatest(p_run.created_at, p_claimed_at - v_window)
              and team_run_id = p_run.id
            order by charged_at limit 1;
        end if;
        if v_own.budget_id is not null then
            v_charge := v_own;
        else
            select * into v_last from agents.budget_charges where budget_id = v_charge.budget_id
            order by charged_at desc limit 1;
            -- Charges must stand in the order of their totals, even if this request began first or the clock went back.
            v_charge.charged_at := greatest(
                p_run.created_at, p_claimed_at, v_last.charged_at + interval '1 microsecond');
            v_charge.total_before := coalesce(v_last.total_before + v_last.amount, 0);
            v_charge.team_run_id := p_run.id;
            v_charge.is_per_value := v_budget ? 'per';
            charges[v_place] := v_charge;
        end if;

        select * into v_oldest from agents.budget_charges
        where budget_id = v_charge.budget_id and charged_at > v_charge.charged_at - v_window
        order by charged_at limit 1;
        v_used := coalesce(v_charge.total_before - v_oldest.total_before, 0);
        v_left := (v_budget ->> 'max')::numeric - v_used;

        if not agents.is_observed(findings[v_place]) then
            lapses_at := least(lapses_at, v_charge.charged_at + v_window);
        end if;
        findings[v_place] := findings[v_place] || jsonb_build_object(
            'budget', case when v_charge.amount > v_left then 'spent' else 'within' end,
            -- An amount can have thousands of decimals, and every request would repeat them.
            'usage', jsonb_build_object(
                'used', trim_scale(round(v_used, 40)), 'left', trim_scale(round(greatest(v_left, 0), 40)),
                'frees_at', v_oldest.charged_at + v_window));
    end loop;
end
$$;

-- The first of these findings whose budget does not let the request through.
create or replace function agents.overrun_in(p_rules jsonb)
returns jsonb language sql immutable as $$
    select jsonb_path_query_first(p_rules, '$[*] ? (@.budget != "within")')
$$;
