-- Patterns: the regular expressions of `matches`.
--
-- Postgres matches in one pass over the text, unless a pattern looks around or refers back, so both are refused.
-- What a character then costs grows with the pattern's size once its repeats are written out, so that is limited.


-- Internal ----------------------------------------------------------------------------------------------------

-- Checks a pattern, and gives it in Postgres's dialect, over the whole text. `literal` is a text that every match
-- holds, which is far quicker to look for. Match under `collate "C"`, so that the locale plays no part.
create or replace function agents.compile_pattern(
    p_where text, p_pattern text, p_is_exact boolean, out pattern text, out literal text)
language plpgsql as $$
declare
    v_flags text := coalesce(substring(p_pattern from '^\(\?[is]{1,2}\)'), '');
    v_ignores_case boolean := not p_is_exact or strpos(v_flags, 'i') > 0;
    v_tokens text[] := agents.pattern_tokens(substr(p_pattern, length(v_flags) + 1));
    v_refused text;
    v_body text;
begin
    select token into v_refused from unnest(v_tokens) as token
    where (starts_with(token, '(?') and token <> '(?:')
       or token ~ '^\\[ac-eg-lopqxCEFG-LN-RT-VX0-9u]$' and token <> '\d'
       or token ~ '^\[.*\[[.=]';
    if found then
        perform agents.refuse_value(format(
            '%s has %s, which a pattern cannot: it may not look around, refer back, name a group or a Unicode '
            'property, or set a flag other than (?i) at its start', p_where, v_refused));
    elsif agents.pattern_size(v_tokens) > 300 then
        perform agents.refuse_value(
            p_where || ' is over the limit of 300 characters once its repeats are written out: use * or + for {n,m}');
    end if;

    select coalesce(string_agg(case
        -- To Postgres, \b is a backspace.
        when token = '\b' then '\y' when token = '\B' then '\Y' when token = '\z' then '\Z'
        when v_ignores_case and not agents.is_ascii(token) then agents.either_case(token)
        else token end, '' order by place), '')
    into v_body from unnest(v_tokens) with ordinality as tokens (token, place);

    pattern := case when v_ignores_case then '(?i)' else '' end || '^(?:' || v_body || ')$';
    begin
        -- Alone too, or `a)|(b` would get out of the anchors.
        perform '' collate "C" ~ ('(?i)' || v_body), '' collate "C" ~ pattern;
    exception when invalid_regular_expression then
        perform agents.refuse_value(p_where || ' is an ' || sqlerrm);
    end;
    if not (p_is_exact and v_ignores_case) then
        literal := agents.pattern_literal(v_tokens);
    end if;
end
$$;

-- An escape, a bracket, the opening of a group, a repeat, or any one character.
create or replace function agents.pattern_tokens(p_pattern text)
returns text[] language sql immutable as $$
    select array(select token[1] from regexp_matches(p_pattern,
        '\\u[0-9a-fA-F]{4}|\\.|\[\^?\]?(?:\[:[a-z]+:\]|\\.|[^]\\])*\]|\(\?<?.|\{[0-9]+(?:,[0-9]*)?\}|.', 'g') as token)
$$;

-- Postgres knows the case of ASCII only, so a letter beyond it is given in both. In a bracket, the small one will do.
create or replace function agents.either_case(p_token text)
returns text language sql immutable as $$
    select case when starts_with(p_token, '[') then (
            select string_agg(case when agents.is_ascii(letter) then letter else agents.lower_case(letter) end, ''
                              order by place)
            from string_to_table(p_token, null) with ordinality as letters (letter, place))
        else '[' || concat(small, (select string_agg(key, '') from jsonb_each_text(agents.small_letters())
                                   where value = small)) || ']' end
    from agents.lower_case(right(p_token, 1)) as small
$$;

-- How many characters a pattern has once each {n,m} is written out.
create or replace function agents.pattern_size(p_tokens text[])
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
            v_last := 1;
            v_size := v_size + 1;
        end if;
    end loop;
    return v_size;
end
$$;

-- The longest run of plain ASCII characters that no group, repeat or alternative makes optional.
create or replace function agents.pattern_literal(p_tokens text[])
returns text language sql immutable as $$
    with nested as (
        select token, place, lead(token, 1, '') over in_order as next,
               sum(case when token in ('(', '(?:') then 1 when token = ')' then -1 else 0 end) over in_order as depth
        from unnest(p_tokens) with ordinality as tokens (token, place)
        window in_order as (order by place)
    )
    select run
    from string_to_table((
        select string_agg(case when depth = 0 and token ~ '^[A-Za-z0-9 _@/=-]$' and next !~ '^[*?{]' then token
                               else '|' end, '' order by place)
        from nested), '|') as run
    where run <> '' and not exists (select from nested where token = '|' and depth = 0)
    order by length(run) desc
    limit 1
$$;
