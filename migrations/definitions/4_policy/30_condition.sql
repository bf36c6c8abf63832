-- Conditions: the `if` of a rule, from its text to how it comes out for a request.
--
-- A test holds, fails, meets a missing field, or is in doubt because the value has the wrong type. Each choice leans
-- to safety:
--
--                   for `allow`                        for `ask` and `deny`
--   text            compares exactly                   ignores case, as `agents.casefold` does
--                                                      (`ne` and `not_in`: as `agents.caseless` does)
--   a list's items  every one, and at least one        any one


-- Internal: trying them ---------------------------------------------------------------------------------------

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


-- Internal: checking them -------------------------------------------------------------------------------------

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
                    select pattern, case when p_is_exact then literal else lower(literal collate "C") end, words
                    into v.pattern, v_literal, v.words
                    from agents.compile_pattern(v_where, v_operand #>> '{}', p_is_exact, p_field = 'gate_kind');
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
