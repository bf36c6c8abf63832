-- Aggregates: what analytics counts in a stretch of time, in a form that can be added up exactly.
--
-- An overdue request counts as timed out and a lapsed yes as withdrawn, swept or not. What a rule denied counts as
-- rejected.


-- Internal ----------------------------------------------------------------------------------------------------

-- The aggregates of the requests made from `p_from` and before `p_until`: in all, and by gate, workflow, day and each
-- rule that held one back. The key of an observed rule is what it would have done, a space, and its name. With `p_ids`
-- only those requests count.
create or replace function agents.aggregates_between(
    p_ai_lenser_id uuid, p_from timestamptz, p_until timestamptz, p_hours numeric, p_reach agents.reach,
    p_ids uuid[] default null)
returns table (
    grouped_by text, key text, outcome text, requests bigint, oldest timestamptz, seconds float8[], clicks bigint)
language sql stable as $$
    with requests as materialized (
        select gate_kind collate "C" as gate_kind, workflow_id, (created_at at time zone 'UTC')::date as day,
               created_at, date_part('epoch', decided_at - created_at) as seconds,
               case when status = 'blocked' and agents.deadline(r, p_hours) <= statement_timestamp() then 'timed_out'
                    when agents.claim_by(r) <= statement_timestamp() then 'withdrawn'
                    when approval_status <> 'approved' then approval_status
                    when standing_approval_id is not null then 'approved_ahead'
                    when modified_inputs is not null then 'modified'
                    else 'approved'
               end collate "C" as outcome,
               case when decided_at is null then 0
                    when not agents.takes_votes(r) then 1
                    else coalesce(jsonb_array_length(metadata -> 'approved_by_lenser_ids'), 1)
               end as clicks,
               jsonb_path_query_array(rules, '$[*] ? (@."then" != "allow" || @.budget != "within").name') as held_by,
               observed_rules
        from agents.team_runs r
        where ai_lenser_id = p_ai_lenser_id and created_at >= p_from and created_at < p_until
          and agents.is_within(r, p_reach) and (p_ids is null or id = any (p_ids))
    )
    select case grouping(gate_kind, workflow_id, day)
               when 3 then 'gate' when 5 then 'workflow' when 6 then 'day' else 'total' end,
           coalesce(gate_kind, workflow_id::text, to_char(day, 'YYYY-MM-DD')),
           outcome, count(*), min(created_at), array_agg(seconds order by seconds) filter (where seconds is not null),
           sum(clicks)
    from requests
    group by outcome, grouping sets ((), (gate_kind), (workflow_id), (day))
    union all
    select 'rule', name,
           outcome, count(*), min(created_at), array_agg(seconds order by seconds) filter (where seconds is not null),
           sum(clicks)
    from requests, lateral (select distinct jsonb_array_elements_text(held_by) collate "C") as rules (name)
    where held_by <> '[]'
    group by outcome, name
    union all
    select 'observed', key, outcome, count(*), min(created_at), null, sum(clicks)
    from requests, lateral (
        select distinct ((finding ->> 'would') || ' ' || (finding ->> 'name')) collate "C"
        from jsonb_array_elements(observed_rules) as finding) as observed (key)
    where observed_rules is not null
    group by outcome, key
$$;

-- Unlike `unnest` in a FROM, it does not copy them.
create or replace function agents.each_list(p_lists agents.sorted[])
returns table (items float8[]) language sql immutable as $$
    select (unnest(p_lists)).items
$$;

-- What `percentile_cont` gives for all the items of these lists, without sorting them together. Each round cuts every
-- list at a likely answer, by binary search, and keeps the side that holds the two items that are needed.
create or replace function agents.percentile(p_lists agents.sorted[], p_fraction float8)
returns float8 language plpgsql immutable strict as $$
declare
    v_count bigint := (select sum(cardinality(items)) from agents.each_list(p_lists));
    v_rank bigint := floor(p_fraction * (v_count - 1));  -- how many of the items that are left come before the two
    v_part float8 := p_fraction * (v_count - 1) - v_rank;
    v_pivot float8;
    v_below bigint;
    v_up_to bigint;
    v_two float8[];
begin
    for v_round in 1 .. 20 loop
        exit when v_count <= 500 or cardinality(p_lists) = 1;
        select percentile_disc(0.5) within group (order by items[1 + v_rank * cardinality(items) / v_count])
        into v_pivot from agents.each_list(p_lists) where items <> '{}';
        -- The items are whole microseconds.
        select sum(width_bucket(v_pivot - 5e-7, items)), sum(width_bucket(v_pivot, items)) into v_below, v_up_to
        from agents.each_list(p_lists);

        if v_below <= v_rank and v_rank + 1 < v_up_to then
            return v_pivot;
        elsif v_rank + 1 < v_below then
            p_lists := array(select row(items[:width_bucket(v_pivot - 5e-7, items)])::agents.sorted
                             from agents.each_list(p_lists));
            v_count := v_below;
        elsif v_up_to <= v_rank then
            p_lists := array(select row(items[width_bucket(v_pivot, items) + 1:])::agents.sorted
                             from agents.each_list(p_lists));
            v_count := v_count - v_up_to;
            v_rank := v_rank - v_up_to;
        else
            -- One of the two is the pivot, and the other its neighbour.
            select case when v_rank < v_below then array[max(items[width_bucket(v_pivot - 5e-7, items)]), v_pivot]
                        else array[v_pivot, min(items[width_bucket(v_pivot, items) + 1])] end
            into v_two from agents.each_list(p_lists);
            exit;
        end if;
    end loop;

    if cardinality(p_lists) = 1 then
        v_two := (p_lists[1]).items[v_rank + 1 : v_rank + 2];
    elsif v_two is null then
        v_two := array(select unnest(items) from agents.each_list(p_lists) order by 1 offset v_rank limit 2);
    end if;
    return v_two[1] + v_part * (coalesce(v_two[2], v_two[1]) - v_two[1]);
end
$$;
