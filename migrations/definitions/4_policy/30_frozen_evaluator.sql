-- FROZEN: the rule evaluator of release 0.2.0. Do not extend it, and do not call it from new code.
--
-- Rules are checked and judged in Rust, by the crate in `shared/policy`. This file serves only the callers that bring
-- no judgment from there: the functions of 0.1.0 and 0.2.0 while a stack is being upgraded, and SQL that edits a
-- request through `fn_decide_approval` or writes a policy itself. It reads each rule as 0.2.0 did. What 0.2.0 could not
-- read is in doubt, and whatever it has judged is judged again at the claim. Guarded by the tests of `rule::frozen`.


-- Internal: the two ways in -----------------------------------------------------------------------------------

-- The rules that apply to a request, in the form of the crate's `Match`. After three seconds, the rest are untested.
create or replace function agents.frozen_matches(p_layer_ids uuid[], p_run agents.team_runs)
returns jsonb language plpgsql as $$
declare
    v_deadline timestamptz := clock_timestamp() + interval '3 seconds';
    v_facts jsonb := jsonb_strip_nulls(jsonb_build_object(
            'gate_kind', p_run.gate_kind,
            'kind_key', agents.kind_key(p_run.gate_kind),
            'action_target', p_run.metadata -> 'action_target',
            'requested_permission', p_run.metadata -> 'requested_permission',
            'requested_action', p_run.requested_action,
            'workflow_id', p_run.workflow_id,
            'agent', p_run.metadata -> 'requester_token_name'))
        || jsonb_build_object('inputs', coalesce(p_run.modified_inputs, p_run.inputs), 'context', p_run.context);
    v_rule agents.rules;
    v_field text;
    v_tests jsonb;
    v_condition agents.condition;
    v_tried record;
    v_seen jsonb;
    v_amount numeric;
    v_matches jsonb := '[]';
    -- Each field is looked up once. The values of `v_fields[n]` follow `v_values[v_ends[n]]`.
    v_fields text[] := '{}';
    v_ends integer[] := '{0}';
    v_values agents.test_value[] := '{}';
    v_place integer;
begin
    <<rules>>
    for v_rule in select * from agents.rules where layer_id = any (p_layer_ids) and not agents.is_observed(rule) loop
        v_seen := case when v_rule.rule ? 'only' then jsonb_build_array(agents.seen('only', 'doubt', null))
                       else '[]' end;
        for v_field, v_tests in select * from jsonb_each(v_rule.rule -> 'if') order by key <> 'gate_kind' loop
            if clock_timestamp() >= v_deadline and v_field <> 'gate_kind' then
                v_seen := v_seen || agents.seen(v_field, null, null);
                continue;
            end if;
            v_condition := agents.readable_condition(v_field, v_tests, p_is_exact => v_rule.outcome = 'allow');
            if v_condition.field is null then
                v_seen := v_seen || agents.seen(v_field, 'doubt', null);
                continue;
            end if;
            v_place := array_position(v_fields, (v_rule.outcome = 'allow') || v_field);
            if v_place is null then
                v_fields := v_fields || ((v_rule.outcome = 'allow') || v_field);
                v_values := v_values || agents.values_to_test(v_facts, v_condition.path, v_rule.outcome = 'allow');
                v_ends := v_ends || cardinality(v_values);
                v_place := cardinality(v_fields);
            end if;
            v_tried := agents.try_condition(
                v_condition, v_values[v_ends[v_place] + 1 : v_ends[v_place + 1]], v_rule.outcome = 'allow',
                case when v_field = 'gate_kind' then 'infinity' else v_deadline end);
            continue rules when v_tried.truth = 'fails';
            v_seen := v_seen || agents.seen(v_field, v_tried.truth, v_tried.shown);
        end loop;
        continue when not v_seen @? '$[*] ? (@.state != "missing")';
        v_amount := agents.amount_of(v_rule.rule -> 'budget', v_facts);
        v_matches := v_matches || jsonb_build_object(
            'layer', array_position(p_layer_ids, v_rule.layer_id) - 1, 'place', v_rule.place, 'values', v_seen,
            'charge', case when v_amount is not null then jsonb_build_object('amounts', array[v_amount]) end);
    end loop;
    return v_matches;
end
$$;

-- Refuses the rules of a layer if 0.2.0 would have.
create or replace function agents.frozen_check(p_rules jsonb)
returns void language plpgsql as $$
declare
    v_rule jsonb;
    v_names text[] := '{}';
begin
    for v_rule in select jsonb_array_elements(p_rules) loop
        perform agents.check_rule(cardinality(v_names), v_rule, v_names);
        v_names := v_names || (v_rule ->> 'name');
    end loop;
end
$$;


-- Internal: rules ---------------------------------------------------------------------------------------------

create or replace function agents.check_rule(p_place integer, p_rule jsonb, p_earlier_names text[])
returns void language plpgsql as $$
declare
    v_where text := format('approval_policy.rules[%s]', p_place);
    v_name text := p_rule ->> 'name';
    v_then text := p_rule ->> 'then';
    v_key text;
begin
    if jsonb_typeof(p_rule) <> 'object' then
        perform agents.refuse_value(v_where || ' must be an object with name, if and then');
    elsif jsonb_typeof(p_rule -> 'name') is distinct from 'string' then
        perform agents.refuse_value(v_where || '.name is required, and must be a string');
    end if;
    perform agents.check_name(v_where || '.name', v_name);
    v_where := format('%s: %s', agents.rule_called(p_rule), v_where);

    if v_name = any (p_earlier_names) then
        perform agents.refuse_value(v_where || '.name is that of an earlier rule');
    elsif coalesce(v_then, '') not in ('allow', 'ask', 'deny') then
        perform agents.refuse_value(v_where || '.then must be allow, ask or deny');
    end if;
    for v_key in select jsonb_object_keys(p_rule - '{name,if,then,reason}'::text[]) loop
        if v_key not in ('approvers', 'quorum', 'budget') then
            perform agents.refuse_value(format('%s.%s is not a key of a rule; the keys are name, if, then, reason, '
                'approvers, quorum and budget', v_where, left(v_key, 100)));
        elsif v_then <> (case v_key when 'budget' then 'allow' else 'ask' end) then
            perform agents.refuse_value(format('%s.%s cannot go with "then": "%s"', v_where, v_key, v_then));
        end if;
    end loop;
    if jsonb_typeof(p_rule -> 'reason') <> 'string' then
        perform agents.refuse_value(v_where || '.reason must be a string');
    end if;
    perform agents.check_text(v_where || '.reason', p_rule ->> 'reason', 1000, p_required => p_rule ? 'reason');

    perform agents.compile_conditions(v_where || '.if', p_rule -> 'if', p_is_exact => v_then = 'allow');
    perform agents.check_budget(v_where || '.budget', p_rule -> 'budget');
end
$$;

create or replace function agents.check_budget(p_where text, p_budget jsonb)
returns void language plpgsql strict as $$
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
    perform agents.field_path(p_where || '.sum', v_sum, false) where v_sum is not null;
end
$$;

-- What a request would take from a budget. Null when an amount is missing, negative or no number, or with `per`.
create or replace function agents.amount_of(p_budget jsonb, p_facts jsonb)
returns numeric language plpgsql strict as $$
begin
    if p_budget ? 'per' then
        return null;
    elsif not p_budget ? 'sum' then
        return 1;
    end if;
    return (
        select case when bool_and(gaps = '{}' and (amount >= 0) is true) then sum(amount) end
        from agents.values_at(p_facts, agents.field_path('', p_budget ->> 'sum', false)),
             unnest(items) as item, agents.number_in(item) as amount);
end
$$;

-- One field of a stored rule with its tests. Null if 0.2.0 would refuse it, or would take a wildcard for a letter.
create or replace function agents.readable_condition(p_field text, p_tests jsonb, p_is_exact boolean)
returns agents.condition language plpgsql as $$
begin
    if p_field = 'gate_kind' and not p_is_exact
       and (case jsonb_typeof(p_tests) when 'object' then p_tests - 'matches' else p_tests end)::text like '%*%'
    then
        return null;
    end if;
    return (agents.compile_conditions('', jsonb_build_object(p_field, p_tests), p_is_exact))[1];
exception when sqlstate 'LF000' then -- the whole class of refusals
    return null;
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


-- Internal: fields --------------------------------------------------------------------------------------------

-- Checks a field's name, and gives its path. A backslash makes the character after it part of a key.
create or replace function agents.field_path(p_where text, p_field text, p_may_descend boolean)
returns text[] language plpgsql as $$
declare
    v_path text[];
    v_problem text;
begin
    if p_field in ('gate_kind', 'action_target', 'requested_permission', 'requested_action', 'workflow_id', 'agent')
    then
        return array['.' || p_field];
    end if;
    v_path := array(
        select case when step[1] in ('*', '**') then step[1] else '.' || regexp_replace(step[1], '\\(.)', '\1', 'g') end
        from regexp_matches(p_field, '(?:[^.\\]|\\.)+', 'g') as step);
    v_problem := case
        when p_field !~ '^(inputs|context)\.' then
            'is not a field; the fields are inputs.PATH, context.PATH, gate_kind, action_target, '
            'requested_permission, requested_action, workflow_id and agent'
        when length(p_field) > 200 then 'is over the limit of 200 characters'
        when p_field ~ '[^\\]\[[0-9*]*\]' then
            'has [ ], but a list''s items are .* and its first is .0; write \[ for that character in a key'
        when p_field !~ '^[a-z]+(\.(\*\*?|([^.*\\]|\\[.*[\\])+))+$' then
            'is not a path: join keys, * and ** with single dots, and write \. \* or \\ for that character in a key'
        when '**' = any (v_path[:cardinality(v_path) - 1]) then 'goes on after **, which must come last'
        when '**' = any (v_path) and not p_may_descend then 'has **, which only an ask or a deny may'
    end;
    if v_problem is not null then
        perform agents.refuse_value(format('%s: %s %s', p_where, to_json(left(p_field, 200)), v_problem));
    end if;
    return v_path;
end
$$;

-- The values at a path. Each of `gaps` says why a branch has none: a key is 'missing', a step met the wrong type and is
-- in 'doubt', or there are no items, so that any test 'fails'.
create or replace function agents.values_at(p_facts jsonb, p_path text[], out items jsonb[], out gaps agents.truth[])
language plpgsql immutable as $$
declare
    v_step text;
    v_value jsonb;
    v_values jsonb[];
begin
    items := array[p_facts];
    gaps := '{}';
    foreach v_step in array p_path loop
        v_values := items;
        items := '{}';
        foreach v_value in array v_values loop
            if starts_with(v_step, '.') and jsonb_typeof(v_value) = 'object' then
                items := items || (v_value -> substr(v_step, 2));
            elsif v_step = '**' then
                for v_value in select jsonb_path_query(v_value, 'strict $.** ? (@.type() == "string")') loop
                    items := items || v_value;
                end loop;
                gaps := '{fails}' || array_remove(gaps, 'fails');
            elsif jsonb_typeof(v_value) <> 'array' or v_step !~ '^(\*|\.[0-9]{1,6})$' then
                gaps := '{doubt}' || array_remove(gaps, 'doubt');
            elsif v_step <> '*' then
                items := items || (v_value -> substr(v_step, 2)::integer);
            elsif v_value = '[]' then
                gaps := '{fails}' || array_remove(gaps, 'fails');
            else
                for v_value in select jsonb_array_elements(v_value) loop
                    items := items || v_value;
                end loop;
            end if;
        end loop;
        if num_nulls(variadic items) > 0 then
            items := array_remove(items, null);
            gaps := gaps || '{missing}';
        end if;
    end loop;
end
$$;

-- A number, or a string that is a plain decimal. Null for anything else.
create or replace function agents.number_in(p_value jsonb)
returns numeric language sql immutable as $$
    select case
        when jsonb_typeof(p_value) = 'number' then p_value::numeric
        when jsonb_typeof(p_value) = 'string' and octet_length(p_value #>> '{}') <= 1000
             and (p_value #>> '{}') ~ '^-?[0-9]+(\.[0-9]+)?$' then (p_value #>> '{}')::numeric
    end
$$;

-- The gaps and the values at a path. A value has `lookup` = 'holds'. `agents.operand_keys` explains `keys`, `twin` and
-- `types`, and `strict_keys` are for `ne` and `not_in`.
create or replace function agents.values_to_test(p_facts jsonb, p_path text[], p_is_exact boolean)
returns agents.test_value[] language plpgsql immutable as $$
declare
    v_found record := agents.values_at(p_facts, p_path);
    v_values agents.test_value[] := '{}';
    v_gap agents.truth;
    v_item jsonb;
    v_digits text;
    v agents.test_value;
begin
    foreach v_gap in array v_found.gaps loop
        v.lookup := v_gap;
        v_values := v_values || v;
    end loop;
    foreach v_item in array v_found.items loop
        v := null;
        v.lookup := 'holds';
        v.shown := v_item;
        v.number := agents.number_in(v_item);
        v_digits := trim_scale(v.number);
        if jsonb_typeof(v_item) = 'string' then
            v.text := v_item #>> '{}';
            if not p_is_exact and agents.is_ascii(v.text) then
                v.text := lower(v.text collate "C");
            elsif not p_is_exact then
                -- Folding joins a letter to an accent that follows it, which would hide the end of a word.
                v.other_text := agents.caseless(v.text);
                v.text := agents.casefold(v.text);
                v.other_text := nullif(v.other_text, v.text);
            end if;
            v.keys := array['t:' || v.text, 'n:' || v_digits];
            v.twin := 'd:' || v_digits;
        elsif v.number is not null then
            v.keys := array['n:' || v_digits, 'd:' || v_digits];
        elsif jsonb_typeof(v_item) in ('boolean', 'null') then
            v.keys := array[v_item::text];
        else
            v.shown := null;
        end if;
        v.strict_keys := case when v.other_text is null then v.keys else array['t:' || v.other_text] end;
        v.types := array[jsonb_typeof(v_item), 'any', case when v.number is not null then 'number' end];
        v_values := v_values || v;
    end loop;
    return v_values;
end
$$;


-- Internal: trying a condition --------------------------------------------------------------------------------

-- How a condition comes out for its field's values, and the value that shows it. Null if time ran out.
create or replace function agents.try_condition(
    p_condition agents.condition, p_values agents.test_value[], p_is_exact boolean, p_deadline timestamptz,
    out truth agents.truth, out shown jsonb)
language plpgsql as $$
declare
    v_value agents.test_value;
    v_truth agents.truth;
    v_is_present boolean := false;
begin
    foreach v_value in array p_values loop
        if clock_timestamp() >= p_deadline then
            truth := null;
            return;
        end if;
        v_truth := agents.try_value(p_condition, v_value);
        v_is_present := v_is_present or v_truth > 'missing';
        if truth is null or (case when p_is_exact then v_truth < truth else v_truth > truth end) then
            truth := v_truth;
            shown := v_value.shown;
            exit when truth = (case when p_is_exact then 'fails' else 'holds' end)::agents.truth;
        end if;
    end loop;
    if truth = 'missing' and v_is_present then
        truth := 'doubt';
    end if;
end
$$;

create or replace function agents.try_value(c agents.condition, v agents.test_value)
returns agents.truth language plpgsql immutable as $$
declare
    v_truth agents.truth := v.lookup;
begin
    if c.must_exist is not null and v_truth in ('missing', 'holds') then
        v_truth := case when v.shown = 'null' then 'doubt' else agents.truth_of(c.must_exist = (v_truth = 'holds')) end;
    end if;
    if v.lookup <> 'holds' then
        return v_truth;
    end if;

    if c.range is not null then
        v_truth := least(v_truth, coalesce(agents.truth_of(c.range @> v.number), 'doubt'));
    end if;
    if c.eq is not null then
        v_truth := least(v_truth, agents.is_among(c.eq, v.keys, v.twin, v.types, 'holds', 'fails'));
    end if;
    if c.among is not null then
        v_truth := least(v_truth, agents.is_among(c.among, v.keys, v.twin, v.types, 'holds', 'fails'));
    end if;
    if c.ne is not null then
        v_truth := least(v_truth, agents.is_among(c.ne, v.strict_keys, v.twin, v.types, 'fails', 'holds'));
    end if;
    if c.not_among is not null then
        v_truth := least(v_truth, agents.is_among(c.not_among, v.strict_keys, v.twin, v.types, 'fails', 'holds'));
    end if;
    if c.likes is not null then
        v_truth := least(v_truth, case when v.text is null then 'doubt' else agents.truth_of(
            agents.text_passes(v.text, c.likes, c.pattern)
            or agents.text_passes(v.other_text, c.likes, c.pattern) is true) end);
    end if;
    return v_truth;
end
$$;

create or replace function agents.truth_of(p_holds boolean)
returns agents.truth language sql immutable as $$
    select case p_holds when true then 'holds'::agents.truth when false then 'fails'::agents.truth end
$$;

-- See `agents.operand_keys`.
create or replace function agents.is_among(
    p_operands text[], p_keys text[], p_twin text, p_types text[], p_if_so agents.truth, p_if_not agents.truth)
returns agents.truth language sql immutable as $$
    select case when p_operands && p_keys then p_if_so
                when p_operands && p_types and (p_twin = any (p_operands)) is not true then p_if_not
                else 'doubt' end
$$;

create or replace function agents.text_passes(p_text text, p_likes text[], p_pattern text)
returns boolean language sql immutable as $$
    select p_text collate "C" like all (p_likes) and (p_pattern is null or p_text collate "C" ~ p_pattern)
$$;


-- Internal: checking a condition ------------------------------------------------------------------------------

-- Checks one rule's `if`. `p_where` names it in a refusal.
create or replace function agents.compile_conditions(p_where text, p_if jsonb, p_is_exact boolean)
returns agents.condition[] language plpgsql as $$
declare
    v_field text;
    v_tests jsonb;
    v_path text[];
    v_condition agents.condition;
    v_conditions agents.condition[];
begin
    if jsonb_typeof(p_if) is distinct from 'object'
       or (select count(*) from jsonb_object_keys(p_if)) not between 1 and 16
    then
        perform agents.refuse_value(p_where || ' must be an object of 1 to 16 fields, each with its tests');
    end if;

    for v_field, v_tests in select * from jsonb_each(p_if) loop
        v_path := agents.field_path(p_where, v_field, p_may_descend => not p_is_exact);
        v_condition := agents.compile_tests(
            format('%s[%s]', p_where, to_json(v_field)), v_field,
            case jsonb_typeof(v_tests) when 'object' then v_tests else jsonb_build_object('eq', v_tests) end,
            p_is_exact);
        v_condition.field := v_field;
        v_condition.path := case when v_field = 'gate_kind' and not p_is_exact then '{.kind_key}' else v_path end;
        v_conditions := v_conditions || v_condition;
    end loop;
    return v_conditions;
end
$$;

create or replace function agents.compile_tests(p_where text, p_field text, p_tests jsonb, p_is_exact boolean)
returns agents.condition language plpgsql as $$
declare
    v agents.condition;
    v_test text;
    v_operand jsonb;
    v_where text;
    v_is_text boolean := p_field !~ '^(inputs|context)\.';
    v_form text;
    v_literal text;
begin
    if p_tests = '{}' then
        perform agents.refuse_value(p_where || ' is empty: give it a value or a test');
    elsif p_tests -> 'exists' = 'false' and p_tests - 'exists' <> '{}' then
        perform agents.refuse_value(p_where || ' has tests beside "exists": false, which could never hold');
    end if;

    for v_test, v_operand in select * from jsonb_each(p_tests) loop
        v_where := p_where || '.' || left(v_test, 100);
        v_form := case when p_is_exact then 'exact' when v_test in ('ne', 'not_in') then 'caseless' else 'folded' end;
        case
            when v_test = 'exists' then
                if jsonb_typeof(v_operand) <> 'boolean' then
                    perform agents.refuse_value(v_where || ' must be true or false');
                end if;
                v.must_exist := v_operand;

            when v_test = 'eq' then
                v.eq := agents.operand_keys(v_where, p_field, jsonb_build_array(v_operand), v_form);
            when v_test = 'ne' then
                v.ne := agents.operand_keys(v_where, p_field, jsonb_build_array(v_operand), v_form);
            when v_test = 'in' then
                v.among := agents.operand_keys(v_where, p_field, v_operand, v_form);
            when v_test = 'not_in' then
                v.not_among := agents.operand_keys(v_where, p_field, v_operand, v_form);

            when v_test in ('lt', 'le', 'gt', 'ge') then
                if v_is_text then
                    perform agents.refuse_value(format('%s compares numbers, and %s is text', v_where, p_field));
                elsif agents.number_in(v_operand) is null then
                    perform agents.refuse_value(v_where || ' must be a number');
                end if;
                v.range := coalesce(v.range, '(,)') * case when v_test in ('lt', 'le')
                    then numrange(null, agents.number_in(v_operand), case v_test when 'lt' then '()' else '(]' end)
                    else numrange(agents.number_in(v_operand), null, case v_test when 'gt' then '()' else '[)' end) end;

            when v_test in ('starts_with', 'ends_with', 'contains', 'matches') then
                if jsonb_typeof(v_operand) <> 'string' or length(v_operand #>> '{}') not between 1 and 500 then
                    perform agents.refuse_value(v_where || ' must be a string of 1 to 500 characters');
                elsif v_test = 'matches' then
                    v.pattern := agents.compile_pattern(v_where, v_operand #>> '{}', p_is_exact, p_field = 'gate_kind');
                    v_literal := null;
                else
                    v_literal := agents.operand_text(p_field, v_operand #>> '{}', v_form);
                end if;
                v.likes := v.likes || concat(
                    case when v_test <> 'starts_with' then '%' end,
                    regexp_replace(v_literal, '[\\%_]', '\\\&', 'g'),
                    case when v_test <> 'ends_with' then '%' end);

            else
                perform agents.refuse_value(v_where || ' is not a test; the tests are eq, ne, in, not_in, lt, le, gt, '
                    'ge, starts_with, ends_with, contains, matches and exists');
        end case;
    end loop;
    return v;
end
$$;

-- The operands of `eq`, `ne`, `in` or `not_in`, as keys that `agents.values_to_test` gives a value too:
--
--   t:TEXT, n:NUMBER, true, false, null   equals the value
--   d:NUMBER                              from a decimal string: equals that number, and leaves the same number in
--                                         another string in doubt, since "007" may be an id
--   string, number, boolean, any          the types that can be compared at all
create or replace function agents.operand_keys(p_where text, p_field text, p_operands jsonb, p_form text)
returns text[] language plpgsql as $$
begin
    if not p_operands @? 'strict $ ? (@.type() == "array" && @.size() >= 1 && @.size() <= 1000)' then
        perform agents.refuse_value(p_where || ' must be a list of 1 to 1000 values');
    elsif p_field !~ '^(inputs|context)\.' and p_operands @? 'strict $[*] ? (@.type() != "string")' then
        perform agents.refuse_value(format('%s takes only strings, since %s is text', p_where, p_field));
    elsif p_field = 'workflow_id' and p_operands @? '$[*] ? (!(@ like_regex "^[0-9a-fA-F-]{36}$"))' then
        perform agents.refuse_value(p_where || ' takes only whole ids');
    elsif exists (select from jsonb_array_elements(p_operands) as operand
                  where jsonb_typeof(operand) in ('array', 'object') or length(operand #>> '{}') > 500) then
        perform agents.refuse_value(p_where || ' takes a string of up to 500 characters, a number, true, false or '
            'null. For one of several, use "in"');
    end if;
    return array(
        select distinct key
        from jsonb_array_elements(p_operands) as operand, agents.number_in(operand) as number,
             unnest(case jsonb_typeof(operand)
                when 'string' then array[
                    't:' || agents.operand_text(p_field, operand #>> '{}', p_form, p_is_whole => true), 'string',
                    'd:' || trim_scale(number), case when number is not null then 'number' end]
                when 'number' then array['n:' || trim_scale(number), 'number']
                when 'boolean' then array[operand::text, 'boolean']
                else array['null', case when p_operands <@ '[null]' then 'any' end]
             end) as key
        where key is not null);
end
$$;

-- A rule's text, in the form in which the field's own is compared.
create or replace function agents.operand_text(
    p_field text, p_text text, p_form text, p_is_whole boolean default false)
returns text language sql immutable as $$
    select case
        when p_field = 'gate_kind' then (
            -- The underscores keep a space at the end of a part from being trimmed.
            select case when p_is_whole then kind else substr(kind, 2, length(kind) - 2) end
            from (select case when p_is_whole then p_text else '_' || p_text || '_' end) as given (text),
                 coalesce(case p_form when 'exact' then agents.normal_kind(text) else agents.kind_key(text) end,
                          '') as kind)
        when p_field = 'workflow_id' then lower(p_text collate "C")
        when p_form = 'exact' then p_text
        when p_form = 'caseless' then agents.caseless(p_text)
        else agents.casefold(p_text)
    end
$$;

-- Lower case, but for the four characters that only look like a capital: İ, and the Kelvin, ångström and ohm signs.
-- Texts that are equal in this form are one name, so it is the form in which to show that they do not differ.
create or replace function agents.caseless(p_text text)
returns text language sql immutable as $$
    select translate(agents.lower_case(translate(p_text, U&'\0130\212A\212B\2126', U&'\FDD0\FDD1\FDD2\FDD3')),
                     U&'\FDD0\FDD1\FDD2\FDD3', U&'\0130\212A\212B\2126')
$$;


-- Internal: patterns ------------------------------------------------------------------------------------------

-- Checks a pattern, and gives it in Postgres's dialect, over the whole text. Match it under `collate "C"`, so that the
-- locale plays no part.
create or replace function agents.compile_pattern(
    p_where text, p_pattern text, p_is_exact boolean, p_is_kind boolean, out pattern text)
language plpgsql as $$
declare
    v_flags text := coalesce(substring(p_pattern from '^\(\?[is]{1,2}\)'), '');
    v_ignores_case boolean := not p_is_exact or strpos(v_flags, 'i') > 0;
    v_tokens text[] := agents.pattern_tokens(
        substr(case when p_is_exact then p_pattern else normalize(p_pattern) end, length(v_flags) + 1));
    v_body text;
begin
    perform agents.check_pattern(p_where, v_tokens);
    v_tokens := array(select case
        -- To Postgres, \b is a backspace.
        when token = '\b' then '\y' when token = '\B' then '\Y' when token = '\z' then '\Z'
        when p_is_kind and token in ('-', '\-', ' ', '\ ') then '_'
        when token ~ '^\\u(?!00[0-7]|[dD][89a-fA-F])' then unistr(token)
        else token end from unnest(v_tokens) as token);

    begin
        -- Alone first, or `a)|(b` would get out of the anchors.
        perform '' collate "C" ~ ('(?i)' || array_to_string(v_tokens, ''));
        v_body := array_to_string(array(select case
            when not v_ignores_case or (agents.is_ascii(token) and token !~ '^\[.*\\u') then token
            when starts_with(token, '[') then agents.bracket_in_any_case(token)
            else agents.letter_in_any_case(right(token, 1), p_folds => not p_is_exact)
            end from unnest(v_tokens) as token), '');
        pattern := case when v_ignores_case then '(?i)' else '' end || '^(?:' || v_body || ')$';
        perform '' collate "C" ~ pattern;
    exception when invalid_regular_expression then
        perform agents.refuse_value(p_where || ' is an ' || sqlerrm);
    end;
end
$$;

-- Refuses what could be slow, and what Postgres would read otherwise than other dialects do.
create or replace function agents.check_pattern(p_where text, p_tokens text[])
returns void language plpgsql as $$
declare
    v_problem text;
begin
    select format('has %s, %s', replace(token, E'\b', '\b'), why) into v_problem
    from unnest(p_tokens) as token, lateral (select case
        when starts_with(token, '(?') and token <> '(?:' then
            'but a pattern cannot look around, name a group, or set a flag other than (?i) at its start'
        when token ~ '^\\[0-9]$' then 'but a pattern cannot refer back'
        when token ~ '^\\[a-zA-Z<>]$' and token !~ '[dDsSwWbBAZzfnrtv]' then
            'which is not among the escapes \d \s \w \b \D \S \W \B \A \z \f \n \r \t \v \uXXXX'
        when token ~ '^\[(\\.|[^\\])*(\\[xbcU0-9]|\[[.=]|&&\[)' then
            'but brackets take only characters, ranges, \uXXXX, \d \s \w and classes such as [:alpha:]'
        when token = E'\b' then 'a backspace: in JSON, write \\b for the edge of a word'
        when starts_with(token, '{,') then 'which needs its 0, as in {0,3}'
        when token in ('\b', '\B') and (not agents.is_ascii(array_to_string(p_tokens, ''))
                                        or array_to_string(p_tokens, '') ~ '\\u(?!00[0-7])') then
            'which knows only ASCII letters, beside others: write (.*\s)?WORD(\s.*)? for a word'
        end) as problem (why)
    where why is not null;

    if agents.pattern_size(p_tokens, null) > 300 then
        v_problem := 'is over the limit of 300 characters once its repeats are written out: use * or + for {n,m}';
    elsif agents.pattern_size(p_tokens, array['^', '$', '\b', '\B', '\A', '\Z', '\z']) > 12 then
        v_problem := 'is over the limit of 12 anchors, such as \b and ^: write \b(one|two)\b for several words';
    end if;
    if v_problem is not null then
        perform agents.refuse_value(p_where || ' ' || v_problem);
    end if;
end
$$;

-- An escape, a bracket, the opening of a group, a repeat, or any one character.
create or replace function agents.pattern_tokens(p_pattern text)
returns text[] language sql immutable as $$
    select array(select token[1] from regexp_matches(p_pattern,
        '\\u[0-9a-fA-F]{4}|\\.|\[\^?\]?(?:\[:[a-z]+:\]|\\.|[^]\\])*\]|\(\?<?.|\{[0-9]+(?:,[0-9]*)?\}|\{,[0-9]+\}|.',
        'g') as token)
$$;

-- Postgres knows the case of ASCII only. With `p_folds`, the letter also matches what `agents.casefold` makes of it.
create or replace function agents.letter_in_any_case(p_letter text, p_folds boolean)
returns text language sql immutable as $$
    select '(?:' || agents.bracket_in_any_case('[' || p_letter || ']')
        || case when p_folds and folded <> p_letter then '|' || regexp_replace(folded, '[ -/:-@[-`{-~]', '\\\&', 'g')
                else '' end || ')'
    from agents.casefold(p_letter) as folded
$$;

-- Adds the other case of each letter beyond ASCII that a bracket lists, alone or in a range.
create or replace function agents.bracket_in_any_case(p_bracket text)
returns text language sql immutable as $$
    select concat(regexp_replace(left(p_bracket, -1), '^((?:\\.|[^\\])*)-$', '\1\\-'), string_agg(other, ''), ']')
    from regexp_replace(regexp_replace(p_bracket, '^\[\^\^', '[\\^'), '^\[\^', '[') as listed,
         jsonb_each_text(agents.small_letters()),
         lateral (values (key, value), (value, key)) as pair (one, other)
    where not agents.is_ascii(value) and one collate "C" ~ listed and other collate "C" !~ listed
$$;

-- How many characters a pattern has once each {n,m} is written out, or how many of the tokens `p_counted`.
create or replace function agents.pattern_size(p_tokens text[], p_counted text[])
returns numeric language plpgsql immutable as $$
declare
    v_token text;
    v_size numeric := 0;     -- of the group that is open
    v_last numeric := 0;     -- of what a repeat would repeat
    v_outer numeric[] := '{}';
begin
    foreach v_token in array p_tokens loop
        if v_token in ('(', '(?:') then
            v_outer := v_size || v_outer;
            v_size := 0;
        elsif v_token = ')' and v_outer <> '{}' then
            v_last := v_size;
            v_size := v_size + v_outer[1];
            v_outer := v_outer[2:];
        elsif v_token ~ '^\{[0-9]' then
            v_size := v_size + v_last * greatest(substring(v_token from '([0-9]+),?\}')::numeric - 1, 0);
        elsif v_token not in ('*', '+', '?', '|') then
            v_last := ((v_token = any (p_counted)) is not false)::integer;
            v_size := v_size + v_last;
        end if;
    end loop;
    return v_size;
end
$$;
