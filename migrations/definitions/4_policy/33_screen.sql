-- Screens and shortcuts: settling most rules without trying them.
--
-- Trying a rule takes tens of microseconds, and a screen about one. It only ever says that a rule plainly does not
-- apply, so a rule that it lets by is judged all the same. It says so when:
-- - the request's kind is not among its `kinds`;
-- - its text fields hold only strings (`reads_text`), and the request lacks one of `all_words`, each of `any_words`
--   or, once its digits are all alike, each of `any_shapes`;
-- - every value in a field plainly fails, a field that must exist does not, or none of its fields does (`ruled_out`).


-- Internal ----------------------------------------------------------------------------------------------------

-- Holds every run of ASCII that any test could find in these facts, in lower case. Null where that would take as long
-- as the tests. Bytes are quicker to search than characters.
create or replace function agents.words_of(p_facts text)
returns bytea language plpgsql stable as $$
begin
    if not agents.is_ascii(p_facts) then
        p_facts := case when length(p_facts) <= 4000 then p_facts || agents.casefold_only(p_facts, 'İẞ', 'iß') end;
    end if;
    return convert_to(lower(p_facts collate "C"), 'UTF8');
end
$$;

create or replace function agents.shapes_of(p_words bytea)
returns bytea language sql stable as $$
    -- `translate` takes far longer.
    select convert_to(replace(replace(replace(replace(replace(replace(replace(replace(replace(replace(
        convert_from(p_words, 'UTF8') collate "C",
        '0', '#'), '1', '#'), '2', '#'), '3', '#'), '4', '#'), '5', '#'), '6', '#'), '7', '#'), '8', '#'), '9', '#'),
        'UTF8')
$$;

create or replace function agents.compile_screen(
    p_conditions agents.condition[], p_if jsonb, p_is_exact boolean,
    out kinds text[], out all_words bytea[], out any_words bytea[], out any_shapes bytea[],
    out reads_text jsonpath, out ruled_out jsonpath)
language plpgsql as $$
declare
    c agents.condition;
    v_keys text[];
    v_words bytea[];
    v_reads_text text[];
    v_ruled_out text[];
    v_is_absent text;
    v_absent text[];
begin
    foreach c in array p_conditions loop
        v_keys := coalesce(c.eq, c.among);
        v_is_absent := format('!exists($ ? (exists(@%s)))', (
            select string_agg('.' || to_json(substr(step, 2)), '') from unnest(c.path[:2]) as step
            where starts_with(step, '.')));
        v_absent := v_absent || case when c.must_exist is not false then v_is_absent end;
        v_ruled_out := v_ruled_out || case when c.must_exist then v_is_absent end
            || agents.every_item(c.path, agents.value_fails(c, p_if -> c.field, p_is_exact));

        -- An operand that is a plain decimal also equals what is written otherwise.
        v_keys := case when 'string' = any (v_keys) and not v_keys && '{number,boolean,null}'
            then array(select substr(key, 3) from unnest(v_keys) as key where starts_with(key, 't:')) end;
        if c.field = 'gate_kind' and v_keys is not null then
            kinds := array(select agents.kind_key(kind) from unnest(v_keys) as kind);
            continue;
        end if;
        v_words := array(select agents.word_in(text) from unnest(v_keys) as text);
        if cardinality(v_words) = 1 then
            all_words := all_words || v_words;
        elsif cardinality(v_words) between 2 and 20 and any_words is null then
            any_words := v_words;
        elsif c.likes is null then
            continue;
        end if;
        all_words := all_words || array(
            select agents.word_in(regexp_replace(shape, '\\(.)|%', '\1', 'g')) from unnest(c.likes) as shape
            where shape <> '%%');
        if any_shapes is null and (cardinality(c.words) > 1 or strpos(c.words[1], '#') > 0) then
            any_shapes := array(select distinct agents.shapes_of(agents.word_in(word)) from unnest(c.words) as word);
        end if;
        v_reads_text := v_reads_text || case
            when c.path && '{*,**}' then agents.every_item(c.path, '@.type() == "string"')
            else '$' || agents.json_path(c.path) || ' starts with ""' end;
    end loop;

    if kinds is null and num_nulls(variadic v_absent) = 0 then
        v_ruled_out := v_ruled_out || array_to_string(v_absent, ' && ');
    end if;
    all_words := nullif(all_words, '{}');
    reads_text := 'strict ' || array_to_string(v_reads_text, ' && ');
    ruled_out := 'strict ' || nullif(array_to_string(v_ruled_out, ' || '), '');
end
$$;

-- A LIKE pattern for the longest part of a text that is in ASCII, and that JSON writes as it is.
create or replace function agents.word_in(p_text text)
returns bytea language sql stable as $$
    select convert_to('%' || regexp_replace(lower(left(part, 40) collate "C"), '[%_]', '\\\&', 'g') || '%', 'UTF8')
    from regexp_split_to_table(p_text, '[^] !#-[^-~]') as part
    order by length(part) desc
    limit 1
$$;

create or replace function agents.json_path(p_path text[])
returns text language sql immutable as $$
    select string_agg(case
        when step = '*' then '[*]'
        when step = '**' then '.** ? (@.type() == "string")'
        when place > 2 and step ~ '^\.[0-9]{1,6}$' then '[' || substr(step, 2)::integer || ']'
        else '.' || to_json(substr(step, 2)) end, '' order by place)
    from unnest(p_path) with ordinality as steps (step, place)
$$;

-- An SQL/JSON predicate: the path meets no gap, and every value at it passes the filter. Null without a filter.
create or replace function agents.every_item(p_path text[], p_filter text)
returns text language sql immutable as $$
    select case when p_path && '{*,**}' then '!exists($' || agents.json_path(p_path) || ' ? (!(' || p_filter || ')))'
                else 'exists($' || agents.json_path(p_path) || ' ? (' || p_filter || '))' end
$$;

-- An operand and, where case is ignored, the usual other ways to write it.
create or replace function agents.spellings(p_operand jsonb, p_is_exact boolean)
returns setof jsonb language sql stable as $$
    select p_operand
    union
    select to_jsonb(unnest(array[lower(text), upper(text), initcap(text)]))
    from (select (p_operand #>> '{}') collate "C") as given (text)
    where jsonb_typeof(p_operand) = 'string' and not p_is_exact
$$;

-- An SQL/JSON filter for values that plainly fail a condition, whose tests were written as `p_tests`.
create or replace function agents.value_fails(c agents.condition, p_tests jsonb, p_is_exact boolean)
returns text language sql immutable as $$
    select nullif(concat_ws(' || ',
        agents.number_fails(agents.number_test(c.range, keys)),
        case when not c.must_exist or 'any' = any (keys) then '@.type() != "null"' end,
        agents.equals_any(c.path, array(
            select to_jsonb(answer) from unnest('{true,false}'::boolean[]) as answer
            where 'boolean' = any (keys) and answer::text <> all (keys)
            union
            select agents.spellings(operand, p_is_exact)
            from jsonb_array_elements(jsonb_path_query_array(p_tests, '$.ne') || coalesce(p_tests -> 'not_in', '[]'))
                as operand
        ))), '')
    from coalesce(c.eq, c.among) as keys
$$;

-- A comparison across types is neither true nor false, which `agents.every_item` would let pass for a list's item. So
-- there the type comes first.
create or replace function agents.equals_any(p_path text[], p_values jsonb[])
returns text language sql immutable as $$
    select string_agg(case when p_path && '{*,**}' then format('@.type() == "%s" && ', jsonb_typeof(value)) else '' end
                      || '@ == ' || value::text, ' || ')
    from unnest(p_values) as value where agents.is_ascii(value::text) having count(*) <= 150
$$;

-- An SQL/JSON filter: a number is in this range, and among these keys. Null when neither asks for a number.
create or replace function agents.number_test(p_range numrange, p_keys text[])
returns text language sql immutable as $$
    select nullif(concat_ws(' && ',
        case when lower_inc(p_range) then '@ >= ' else '@ > ' end || lower(p_range),
        case when upper_inc(p_range) then '@ <= ' else '@ < ' end || upper(p_range),
        (select '(' || string_agg('@ == ' || substr(key, 3), ' || ') || ')' from unnest(p_keys) as key
         where starts_with(key, 'n:') and cardinality(p_keys) <= 20 and not p_keys && '{string,boolean,null}')), '')
$$;

-- A filter for the numbers that fail that one. A double holds a decimal string of 15 digits exactly.
create or replace function agents.number_fails(p_test text)
returns text language sql immutable strict as $$
    select format('@.type() == "number" && !(%s) || '
                  '@.type() == "string" && @ like_regex "^-?[0-9]{1,11}([.][0-9]{1,4})?$" && !(%s)',
                  p_test, replace(p_test, '@', '@.double()'))
$$;

-- The opposite of a screen: an SQL/JSON path that gives a field's one value if that plainly passes, as a number within
-- the range or a string that is an operand as written. For text tests it gives any string, which
-- `agents.passes_as_written` then tries. Null for a condition with other tests.
create or replace function agents.shortcut(c agents.condition)
returns jsonpath language sql immutable as $$
    select ('strict $' || agents.json_path(c.path) || ' ? (' || case
        when num_nonnulls(c.range, c.eq, c.among, c.likes) <> 1 then null
        when c.range is not null then '@.type() == "number" && ' || agents.number_test(c.range, null)
        when c.likes is not null then '@.type() == "string"'
        else (select string_agg('@ == ' || to_json(substr(key, 3)), ' || ') from unnest(coalesce(c.eq, c.among)) as key
              where starts_with(key, 't:') and agents.is_ascii(key) having count(*) <= 20)
        end || ')')::jsonpath
    where not c.path && '{*,**}' and num_nonnulls(c.must_exist, c.ne, c.not_among) = 0
$$;

create or replace function agents.passes_as_written(c agents.condition, p_text text, p_is_exact boolean)
returns boolean language sql immutable as $$
    select (p_is_exact or agents.is_ascii(p_text))
       and agents.text_passes(case when p_is_exact then p_text else lower(p_text collate "C") end, c.likes, c.pattern)
$$;
