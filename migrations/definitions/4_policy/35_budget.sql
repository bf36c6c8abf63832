-- Budgets: how much an `allow` may let through in a sliding window.
--
-- A budget is known by its layer, its rule's name and the field that it sums, so it keeps its count when its tests,
-- `max` or `hours` change. Nothing is given back, since a run that failed may still have spent.


-- Internal ---------------------------------------------------------------------------------------------------

create or replace function agents.id_from(p_parts jsonb)
returns uuid language sql stable as $$
    select left(encode(sha256(convert_to(p_parts::text, 'UTF8')), 'hex'), 32)::uuid
$$;

-- Checks a rule's `budget`, and gives it as {id, max, hours, sum, path}.
create or replace function agents.compile_budget(p_where text, p_layer_id uuid, p_name text, p_budget jsonb)
returns jsonb language plpgsql strict as $$
declare
    v_sum text := p_budget ->> 'sum';
    v_problem text;
begin
    v_problem := case
        when jsonb_typeof(p_budget) <> 'object' then ' must be an object with max and hours'
        when p_budget - '{sum,max,hours}'::text[] <> '{}' then format(
            '.%s is not a key of a budget; the keys are sum, max and hours',
            (select left(min(key collate "C"), 100)
             from jsonb_object_keys(p_budget - '{sum,max,hours}'::text[]) as key))
        when (agents.number_in(p_budget -> 'max') >= 0 and length(p_budget ->> 'max') <= 40) is not true then
            '.max must be a number, not negative, of up to 40 digits'
        when v_sum is null and agents.number_in(p_budget -> 'max') % 1 <> 0 then
            '.max must be a whole number, since without sum it counts requests'
        when not p_budget @? 'strict $ ? (@.hours.type() == "number" && @.hours > 0 && @.hours <= 8784)' then
            '.hours must be a number above 0 and at most 8784 (a year)'
        when p_budget ? 'sum' and (v_sum ~ '^(inputs|context)\.') is not true then
            '.sum must be a field of inputs or context, such as inputs.cents'
    end;
    if v_problem is not null then
        perform agents.refuse_value(p_where || v_problem);
    end if;
    return p_budget || jsonb_build_object(
        'id', agents.id_from(jsonb_build_array(p_layer_id, p_name, v_sum)),
        'path', case when v_sum is not null then agents.field_path(p_where || '.sum', v_sum, false) end);
end
$$;

-- What a request would take from a budget. Null when an amount is missing, negative or no number.
create or replace function agents.amount_of(p_budget jsonb, p_facts jsonb)
returns numeric language plpgsql immutable as $$
begin
    if not p_budget ? 'path' then
        return 1;
    end if;
    return (
        select case when bool_and(gaps = '{}' and (amount >= 0) is true) then sum(amount) end
        from agents.values_at(p_facts, array(select jsonb_array_elements_text(p_budget -> 'path'))),
             unnest(items) as item, agents.number_in(item) as amount);
end
$$;

-- Locks each budget in these findings until the transaction ends, and puts `within`, `spent` or `no_amount` in its
-- place. `charges` is what to store if the request passes. A trial has budgets of its own, in every layer.
create or replace function agents.weigh_budgets(
    inout findings jsonb[], p_run agents.team_runs, p_facts jsonb, p_trial_id uuid,
    out charges agents.budget_charges[])
language plpgsql set enable_seqscan = off set enable_sort = off set jit = off as $$
declare
    v_place integer;
    v_budget jsonb;
    v_charge agents.budget_charges;
    v_last agents.budget_charges;
    v_used numeric;
begin
    for v_place, v_budget in
        select place, finding -> 'budget' from unnest(findings) with ordinality as f (finding, place)
        where finding ? 'budget' order by (finding -> 'budget' ->> 'id')::uuid
    loop
        v_charge.budget_id := case when p_trial_id is null then (v_budget ->> 'id')::uuid
                                   else agents.id_from(jsonb_build_array(p_trial_id, v_budget -> 'id')) end;
        v_charge.team_run_id := p_run.id;
        v_charge.amount := agents.amount_of(v_budget, p_facts);
        perform pg_advisory_xact_lock(uuid_hash_extended(v_charge.budget_id, 0));

        select * into v_last from agents.budget_charges where budget_id = v_charge.budget_id
        order by charged_at desc limit 1;
        -- Charges must stand in the order of their totals, even if this request began first or the clock went back.
        v_charge.charged_at := greatest(p_run.created_at, v_last.charged_at + interval '1 microsecond');
        v_charge.total_before := coalesce(v_last.total_before + v_last.amount, 0);
        select v_charge.total_before - total_before into v_used from agents.budget_charges
        where budget_id = v_charge.budget_id
          and charged_at > v_charge.charged_at - round((v_budget -> 'hours')::numeric, 12) * interval '1 hour'
        order by charged_at limit 1;

        charges := charges || v_charge;
        findings[v_place] := findings[v_place] || jsonb_build_object('budget', case
            when v_charge.amount is null then 'no_amount'
            when v_charge.amount > agents.number_in(v_budget -> 'max') - coalesce(v_used, 0) then 'spent'
            else 'within' end);
    end loop;
end
$$;
