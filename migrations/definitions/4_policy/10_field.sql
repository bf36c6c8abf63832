-- Fields: what a rule can read of a request, and the values that it finds there.
--
-- A path is a list of steps: `.KEY`, `*` for the items of a list, or `**` for every string below. It is walked by
-- hand, since SQL/JSON paths either swallow a wrong type or cannot tell it from a missing key.


-- Internal ----------------------------------------------------------------------------------------------------

-- All that a rule can read. `agent` is the token's name, never the one that the agent gives itself.
create or replace function agents.facts_of(p_run agents.team_runs)
returns jsonb language sql stable as $$
    select jsonb_strip_nulls(jsonb_build_object(
            'gate_kind', p_run.gate_kind,
            'kind_key', agents.kind_key(p_run.gate_kind),
            'action_target', p_run.metadata -> 'action_target',
            'requested_permission', p_run.metadata -> 'requested_permission',
            'requested_action', p_run.requested_action,
            'workflow_id', p_run.workflow_id,
            'agent', p_run.metadata -> 'requester_token_name'))
        || jsonb_build_object('inputs', coalesce(p_run.modified_inputs, p_run.inputs), 'context', p_run.context)
$$;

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
