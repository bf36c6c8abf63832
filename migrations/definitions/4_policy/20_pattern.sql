-- Patterns: the regular expressions of `matches`.
--
-- Postgres matches in one pass over the text, unless a pattern looks around or refers back, so both are refused.
-- What a character then costs grows with the pattern's size once its repeats are written out, and the time to compile
-- it with a power of its anchors, so both are limited.


-- Internal ----------------------------------------------------------------------------------------------------

-- Checks a pattern, and gives it in Postgres's dialect, over the whole text. Every match holds `literal` as it is
-- written, and one of `words` in some case: both are far quicker to look for. Match under `collate "C"`, so that the
-- locale plays no part.
create or replace function agents.compile_pattern(
    p_where text, p_pattern text, p_is_exact boolean, p_is_kind boolean,
    out pattern text, out literal text, out words text[])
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
    words := agents.pattern_words(v_tokens);
    if cardinality(words) = 1 and not (p_is_exact and v_ignores_case) then
        select part into literal from string_to_table(words[1], '#') as part order by length(part) desc limit 1;
    end if;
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

-- Runs of plain ASCII characters, of which every match holds one. `#` stands for any digit. Null if none is sure.
create or replace function agents.pattern_words(p_tokens text[])
returns text[] language plpgsql immutable as $$
declare
    v_token text;
    v_repeat text;
    v_least integer;         -- how often the token, or the group that it closes, must occur
    v_depth integer := 0;
    v_opening integer;
    v_run text := '';
    v_best text[];           -- of the alternative that is being read
    v_words text[] := '{}';
begin
    p_tokens := p_tokens || '|'::text;
    for v_place in 1 .. cardinality(p_tokens) loop
        v_token := p_tokens[v_place];
        v_repeat := substring(p_tokens[v_place + 1] from '^[*+?{].*');
        v_least := case when v_repeat is null or v_repeat = '+' then 1
                        else coalesce(substring(v_repeat from '^\{([0-9]+)')::integer, 0) end;
        if v_token in ('(', '(?:') then
            v_opening := case v_depth when 0 then v_place else v_opening end;
            v_depth := v_depth + 1;
        elsif v_token = ')' then
            v_depth := v_depth - 1;
            if v_depth = 0 and v_least > 0 then
                v_best := agents.rarer_words(v_best, agents.pattern_words(p_tokens[v_opening + 1 : v_place - 1]));
            end if;
        elsif v_depth = 0 and v_token ~ '^([A-Za-z0-9 _@/=-]|\\d|\[0-9\])$' then
            v_run := v_run || repeat(case length(v_token) when 1 then v_token else '#' end, v_least);
            continue;
        end if;

        v_best := agents.rarer_words(v_best, array[v_run]);
        v_run := '';
        if v_token = '|' and v_depth = 0 then
            if v_best is null then
                return null;
            end if;
            v_words := v_words || v_best;
            v_best := null;
        end if;
    end loop;
    return v_words;
end
$$;

-- The list whose shortest word is longer. Null if each is null or has an empty word.
create or replace function agents.rarer_words(p_these text[], p_those text[])
returns text[] language sql immutable as $$
    select words from (values (p_these), (p_those)) as lists (words),
        lateral (select min(length(word)) from unnest(words) as word) as shortest (length)
    where length > 0 order by length desc limit 1
$$;
