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

-- The first keys of a path. These cannot meet a wrong type, so where they lead nowhere the field is plainly missing.
create or replace function agents.path_head(p_path text[])
returns text[] language sql immutable as $$
    select array(select substr(step, 2) from unnest(p_path[:2]) as step where starts_with(step, '.'))
$$;

-- The values at a path, with `lookup` = 'holds'. Any other row says why there is none: a key is 'missing', a step met
-- the wrong type and is in 'doubt', or there are no items, so that any test 'fails'.
create or replace function agents.values_at(p_value jsonb, p_path text[])
returns table (lookup agents.truth, value jsonb) language plpgsql immutable rows 1 as $$
declare
    v_step text;
begin
    lookup := 'holds';
    value := p_value;
    for v_place in 1 .. cardinality(p_path) loop
        v_step := p_path[v_place];
        if starts_with(v_step, '.') and jsonb_typeof(value) = 'object' then
            value := value -> substr(v_step, 2);
        elsif v_step = '**' then
            return query select distinct lookup, item
            from jsonb_path_query(value, 'strict $.** ? (@.type() == "string")') as item
            union all select 'fails', null;
            return;
        elsif jsonb_typeof(value) <> 'array' or v_step !~ '^(\*|\.[0-9]{1,6})$' then
            lookup := 'doubt';
        elsif v_step <> '*' then
            value := value -> substr(v_step, 2)::integer;
        elsif value = '[]' then
            lookup := 'fails';
        else
            return query select inner_value.*
            from jsonb_array_elements(value) as item, agents.values_at(item, p_path[v_place + 1:]) as inner_value;
            return;
        end if;
        if value is null then
            lookup := 'missing';
        end if;
        exit when lookup <> 'holds';
    end loop;
    return next;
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

-- The values at a path, each in every form that a test may need. `agents.operand_keys` explains `keys`, `twin` and
-- `types`, and `strict_keys` are for `ne` and `not_in`. `shown` is JSON text for a person: the start of a long value,
-- and nothing of a list or an object.
create or replace function agents.values_to_test(p_facts jsonb, p_path text[], p_is_exact boolean)
returns table (
    lookup agents.truth, shown text, number numeric, text text, other_text text,
    keys text[], strict_keys text[], twin text, types text[])
language plpgsql immutable rows 1 as $$
declare
    v_value jsonb;
    v_digits text;
begin
    for lookup, v_value in select * from agents.values_at(p_facts, p_path) loop
        number := agents.number_in(v_value);
        v_digits := trim_scale(number);
        types := array[jsonb_typeof(v_value), 'any'];
        text := null;
        other_text := null;
        twin := null;
        if types[1] = 'string' then
            text := v_value #>> '{}';
            shown := to_json(agents.shorten(text, 200));
            if not p_is_exact and agents.is_ascii(text) then
                text := lower(text collate "C");
            elsif not p_is_exact then
                -- Folding joins a letter to an accent that follows it, which would hide the end of a word.
                other_text := agents.caseless(text);
                text := agents.fold(text);
                other_text := nullif(other_text, text);
            end if;
            keys := array['t:' || text, 'n:' || v_digits];
            twin := 'd:' || v_digits;
            types := types || case when number is not null then 'number' end;
        elsif types[1] = 'number' then
            shown := case when length(v_value::text) > 200 then to_json(agents.shorten(v_value::text, 200))::text
                          else v_value::text end;
            keys := array['n:' || v_digits, 'd:' || v_digits];
        else
            shown := case when types[1] in ('boolean', 'null') then v_value::text end;
            keys := array[shown];
        end if;
        strict_keys := case when other_text is null then keys else array['t:' || other_text] end;
        return next;
    end loop;
end
$$;
