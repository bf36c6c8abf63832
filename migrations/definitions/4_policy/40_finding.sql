-- Findings: which rules apply to a request.
--
-- A rule applies when no test of it plainly fails and one of its fields is present. It is in doubt unless every test
-- holds. Each rule that applies gives a finding, which the request keeps:
--
--   {name, layer, stage, then, in_doubt, reason, approvers, group_id, quorum, budget, values: [{field, state, value}]}
--
-- The values are inputs, so they go into no sentence, notice or list. `agents.judge` says what the findings add up to.


-- Internal ---------------------------------------------------------------------------------------------------

create or replace function agents.layer_names()
returns text[] language sql immutable as $$
    select array['workspace', 'assignment', 'schedule']
$$;

create or replace function agents.layer_ids(p_run agents.team_runs)
returns uuid[] language sql immutable as $$
    select array[p_run.ai_lenser_id, p_run.workflow_assignment_id, p_run.schedule_id]
$$;

-- The findings for a request: `deny`, then `ask`, then `allow`, each with the sure ones and the most specific layer
-- first.
create or replace function agents.apply_rules(p_layer_ids uuid[], p_facts jsonb)
returns jsonb[] language plpgsql set plan_cache_mode = force_generic_plan set jit = off as $$
declare
    v_deadline timestamptz := clock_timestamp() + interval '3 seconds';
    v_kind text := p_facts ->> 'kind_key';
    v_words bytea := agents.words_of(p_facts::text);
    v_rule record;
    v_condition agents.condition;
    v_value jsonb;
    v_tried record;
    v_seen jsonb;
    v_findings jsonb[] := '{}';
    -- Each field is looked up once. The values of `v_fields[n]` follow `v_values[v_ends[n]]`.
    v_fields text[] := '{}';
    v_ends integer[] := '{0}';
    v_values agents.test_value[] := '{}';
    v_place integer;
begin
    <<rules>>
    for v_rule in
        select layer_id, outcome = 'allow' as is_exact, conditions, finding from agents.rules
        where layer_id = any (p_layer_ids) and case
            when v_kind <> all (kinds) then false
            when clock_timestamp() >= v_deadline then true
            when reads_text is not null
                 and not (v_words like all (all_words) and v_words like any (any_words)
                          and (any_shapes is null or (select agents.shapes_of(v_words)) like any (any_shapes)))
                 and p_facts @@ reads_text then false
            else (p_facts @@ ruled_out) is not true end
    loop
        v_seen := '[]';
        foreach v_condition in array v_rule.conditions loop
            v_value := jsonb_path_query_first(p_facts, v_condition.shortcut, silent => true);
            if v_condition.likes is not null then
                v_value := case when length(v_value::text) <= 200 and clock_timestamp() < v_deadline
                    and agents.passes_as_written(v_condition, v_value #>> '{}', v_rule.is_exact) then v_value end;
            end if;
            if length(v_value::text) <= 200 then
                v_seen := v_seen || jsonb_build_object('field', v_condition.field, 'state', 'holds', 'value', v_value);
                continue;
            elsif clock_timestamp() >= v_deadline then
                v_seen := v_seen || agents.seen(v_condition.field, null, null);
                continue;
            end if;
            v_place := array_position(v_fields, v_rule.is_exact || v_condition.field);
            if v_place is null then
                v_fields := v_fields || (v_rule.is_exact || v_condition.field);
                v_values := v_values || agents.values_to_test(p_facts, v_condition.path, v_rule.is_exact);
                v_ends := v_ends || cardinality(v_values);
                v_place := cardinality(v_fields);
            end if;
            v_tried := agents.try_condition(
                v_condition, v_values[v_ends[v_place] + 1 : v_ends[v_place + 1]], v_rule.is_exact, v_deadline);
            continue rules when v_tried.truth = 'fails';
            v_seen := v_seen || agents.seen(v_condition.field, v_tried.truth, v_tried.shown);
        end loop;
        if v_seen @? '$[*] ? (@.state != "missing")' then
            v_findings := v_findings
                || agents.finding(v_rule.finding, array_position(p_layer_ids, v_rule.layer_id), v_seen);
        end if;
    end loop;

    if cardinality(v_findings) < 2 then
        return v_findings;
    end if;
    return array(
        select f from unnest(v_findings) as f
        order by f ->> 'then' collate "C" desc, f -> 'in_doubt',
                 array_position(agents.layer_names(), f ->> 'layer') desc, f ->> 'name' collate "C");
end
$$;

-- One field of a finding. It has the start of a long value, and nothing of a list or an object.
create or replace function agents.seen(p_field text, p_truth agents.truth, p_value jsonb)
returns jsonb language sql stable as $$
    select jsonb_build_object('field', p_field, 'state',
            case p_truth when 'doubt' then 'unclear' else coalesce(p_truth::text, 'untested') end)
        || case when p_value is null or p_truth is null then '{}'
                when length(p_value #>> '{}') > 200 then
                    jsonb_build_object('value', agents.shorten(p_value #>> '{}', 200))
                else jsonb_build_object('value', p_value) end
$$;

-- A `deny` that there was no time to test denies, or padding would get a request past it.
create or replace function agents.finding(p_fixed_part jsonb, p_depth integer, p_seen jsonb)
returns jsonb language sql stable as $$
    select p_fixed_part || jsonb_build_object(
            'layer', (agents.layer_names())[p_depth], 'values', p_seen,
            'in_doubt', p_seen @? '$[*] ? (@.state != "holds")')
        || case when p_fixed_part ->> 'then' = 'deny' and p_seen @? '$[*] ? (@.state == "untested")'
            then '{"in_doubt": false, "reason": "The request is too large to test against this rule in time."}'
            else '{}' end::jsonb
$$;

-- Findings as a request keeps them. Past 64 KiB, the rest go without their values and reasons.
-- What is stored in 8 KiB cannot come to that as text.
create or replace function agents.kept_findings(p_findings jsonb[])
returns jsonb language plpgsql immutable as $$
declare
    v_size integer := 0;
begin
    for v_place in 1 .. case when pg_column_size(p_findings) > 8192 then cardinality(p_findings) else 0 end loop
        v_size := v_size + octet_length(p_findings[v_place]::text);
        if v_size > 65536 then
            p_findings[v_place] := p_findings[v_place] - '{values,reason}'::text[];
        end if;
    end loop;
    return to_jsonb(nullif(p_findings, '{}'));
end
$$;

-- The findings of an edit or of the claim, as a request keeps them.
create or replace function agents.later_findings(p_findings jsonb[], p_stage text)
returns jsonb language sql immutable as $$
    select agents.kept_findings(array(select finding || jsonb_build_object('stage', p_stage)
                                      from unnest(p_findings) as finding))
$$;

-- Whether a finding forbids the request. One that is in doubt only asks.
create or replace function agents.denies(p_finding jsonb)
returns boolean language sql immutable as $$
    select coalesce(p_finding @> '{"then": "deny", "in_doubt": false}', false)
$$;

-- A rule as a sentence names it.
create or replace function agents.rule_called(p_finding jsonb)
returns text language sql immutable as $$
    select 'rule "' || (p_finding ->> 'name') || '"'
$$;

-- Who must agree because of these findings. `demands` is {group id: how many of it}.
create or replace function agents.demands_of(p_findings jsonb[], out quorum integer, out demands jsonb)
language plpgsql immutable as $$
begin
    select max((finding -> 'quorum')::integer), agents.strictest_demands(
               array_agg(jsonb_build_object(finding ->> 'group_id', finding -> 'quorum'))
               filter (where finding ? 'group_id'))
    into quorum, demands from unnest(p_findings) as finding;
end
$$;
